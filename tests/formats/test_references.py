"""References as researchers have them: Kaldi, Lhotse, STM, ELAN and TextGrid."""

import gzip
import json
from pathlib import Path

import pytest

from diarize import DiarizeError, Result
from diarize.batch import corpus
from diarize.formats import diarizations, rttm
from diarize.turns import Turn
from tests import needs
from tests.commands import clip, diarize, stand_in

TURNS = [Turn(0.5, 2, "Ada"), Turn(1.5, 4, "Bob"), Turn(5, 6.25, "Ada")]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data/dev").mkdir(parents=True)
    Path("data/dev/2001.wav").write_text("audio")


def kaldi(audio="data/dev/2001.wav"):
    lines = {
        "wav.scp": [f"2001 {audio}"],
        "segments": [f"u{i} 2001 {turn.start} {turn.end}" for i, turn in enumerate(TURNS)],
        "utt2spk": [f"u{i} {turn.speaker}" for i, turn in enumerate(TURNS)],
    }
    for name in lines:
        Path("data/dev", name).write_text("\n".join(lines[name]))


def lhotse(name="{}.jsonl.gz", files=("data/dev/2001.wav",), kind="file", **more):
    sources = [{"type": kind, "channels": [n], "source": file} for n, file in enumerate(files)]
    manifests = {
        "recordings": [{"id": "2001", "sources": sources, "sampling_rate": 8000} | more],
        "supervisions": [
            {"recording_id": "2001", "start": t.start, "duration": t.duration, "speaker": t.speaker}
            for t in TURNS
        ],
    }
    for part, rows in manifests.items():
        text = "\n".join(map(json.dumps, rows)) if ".jsonl" in name else json.dumps(rows)
        content = gzip.compress(text.encode()) if name.endswith(".gz") else text.encode()
        Path("data/dev", name.format(part)).write_bytes(content)


def stm():
    lines = [f"2001 A {t.speaker} {t.start} {t.end} <o,f0,male> start, end; ok" for t in TURNS]
    Path("data/dev/all.stm").write_text("\n".join([';; CATEGORY "0" "" ""', *lines]))


def elan(path="data/dev/2001.eaf", **media):
    document = needs.module("pympi").Eaf()
    document.add_tier("speech", part="Ada")
    document.add_tier("ref@Bob")
    document.add_tier("words", parent="speech", part="Ada")
    document.add_tier("notes")
    for turn, tier in zip(TURNS, ("speech", "ref@Bob", "speech"), strict=True):
        document.add_annotation(tier, int(1000 * turn.start), int(1000 * turn.end))
    document.add_annotation("words", 600, 700, "so")
    document.add_annotation("notes", 0, 9000, "a door slams")
    document.add_linked_file("file:///2001.wav", **media)
    document.to_file(path)


def textgrid():
    Result("2001", 7, tuple(TURNS)).write("data/dev/2001.TextGrid")


@pytest.mark.parametrize("write", [kaldi, lhotse, stm, elan, textgrid])
def test_score_and_eval_find_what_rttm_gives(write, monkeypatch):
    stand_in(monkeypatch)
    write()
    Path("true.rttm").write_text(rttm.dumps("2001", TURNS))
    evaluated = diarize("eval", "data/dev", "-o", "out", "--json")
    assert evaluated.status == 0, evaluated.err
    ours, expected = (
        json.loads(diarize("score", "-r", reference, "-s", "out", "--json").out)
        for reference in ("data/dev", "true.rttm")
    )
    assert ours == expected
    assert json.loads(evaluated.out)["overall"]["der"] == expected["overall"]["der"] > 0


@pytest.mark.parametrize("line", ["touch ran |", "touch ran|", "| touch ran", "a.ark:12", "-"])
def test_wav_scp_takes_only_plain_paths(line):
    kaldi(line)
    for command in ("eval", "tune"):
        ran = diarize(command, "data/dev", "-o", "out")
        assert (ran.status, ran.err.count("\n")) == (1, 1) and "wav.scp, line 1" in ran.err
        assert ("is a command" in ran.err) == ("|" in line) and not Path("ran").exists()


def test_kaldi_paths_start_at_the_recipe_and_an_rttm_wins(tmp_path, monkeypatch):
    Path("my audio.wav").write_text("audio")
    kaldi("my audio.wav")
    Path("data/dev/rttm").write_text(rttm.dumps("2001", TURNS[:1]))
    monkeypatch.chdir(tmp_path.parent)
    (item,) = corpus.load(tmp_path / "data/dev/wav.scp").items
    assert item.audio == (tmp_path / "my audio.wav",) and item.reference.turns == TURNS[:1]


def test_a_folder_of_audio_and_rttm_needs_no_wav_scp():
    kaldi("sox 2001.wav -t wav - |")
    Path("data/dev/2001.rttm").write_text(rttm.dumps("2001", TURNS[:1]))
    assert corpus.load(Path("data/dev")).items[0].reference.turns == TURNS[:1]


