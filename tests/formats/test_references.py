"""References as researchers have them: Kaldi, STM, ELAN and TextGrid."""

import json
from pathlib import Path

import pytest

from diarize import DiarizeError, Result
from diarize.batch import corpus
from diarize.formats import diarizations, rttm
from diarize.turns import Turn
from tests import needs
from tests.commands import diarize, stand_in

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


@pytest.mark.parametrize("write", [kaldi, stm, elan, textgrid])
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
        ("data/dev/segments", "u0 2001 0 -1", "line 1: it runs from 0 to -1"),
    ],
)
def test_a_malformed_file_is_named(name, text, cause):
    kaldi()
    Path(name).write_text(text)
    with pytest.raises(DiarizeError, match=f"{Path(name).name}.*{cause}"):
        diarizations.read_labels(name)
