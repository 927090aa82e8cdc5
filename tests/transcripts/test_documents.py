"""Word, ELAN, the layouts of analysis programs, subtitles and marks, through ``diarize label``."""

import itertools
import json
import re
from pathlib import Path

import pytest

from diarize.result import Result
from diarize.turns import Turn
from tests import needs
from tests.commands import diarize

JOSE = "Dr. José García"
HOSTILE = '<w:t>&amp;"a: b\x07\t#00:00:01-0#'


def segment(text, start, step=0.5, doubtful=(), **fields):
    words = [
        {"word": f" {word}", "start": start + n * step, "end": start + (n + 1) * step}
        | {"probability": 0.2 if word in doubtful else 0.9}
        for n, word in enumerate(text.split(" "))
    ]
    return {"start": start, "end": words[-1]["end"], "text": f" {text}", "words": words, **fields}


@pytest.fixture
def label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def label(*options, segments=None, turns=None, **fields):
        segments = segments or [
            segment("Shall we begin?", 1, doubtful=["begin?"]),
            segment("It is late and we have much to do.", 3),
            segment("Yes.", 4, channel=2),
            segment("Fine.", 3671.26),
        ]
        turns = turns or [Turn(1, 4, JOSE, 1), Turn(4, 7.5, JOSE, 1), Turn(3671, 3672, "Bo", 0.6)]
        Path("talk.json").write_text(json.dumps({"segments": segments, **fields}))
        Result("talk", 4000, tuple(turns)).write("turns.json")
        ran = diarize("label", "talk.json", "turns.json", "-q", *options)
        assert ran.status == 0, ran.err
        return ran.out

    return label


def word(path):
    return needs.module("docx").Document(path)


OVERLAP = {
    "segments": [
        segment("It is late and we have much to do.", 1, channel=1),
        segment("Yes.", 3, channel=2),
        segment("Fine.", 7, channel=2),
        segment("Good.", 9, channel=1),
    ],
    "turns": [Turn(1, 5.5, "A"), Turn(3, 3.5, "B"), Turn(7, 8, "B"), Turn(9, 10, "A")],
}


def test_word_has_a_paragraph_for_each_turn_and_marks_doubts_only_if_asked(label):
    texts = [
        f"[00:00:01] {JOSE}: Shall we begin? It is late and we have much to do. Yes.",
        "[01:01:11] Bo: Fine.",
    ]
    for options, marked in (((), ([], [])), (["--mark-doubts"], (["begin?"], ["Fine."]))):
        label("-o", "talk.docx", *options, language="de")
        turns = word("talk.docx").paragraphs[-2:]
        runs = [run for paragraph in turns for run in paragraph.runs]
        assert [paragraph.text for paragraph in turns] == texts
        assert [run.text for run in runs if run.bold] == [f"{JOSE}: ", "Bo: "]
        assert [run.text for run in runs if run.font.highlight_color] == marked[0]
        assert [run.text for run in runs if run.underline] == marked[1]
    assert '<w:lang w:val="de"' in word("talk.docx").styles.element.xml


def test_doubts_in_plain_text(label):
    text = label("--format", "txt", "--mark-doubts")
    assert text.startswith(f"{JOSE}: Shall we (begin?)? It") and "Bo: (speaker?) Fine.\n" in text
    assert "(begin?)" in label("--format", "vtt", "--mark-doubts")
    assert label("--mark-doubts") == label()


def test_f4_stamps_never_go_backwards_and_nvivo_has_three_columns(label):
    expected = ["A: It is late and we have much to do. #00:00:05-5#"]
    expected += ["B: Yes. Fine. #00:00:07-5#", "A: Good. #00:00:09-5#"]
    assert label("--layout", "f4", **OVERLAP).split("\n")[::2] == expected
    label("--layout", "maxqda", "-o", "talk.docx", **OVERLAP)
    assert [paragraph.text for paragraph in word("talk.docx").paragraphs] == expected
    brief = OVERLAP | {"segments": OVERLAP["segments"][:2]}
    assert label("--layout", "f4", **brief).endswith("B: Yes. #00:00:05-5#\n")

    rows = [line.split("\t") for line in label("--layout", "nvivo", **OVERLAP).splitlines()]
    assert rows[1] == ["00:00:03.0-00:00:07.5", "B", "Yes. Fine."]
    label("--layout", "nvivo", "-o", "talk.docx", **OVERLAP)
    assert [[cell.text for cell in row.cells] for row in word("talk.docx").tables[0].rows] == rows


