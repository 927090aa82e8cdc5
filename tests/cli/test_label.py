import json
import os
import subprocess

import pytest

from diarize.result import Result
from diarize.turns import Turn
from tests import commands

SRT = "1\n00:00:00,000 --> 00:00:01,000\nHi.\n\n2\n00:00:01,000 --> 00:00:02,000\nÇa va?\n\n"


@pytest.fixture
def label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "talk.srt").write_text(SRT, encoding="utf-8")
    result = Result("talk", 2, (Turn(0, 1, "Ann"), Turn(1, 2, "Bo")))
    result.write(tmp_path / "d.rttm")
    result.write(tmp_path / "d.json")
    Result("other", 99, (Turn(90, 99, "Cy"),)).write(tmp_path / "other.rttm")
    (tmp_path / "empty.rttm").touch()
    return lambda *arguments: commands.diarize("label", *arguments)


@pytest.mark.parametrize("diarization", ["d.rttm", "d.json"])
def test_the_transcript_comes_back_in_its_own_format(label, diarization):
    done = label("talk.srt", diarization)
    assert done.out == SRT.replace("Hi", "[Ann]: Hi").replace("Ça", "[Bo]: Ça")
    assert (done.status, done.err) == (0, "")


def test_the_recording_is_chosen_by_name_or_uri(label, tmp_path):
    both = (tmp_path / "other.rttm").read_text() + (tmp_path / "d.rttm").read_text()
    (tmp_path / "both.rttm").write_text(both)
    assert label("talk.srt", "both.rttm", "-o", "out.TXT").out == ""
    assert (tmp_path / "out.TXT").read_text(encoding="utf-8") == "Ann: Hi.\n\nBo: Ça va?\n"
    done = label("talk.srt", "both.rttm", "--uri", "other", "--format", "txt")
    assert done.out == "Cy: Hi. Ça va?\n"
    assert "2 of 2 segments lie far from any turn" in done.err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("talk.srt d.rttm -o talk.srt", 1, "would overwrite"),
        ("talk.srt d.rttm -o out.xlsx", 2, "--format"),
        ("talk.srt empty.rttm", 1, "no turns"),
        ("d.rttm talk.srt", 1, "before the diarization"),
        ("talk.srt d.rttm --rename Al=Cy", 2, "choose from Ann, Bo"),
        ("talk.srt d.rttm --rename Ann", 2, "OLD=NEW"),
        ("talk.srt d.rttm --rename Ann=Al --rename Ann=Cy", 2, "two names"),
        ("talk.srt d.rttm --shift nan", 2, "number of seconds"),
        ("gone.srt d.rttm", 1, "no such file"),
    ],
)
def test_failures_are_one_line(label, tmp_path, arguments, status, cause):
    done = label(*arguments.split())
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert cause in done.err
    assert (tmp_path / "talk.srt").read_text(encoding="utf-8") == SRT


def test_renames_apply_at_once(label):
    renames = ["--rename", "Ann=Bo", "--rename", "Bo=Dr. José García"]
    assert label("talk.srt", "d.rttm", *renames, "--format", "csv").out.splitlines()[1:] == [
        "0.000,1.000,Bo,Hi.",
        "1.000,2.000,Dr. José García,Ça va?",
    ]


def test_another_tools_json_is_a_diarization(label, tmp_path):
    segments = [{"start": 0, "end": 2, "speaker": "Cy", "text": "x"}, {"start": 2, "end": 3}]
    for document in (segments, {"segments": segments}, {"diarization": segments}):
        (tmp_path / "theirs.json").write_text(json.dumps(document))
        assert label("talk.srt", "theirs.json", "--format", "txt").out == "Cy: Hi. Ça va?\n"


def test_a_late_start_is_noticed_and_mended_by_the_shift_that_it_names(label, tmp_path):
    turns, time = [], 0.2
    for index, length in enumerate([3, 4, 2, 2, 5, 1.5, 4, 5, 1.5, 3] * 2):
        turns.append(Turn(time + 4, time + 4 + length, "AB"[index % 2]))
        time += length + 0.2
    Result("late", 72, tuple(turns)).write("late.rttm")
    segments = [{"start": t.start - 4, "end": t.end - 4, "text": t.speaker} for t in turns]
    (tmp_path / "late.json").write_text(json.dumps(segments))
    assert label("late.json", "late.rttm").err.endswith("give --shift 4\n")
    done = label("late.json", "late.rttm", "--shift", "4", "--format", "txt")
    assert (done.out, done.err) == ("\n".join(["A: A\n", "B: B\n"] * 10), "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line(label):
    with open("/dev/full", "wb") as full:
        command = [*commands.PROGRAM, "label", "talk.srt", "d.rttm"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no space left" in done.stderr
