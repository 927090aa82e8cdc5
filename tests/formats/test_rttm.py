import random

import pytest

from diarize.errors import DiarizeError
from diarize.formats import rttm, uem
from diarize.turns import Turn
from tests import needs

NAMES = ["NA", "<NA>", "nan", "7", "José", "李", "=1+1", "#2", "a;b", "SPEAKER"]


def random_turns(rng):
    starts = [rng.randrange(10**7) for _ in range(rng.randint(1, 20))]
    return sorted(
        Turn(start / 1000, (start + rng.randint(1, 9999)) / 1000, rng.choice(NAMES))
        for start in starts
    )


def retyped(text, rng):
    """The same lines as a person or another tool might have saved them."""
    lines = []
    for line in text.splitlines():
        fields = [
            field.replace(".", ",") if field[0].isdigit() and rng.random() < 0.3 else field
            for field in line.split()
        ]
        if fields[0] == "SPEAKER":
            fields = [rng.choice(["speaker", "SPEAKER"]), *fields[1 : rng.choice([8, 9, 10])]]
        line = rng.choice([" ", "\t", "   ", "\xa0"]).join(fields)
        lines.append(rng.choice(["", " "]) + line + rng.choice(["", " ", " ;; why", " # why"]))
        lines += rng.choice([[], [""], [";; note"], ["# note"]])
    rng.shuffle(lines)
    return rng.choice(["\n", "\r\n"]).join(lines).encode(rng.choice(["utf-8-sig", "utf-16"]))


def test_turns_survive_writing_and_retyping(tmp_path):
    rng = random.Random(0)
    for _ in range(100):
        turns = random_turns(rng)
        (tmp_path / "f").write_bytes(retyped(rttm.dumps("talk.v2", turns[::-1]), rng))
        assert rttm.read_turns(tmp_path / "f") == {"talk.v2": turns}


def test_uem_spans_survive_retyping_and_are_joined(tmp_path):
    rng = random.Random(1)
    for _ in range(100):
        spans = [(a, a + rng.randint(1, 9)) for a in rng.choices(range(50), k=rng.randint(1, 8))]
        text = "".join(f"m 1 {a / 2:.2f} {b / 2:.2f}\n" for a, b in spans)
        (tmp_path / "f").write_bytes(retyped(text, rng))
        found = uem.read(tmp_path / "f")["m"]
        halves = [half for a, b in found for half in range(int(2 * a), int(2 * b))]
        assert halves == sorted({half for a, b in spans for half in range(a, b)})


def test_damaged_files_give_sane_values_or_a_line_number(tmp_path):
    rng = random.Random(2)
    refused = 0
    for _ in range(400):
        read, text = rng.choice(
            [(rttm.read_turns, rttm.dumps("m", random_turns(rng)[:2])), (uem.read, "m 1 2.5 7\n")]
        )
        cut = rng.randrange(len(text))
        piece = rng.choice(["", " ", "\n", "-", "nan", "e999", ",", "٣", "<NA>", "1_0"])
        (tmp_path / "f").write_text(text[:cut] + piece + text[cut + rng.randint(0, 6) :], "utf-8")
        try:
            entries = [entry for group in read(tmp_path / "f").values() for entry in group]
        except DiarizeError as error:
            refused += 1
            assert str(error).startswith(f"{tmp_path / 'f'}, line ") and "\n" not in str(error)
        else:
            spans = [(e.start, e.end) if isinstance(e, Turn) else e for e in entries]
            assert all(-1e9 <= start <= end <= 2e9 for start, end in spans)
    assert 100 < refused < 390