def test_elan_has_a_tier_for_each_speaker_and_none_overlaps_itself(label):
    segments = [segment("One two.", 1), segment("Three.", 1.5), segment("Four.", 1.5, 0)]
    turns = [Turn(0, 4, "default"), Turn(5, 6, JOSE)]
    label("-o", "talk.eaf", segments=[*segments, segment("Five.", 5, 0)], turns=turns)
    elan = needs.module("pympi").Eaf("talk.eaf")
    assert {name: elan.get_annotation_data_for_tier(name) for name in elan.get_tier_names()} == {
        "default": [(1000, 1500, "One two."), (1500, 2000, "Three. Four.")],
        JOSE: [(5000, 5500, "Five.")],
    }


def test_names_and_speech_stay_text(label):
    given = {"segments": [segment(HOSTILE, 1)], "turns": [Turn(0, 9, HOSTILE)]}
    plain = HOSTILE.replace("\x07\t", " ")
    for marks in ((), ["--mark-doubts"]):
        label("-o", "talk.docx", *marks, **given, uri="\0<", audio="\0<", language='"')
        assert word("talk.docx").paragraphs[-1].text == f"[00:00:01] {plain}: {plain}"
    label("-o", "talk.eaf", **given, audio="\0<")
    elan = needs.module("pympi").Eaf("talk.eaf")
    assert elan.get_annotation_data_for_tier(plain) == [(1000, 2000, plain)]
    f4 = label("--layout", "f4", **given)
    assert re.findall(r"#\d\d:\d\d:\d\d-\d#", f4) == ["#00:00:02-0#"]
    assert f4.partition(": ")[2].replace("\u2060", "").startswith(plain)
    assert label("--layout", "nvivo", **given).count("\t") == 2


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    ("said", "most"), [("We go on, and on and on it goes ", 42), ("日本語の話。", 21)]
)
def test_subtitles_have_two_short_lines_at_most(label, timed, said, most):
    long = segment(" ".join(said.split() * 12), 1, 0.25)
    cues = label("--format", "srt", segments=[long if timed else long | {"words": []}])
    cues = [cue.split("\n")[1:] for cue in cues.replace(JOSE, "").strip().split("\n\n")]
    assert all(len(lines) <= 2 and max(map(len, lines)) <= most + 4 for _, *lines in cues)
    assert all(len(line) <= most for _, _, *rest in cues for line in rest)
    text = "".join(line for _, *lines in cues for line in lines).replace("[]:", "")
    assert "".join(text.split()) == "".join(long["text"].split())
    times = [time for timing, *_ in cues for time in timing.split(" --> ")]
    assert len(cues) > 1 and all(a <= b for a, b in itertools.pairwise(times))


def test_a_sentence_of_ours_keeps_a_last_word_that_the_next_turn_just_reaches(label):
    said = [segment("Can I help?", 1), segment("No thanks.", 3)]
    early = [Turn(1, 2.1, "A"), Turn(2.1, 4, "B")]
    meant = [Turn(1, 2, "A"), Turn(2, 2.5, "B"), Turn(3, 4, "B")]
    texts = [
        label("--format", "txt", segments=said, turns=t, generator="diarize")
        for t in (early, meant)
    ]
    assert texts == ["A: Can I help?\n\nB: No thanks.\n", "A: Can I\n\nB: help? No thanks.\n"]


def test_a_transcript_with_speakers_needs_no_diarization(label):
    label("-o", "labelled.json", **OVERLAP)
    ran = diarize("label", "labelled.json", "--rename", "B=Bo", "--format", "txt")
    assert ran.out == label("--format", "txt", **OVERLAP).replace("B:", "Bo:")
    ran = diarize("label", "talk.json")
    assert ran.status == 2 and "has no speakers" in ran.err
