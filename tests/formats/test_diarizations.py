"""Whatever we write as turns, every command reads as turns."""

import json
from pathlib import Path

import pytest
import soundfile

from diarize import Result, Turn
from diarize.errors import DiarizeError
from diarize.formats import FORMATS, diarizations
from tests import commands, needs
from tests.audio.signals import babble
from tests.cli.test_report import data

NAMES = ('=Zoë,"B"', "xmin=3!")
TURNS = (Turn(0, 2, NAMES[0]), Turn(1.5, 3, NAMES[1]), Turn(3, 4, NAMES[0]))


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Result("talk", 4, TURNS).write("true.rttm")


def score(reference, system):
    ran = commands.diarize("score", "-r", reference, "-s", system, "--collar", 0, "--json")
    assert (ran.status, ran.err) == (0, "")
    overall = json.loads(ran.out)["overall"]
    return overall["der"], overall["scored_seconds"]


@pytest.mark.parametrize("format", [*FORMATS, "live"])
def test_every_command_reads_every_format(format, monkeypatch):
    if format == "live":
        Path("turns").write_text("".join(json.dumps(vars(turn)) + "\n" for turn in TURNS))
    else:
        Result("talk", 4, TURNS).write("turns", format)
    assert score("turns", "true.rttm") == score("true.rttm", "turns") == (0, 4.5)

    Path("t.srt").write_text("00:00:02,000 --> 00:00:03,000\nHi\n")
    assert commands.diarize("label", "t.srt", "turns", "--format", "txt").out == f"{NAMES[1]}: Hi\n"

    soundfile.write("talk.wav", babble(4), 16000)
    assert commands.diarize("report", "talk.wav", "turns", "-o", "page.html").err == ""
    assert tuple(Turn(*turn) for turn in data()["turns"]) == TURNS

    asked = commands.stand_in(monkeypatch)
    commands.diarize("run", "talk.wav", "--hints", "turns", "--speech", "turns")
    assert (asked[0].hints, asked[0].speech) == (TURNS, [(0, 4)])


@pytest.mark.parametrize("format", FORMATS)
def test_a_batch_folder_in_any_format_is_scored(format):
    Path("out").mkdir()
    Path("out/people.csv").write_text("person,recording,seconds,turns,first_start\nA,talk,1,1,0\n")
    Result("talk", 4, TURNS).write(f"out/talk{FORMATS[format]}")
    Result("talk", 4, TURNS[:1]).write(f"out/talk.alt1{FORMATS[format]}")
    assert score("true.rttm", "out") == (0, 4.5)


def test_a_table_of_several_recordings():
    Path("t.csv").write_text("file,start,duration,speaker\na.wav,0.5,1,A\n,2,1,B\nb.wav,1,2,C\n")
    assert diarizations.read("t.csv", None, "a.srt").turns == (Turn(0.5, 1.5, "A"), Turn(2, 3, "B"))
    assert diarizations.read("t.csv", "b", "a.srt").turns == (Turn(1, 3, "C"),)


def by_praatio(tiers, form="long_textgrid"):
    needs.module("praatio")
    from praatio import textgrid

    grid = textgrid.Textgrid()
    grid.addTier(textgrid.PointTier("bell", [(1, "ding")], 0, 9))
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, 9))
    grid.save("grid", form, includeBlankSpaces=True)
    return [(t.start, t.end, t.speaker) for t in diarizations.read("grid", None, "x").turns]


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_textgrid_with_speech_in_a_tier_for_each_person(form):
    tiers = {"Ann": [(0.5, 2, 'Say "3" [1]!\nnow'), (5, 6, "x")], "Bo": [(1, 4, "So")], "Cy": []}
    assert by_praatio(tiers, form) == [(0.5, 2, "Ann"), (1, 4, "Bo"), (5, 6, "Ann")]


def test_textgrids_of_other_layouts(caplog):
    names = [(0, 1, "A"), (1, 2, "B"), (2, 3, "A")]
    assert by_praatio({"words": [(0, 3, "hi")], "Speaker": names}) == names
    assert by_praatio({"A - words": [(0, 1, "hi")], "A - phones": [(0, 0.5, "h")]}) == names[:1]
    assert caplog.text == ""
    assert by_praatio({"Mary": names}) == names
    assert "taken for speakers' names" in caplog.text


def test_a_textgrid_that_is_cut_short():
    Result("talk", 4, TURNS).write("t.TextGrid")
    lines = Path("t.TextGrid").read_text("utf-8").splitlines(keepends=True)
    Path("t.TextGrid").write_text("".join(lines[:20]), "utf-8")
    with pytest.raises(DiarizeError, match="line 20: a number is missing"):
        diarizations.read_each("t.TextGrid")


def test_rttm_and_tables_that_look_like_each_other():
    Path("a").write_text(
        ";; type, file, tbeg, tdur, name\nSPEAKER x 1 0.5 1 <NA> <NA> A <NA> <NA>\n"
    )
    Path("b").write_text("speaker\tstart\tend\nSpeaker 1\t0.5\t1.5\n")
    assert diarizations.read_turns("a") == {"x": [Turn(0.5, 1.5, "A")]}
    assert diarizations.read_turns("b") == {"b": [Turn(0.5, 1.5, "Speaker 1")]}


def test_json_turns_that_look_like_milliseconds_get_a_notice(caplog):
    for end, doubted in ((5, False), (3900, True)):
        Path("a").write_text(json.dumps([{"start": 0, "end": end, "speaker": "A"}]))
        assert diarizations.read_turns("a") == {"a": [Turn(0, end, "A")]}
        assert ("look like milliseconds" in caplog.text) == doubted
