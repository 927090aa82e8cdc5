"""Whatever goes wrong, a command says so in one line."""

import errno
import os
import signal
import subprocess

import pytest

from diarize import pipeline
from tests import needs
from tests.commands import PROGRAM, clip, diarize, started, wait_for


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", ["config show", "--help", "label a.srt a.rttm"])
def test_a_full_disk(command, tmp_path):
    if not os.path.exists("/dev/full"):
        needs.missing("needs /dev/full")
    (tmp_path / "a.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")
    (tmp_path / "a.rttm").write_text("SPEAKER a 1 0 1 <NA> <NA> A <NA> <NA>\n")
    with open("/dev/full", "w") as full:
        ran = subprocess.run([*PROGRAM, *command.split()], stdout=full, stderr=subprocess.PIPE)
    assert (ran.returncode, ran.stderr.count(b"\n")) == (1, 1) and b"no space" in ran.stderr


@pytest.mark.parametrize("destination", [[], ["b.wav", "-o", "out", "-q"]], ids=["one", "batch"])
@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "out of memory"),
        (RuntimeError("can't start new thread"), "out of memory"),
        (Exception("[ONNXRuntimeError] : 6 : std::bad_alloc"), "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device", "cache"), "cache: no space"),
        (ZeroDivisionError("two\nlines"), "ZeroDivisionError: two lines"),
    ],
)
def test_unforeseen_failures(tmp_path, monkeypatch, error, said, destination):
    def fail(*_):
        raise error

    monkeypatch.setattr(pipeline, "run", fail)
    for name in ("a.wav", "b.wav"):
        (tmp_path / name).touch()
    ran = diarize("run", "a.wav", *destination)
    assert ran.status == 1
    assert [said in line for line in ran.err.splitlines()] == [True] * (2 if destination else 1)


@pytest.mark.parametrize(
    ("version", "newer"), [("", False), ("one", False), ("[]", False), ("0", False), ("3", True)]
)
def test_only_a_newer_version_asks_for_an_upgrade(tmp_path, version, newer):
    (tmp_path / "c.yaml").write_text(f"version: {version}\n")
    (tmp_path / "r.json").write_text(f'{{"version": "{version}", "turns": []}}')
    (tmp_path / "m.csv").write_text(f"audio,version\na.wav,{version or '?'}\n")
    commands = "config show c.yaml", "run a.wav --hints r.json", "eval m.csv -o out"
    for ran in (diarize(*command.split()) for command in commands):
        assert ran.status and "version" in ran.err and ("upgrade" in ran.err) == newer


def test_an_excerpt_past_the_end(tmp_path):
    clip(tmp_path / "a.wav", 0, 6, reference=True)
    (tmp_path / "a.uem").write_text("a 1 1200 1240\n")
    (tmp_path / "m.csv").write_text("audio,uem,offset\na.wav,wide,1200\n")
    (tmp_path / "wide").write_text("a 1 0 2000\n")
    for command in ("run a.wav --uem a.uem", "eval . -o out", "eval m.csv -o out"):
        ran = diarize(*command.split(), "-q")
        assert (ran.status, ran.err.count("\n")) == (1, 1)
        assert "1200 s (20:00)" in ran.err and "ends at 6 s" in ran.err

    (tmp_path / "a.uem").write_text("a 1 2 40\n")
    ran = diarize("run", "a.wav", "--uem", "a.uem")
    assert ran.status == 0 and "40 s (0:40), past the end of the audio at 6 s" in ran.err
    assert "an excerpt of 0:04 from 0:02" in ran.err


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_leaves_no_piped_audio_behind(tmp_path):
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(
        [*PROGRAM, "run", "-"], env=os.environ | {"TMPDIR": str(tmp_path)}, **options
    ) as run:
        wait_for(lambda: list(tmp_path.glob("diarize-*/audio")))
        run.terminate()
        assert (run.wait(), run.stderr.read()) == (-signal.SIGTERM, "")
    assert not list(tmp_path.glob("diarize-*"))
