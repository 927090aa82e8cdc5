import subprocess
import sys

import pytest

from diarize.result import Result
from diarize.turns import Turn

SRT = "1\n00:00:00,000 --> 00:00:01,000\nHi.\n\n2\n00:00:01,000 --> 00:00:02,000\nÇa va?\n\n"


@pytest.fixture
def label(tmp_path):
    (tmp_path / "talk.srt").write_text(SRT, encoding="utf-8")
    result = Result("talk", 2, (Turn(0, 1, "Ann"), Turn(1, 2, "Bo")))
    result.write(tmp_path / "d.rttm")
    result.write(tmp_path / "d.json")
    Result("other", 99, (Turn(90, 99, "Cy"),)).write(tmp_path / "other.rttm")
    (tmp_path / "empty.rttm").touch()

    def run(*arguments):
        command = [sys.executable, "-m", "diarize", "label", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    return run


@pytest.mark.parametrize("diarization", ["d.rttm", "d.json"])
def test_the_transcript_comes_back_in_its_own_format(label, diarization):
    done = label("talk.srt", diarization)
    assert done.stdout == SRT.replace("Hi", "[Ann]: Hi").replace("Ça", "[Bo]: Ça")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_recording_is_chosen_by_name_or_uri(label, tmp_path):
    both = (tmp_path / "other.rttm").read_text() + (tmp_path / "d.rttm").read_text()
    (tmp_path / "both.rttm").write_text(both)
    assert label("talk.srt", "both.rttm", "-o", "out.TXT").stdout == ""
    assert (tmp_path / "out.TXT").read_text(encoding="utf-8") == "Ann: Hi.\n\nBo: Ça va?\n"
    done = label("talk.srt", "both.rttm", "--uri", "other", "--format", "txt")
    assert done.stdout == "Cy: Hi. Ça va?\n"
    assert "2 of 2 segments lie far from any turn" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("talk.srt d.rttm -o talk.srt", 1, "would overwrite"),
        ("talk.srt d.rttm -o out.docx", 2, "--format"),
        ("talk.srt empty.rttm", 1, "no turns"),
        ("d.rttm talk.srt", 1, "before the diarization"),
        ("gone.srt d.rttm", 1, "no such file"),
    ],
)
def test_failures_are_one_line(label, tmp_path, arguments, status, cause):
    done = label(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert cause in done.stderr
    assert (tmp_path / "talk.srt").read_text(encoding="utf-8") == SRT