def test_stm_gaps_are_not_speakers():
    Path("ref.txt").write_text(
        "m 1 Ada 0.0 1.0 hi\nm 1 inter_segment_gap 1.0 2.0\n"
        "m 1 Bob 2.0 3.0 <o> IGNORE_TIME_SEGMENT_IN_SCORING"
    )
    (labels,) = diarizations.read_labels("ref.txt").values()
    assert labels == rttm.Labels([Turn(0, 1, "Ada")], [(2, 3)], [], [], [(1, 2)], {"1"})


def test_elan_times_are_those_of_the_audio():
    elan("a.eaf", time_origin=1500)
    assert [turn.start for turn in diarizations.read_turns("a.eaf")["a"]] == [2, 3, 6.5]


def test_a_folder_may_mix_formats_and_our_results_are_no_references(monkeypatch):
    stand_in(monkeypatch)
    for name in ("b", "c"):
        Path(f"data/dev/{name}.wav").write_text(name)
    assert diarize("run", "data/dev", "-o", "data/dev/out", "--format", "textgrid").status == 0
    Path("data/dev/2001.rttm").write_text(rttm.dumps("2001", TURNS[:1]))
    textgrid()
    elan("data/dev/b.eaf")
    found = {item.uri: item.reference.turns for item in corpus.load(Path("data")).items}
    assert found == {"2001": TURNS[:1], "b": TURNS}
    Path("data/dev/list.txt").write_text("b.wav")
    assert corpus.load(Path("data/dev/list.txt")).items[0].reference.turns == TURNS


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.stm", "m 1 Ada 0 1\nm 1 Ada 3 2", "line 2: it runs from 3 to 2"),
        ("a.stm", "m 1 Ada", "only 3 fields"),
        ("a.eaf", "<ANNOTATION_DOCUMENT><TIER>", "save it again from ELAN"),
        ("data/dev/segments", "u9 2001 0 1", "no speaker for u9"),
        ("data/dev/segments", "u0 2001 0 -2", "line 1: it runs from 0 to -2"),
    ],
)
def test_a_malformed_file_is_named(name, text, cause):
    kaldi()
    Path(name).write_text(text)
    with pytest.raises(DiarizeError, match=f"{Path(name).name}.*{cause}"):
        diarizations.read_labels(name)


def test_an_end_of_minus_one_is_the_recordings():
    kaldi()
    Path("data/dev/segments").write_text("u0 2001 0.5 -1")
    with pytest.raises(DiarizeError, match=r"end of 2001.*reco2dur"):
        diarizations.read_turns("data/dev/segments")
    clip(Path("data/dev/2001.wav"), 0, 2)
    assert corpus.load(Path("data/dev")).items[0].reference.turns == [Turn(0.5, 2, "Ada")]
    Path("data/dev/reco2dur").write_text("2001 7.5")
    assert diarizations.read_turns("data/dev/segments") == {"2001": [Turn(0.5, 7.5, "Ada")]}


@pytest.mark.parametrize("name", ["ami-sdm_{}_dev.jsonl.gz", "{}.json"])
@pytest.mark.parametrize("given", [None, "recordings", "supervisions"])
def test_lhotse_is_found_from_its_folder_or_either_manifest(name, given):
    lhotse(name)
    (item,) = corpus.load(Path("data/dev", name.format(given) if given else "")).items
    assert (item.audio, item.reference.turns) == ((Path("data/dev/2001.wav"),), TURNS)


def test_the_files_of_a_lhotse_recording_are_its_microphones():
    lhotse(files=("a.wav", "b.wav"))
    with pytest.raises(DiarizeError, match="2001 has 2 files; use all with --combine"):
        corpus.load(Path("data/dev"))
    assert len(corpus.load(Path("data/dev"), combine=True).items[0].audio) == 2
    assert corpus.load(Path("data/dev"), pattern="b.*").items[0].audio == (Path("data/dev/b.wav"),)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"kind": "command"}, "type 'command'"), ({"transforms": [{"name": "Speed"}]}, "by Speed")],
)
def test_lhotse_audio_that_is_no_plain_file_is_refused(change, cause):
    lhotse(**change)
    with pytest.raises(DiarizeError, match=f"recording 1: 2001 .*{cause}"):
        corpus.load(Path("data/dev"))


def test_a_manifest_that_was_cut_short_is_named():
    lhotse()
    path = Path("data/dev/supervisions.jsonl.gz")
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(DiarizeError, match=r"supervisions.*damaged gzip"):
        corpus.load(Path("data/dev"))


def test_tiers_that_share_a_participant_get_a_notice(caplog):
    document = needs.module("pympi").Eaf()
    for start, tier in enumerate(("mother", "child")):
        document.add_tier(tier, part="home")
        document.add_annotation(tier, 1000 * start, 1000 * start + 500)
    document.to_file("a.eaf")
    assert {turn.speaker for turn in diarizations.read_turns("a.eaf")["a"]} == {"home"}
    assert "mother, child are taken for one speaker, their participant home" in caplog.text