def test_written_lines_are_sorted_and_stay_inside_the_file():
    rng = random.Random(3)
    for _ in range(200):
        length = rng.randrange(1, 10**6) / 16000
        cuts = sorted(rng.uniform(0, length) for _ in range(4))
        turns = [Turn(a, b, "two words") for a, b in zip([0, *cuts], [*cuts, length], strict=True)]
        reached = 0
        for fields in map(str.split, rttm.dumps("my talk", turns[::-1]).splitlines()):
            start, duration = (int(field.replace(".", "")) for field in fields[3:5])
            assert (fields[1], fields[2], fields[7], len(fields)) == (
                "my_talk",
                "1",
                "two_words",
                10,
            )
            assert start == reached and duration > 0
            reached = start + duration
        assert length - 0.001 < reached / 1000 <= length


def test_pyannote_reads_what_we_write(tmp_path):
    load_rttm = needs.module("pyannote.database.util").load_rttm
    (tmp_path / "f").write_text(rttm.dumps("m", [Turn(2, 3.5, "B"), Turn(0.25, 2, "A")]))
    tracks = load_rttm(tmp_path / "f")["m"].itertracks(yield_label=True)
    assert [(s.start, s.end, name) for s, _, name in tracks] == [(0.25, 2, "A"), (2, 3.5, "B")]


@pytest.mark.parametrize(
    ("tail", "name"),
    [
        ("Ada Lovelace <NA> <NA>", "Ada Lovelace"),
        ("Speaker 2 <NA> <NA>", "Speaker 2"),
        ("Ada 0.93 <NA>", "Ada"),
        ("Ada <NA> <NA> hello there", "Ada"),
    ],
)
def test_names_with_spaces_and_what_follows_them(tail, name):
    assert rttm.loads(f"SPEAKER m 1 0 1 <NA> <NA> {tail}", "f")["m"].turns == [Turn(0, 1, name)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SPEAKER m 1 0 1", "only 5 fields"),
        ("SPEAKER m 1 0 -1 <NA> <NA> A <NA> <NA>", "negative"),
        ("SPEAKER m 1 nan 1 <NA> <NA> A <NA> <NA>", "start 'nan'"),
        ("SPEAKER my talk 1 0.5 1 <NA> <NA> A <NA> <NA>", "space in the recording's id"),
        ("SPEAKER m 1 0 1 <NA> <NA> A <NA> <NA>" * 2, "two records"),
        ("m 1 0 60", "not a type of line"),
    ],
)
def test_a_malformed_line_is_named(line, cause):
    with pytest.raises(DiarizeError, match=f"f, line 3: .*{cause}"):
        rttm.loads(f";; comment\n\n{line}\n", "f")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        ("a/b/My talk.v2.WAV", "My_talk.v2"),
        ("ES2004a.Mix-Headset.wav", "ES2004a.Mix-Headset"),
        ("talk 2024.01.15", "talk_2024.01.15"),
        ("会議.m4a", "会議"),
        ("-", "stdin"),
    ],
)
def test_recording_ids(path, uri):
    assert rttm.recording_id(path) == uri


@pytest.mark.parametrize(
    ("uri", "known", "chosen"),
    [
        ("LDC_20011116-1400_d07_NONE", "LDC_20011116-1500 LDC_20011116-1400", 1),
        ("LDC_20011116-1400_d07_NONE", "LDC_20011116-1400_d_NONE LDC_20011116-1500_d_NONE", 0),
        ("ES2004a.Mix-Headset", "ES2004b ES2004a", 1),
        ("ES2004a.Array1-01", "ES2004a ES2004a.Array1-01", 1),
        ("Talk", "talk.wav talks", 0),
    ],
)
def test_select_allows_for_microphones(uri, known, chosen):
    assert rttm.select({name: i for i, name in enumerate(known.split())}, uri, "f") == chosen


def test_select_does_not_guess():
    with pytest.raises(DiarizeError, match="nothing for talk_2, only talk"):
        rttm.select({"talk": 1}, "talk_2", "f")
    with pytest.raises(DiarizeError, match="any of a_mic1, a_mic2"):
        rttm.select({"a_mic1": 1, "a_mic2": 2}, "a", "f")
