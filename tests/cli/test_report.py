import json
import re
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile

from diarize import api, pipeline
from diarize.result import Result
from diarize.turns import Turn
from tests import commands, needs
from tests.audio.signals import babble


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", babble(4), 16000)
    result = Result("talk", 4, (Turn(0, 2, "Ann"), Turn(2, 4, "Bo")))
    result.write("d.rttm")
    result.write("d.json")
    Path("t.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\n[Old]: <i>Hi</i>\n")
    Path("late.uem").write_text("talk 1 9 12\n")
    return lambda *arguments: commands.diarize("report", *arguments)


def data(path="page.html"):
    return json.loads(re.search('id="data">(.*?)</script>', Path(path).read_text("utf-8"))[1])


@pytest.mark.parametrize("diarization", ["d.rttm", "d.json"])
def test_any_diarization_opens_with_its_transcript(report, diarization):
    done = report("talk.wav", diarization, "-o", "page.html", "--transcript", "t.srt", "--shift", 1)
    assert (done.status, done.out, done.err) == (0, "", "")
    assert data()["turns"] == [[0, 2, "Ann", None], [2, 4, "Bo", None]]
    assert data()["transcript"] == [[1, 2, [["Hi", 1, 2, 1]]]]


def test_a_uem_chooses_the_excerpt(report):
    Path("a.uem").write_text("talk 1 1 3\n")
    report("talk.wav", "d.rttm", "-o", "page.html", "--uem", "a.uem")
    assert (data()["start"], data()["end"]) == (1, 3)
    assert "--uem a.uem" in data()["command"]


def test_the_diarization_of_another_recording_gets_notices(report):
    Result("other", 99, (Turn(90, 99, "Cy"),)).write("other.rttm")
    done = report("talk.wav", "other.rttm", "-o", "page.html")
    assert "is of other" in done.err
    assert "the turns go on to 99.0 s, but the audio ends at 4.0 s" in done.err
    assert len(data()["notices"]) == 2


def test_the_command_survives_a_shell(report):
    name = "it's $(a) `b`; c.wav"
    Path("talk.wav").rename(name)
    report(name, "d.rttm", "-o", "page.html")
    script = "diarize() { printf '%s\\n' \"$@\"; }; " + data()["command"]
    words = subprocess.check_output([needs.tool("sh"), "-c", script], text=True).splitlines()
    assert words == ["run", name, "--uri", "talk"]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("talk.wav d.rttm", 2, "--output"),
        ("talk.wav d.rttm -o d.rttm", 1, "would overwrite"),
        ("talk.wav d.rttm -o t.srt --transcript t.srt", 1, "would overwrite"),
        ("d.rttm talk.wav -o page.html", 1, "not a text file"),
        ("gone.wav d.rttm -o page.html", 1, "no such file"),
        ("talk.wav d.rttm -o page.html --shift 1", 2, "--transcript"),
        ("talk.wav d.rttm -o page.html --uem late.uem", 1, "before the excerpt"),
    ],
)
def test_failures_are_one_line(report, arguments, status, cause):
    done = report(*arguments.split())
    assert (done.status, done.err.count("\n")) == (status, 1)
    assert cause in done.err
    assert not Path("page.html").exists()


def test_hints_are_given_for_a_result_that_cannot_carry_them(report):
    Result("talk", 4, (Turn(0, 4, "Ann Lee"),)).write("d.rttm")
    Path("h.txt").write_text("1\t2\tAnn Lee\n")
    assert report("talk.wav", "d.rttm", "-o", "page.html", "--hints", "h.txt").status == 0
    assert (data()["turns"], data()["hints"]) == ([[0, 4, "Ann Lee", None]], [[1, 2, "Ann Lee"]])


def test_only_options_that_bear_on_the_result_are_repeated(report):
    options = ("--scheduler", "elsewhere", "--combine", "-o", "x", "--seed", "3", "y.wav")
    Result("talk", 4, (), options=options, microphones=("talk.wav", "-b.wav")).write("d.json")
    report("talk.wav", "d.json", "-o", "page.html")
    assert data()["command"] == "diarize run talk.wav ./-b.wav --combine --seed 3"


def test_a_result_of_the_api_is_repeated_by_its_command(report, monkeypatch):
    asked = []
    monkeypatch.setattr(
        pipeline,
        "run",
        lambda _, options, *rest: asked.append(options) or Result("talk", 4, ()),
    )
    config = {"extends": "paper", "sampler": {"chains": 3}}
    given = {"overrides": {"speech.detector": "silero"}, "seed": 5, "max_speakers": 4, "channel": 1}
    api.run("talk.wav", config=config, uem="late.uem", hints=[(1, 2, "Ann")], **given).write(
        "d.json"
    )
    report("talk.wav", "d.json", "-o", "page.html")
    assert data()["hints"] == [[1, 2, "Ann"]]
    assert commands.diarize(*shlex.split(data()["command"])[1:]).status == 0
    assert asked[1] == replace(asked[0], hints=())


def test_a_batch_gives_each_result_its_own_hints(report, monkeypatch):
    commands.stand_in(monkeypatch)
    Path("other.wav").write_text("other")
    commands.diarize(
        "run",
        "talk.wav",
        "other.wav",
        "-o",
        "out",
        "--format",
        "json",
        "--hints",
        "d.rttm",
        "--seed",
        1,
    )
    talk, other = (json.loads(Path(f"out/{name}.json").read_text()) for name in ("talk", "other"))
    assert ([hint["speaker"] for hint in talk["hints"]], other["hints"]) == (["Ann", "Bo"], [])
    assert talk["options"] == other["options"] == ["--seed", "1"]
