import io
import json
import os
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import numpy as np
import pytest
import soundfile

from diarize import Turn
from diarize.cli.following import Status
from diarize.formats import rttm
from diarize.live import pipes
from tests import commands, needs
from tests.commands import PROGRAM, diarize

posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    return commands.clip(tmp_path_factory.mktemp("live") / "meeting.wav", 0, 12)


@pytest.fixture(scope="module")
def raw(wav):
    samples, rate = soundfile.read(wav, dtype="int16")
    return samples.tobytes(), rate


def test_a_file_a_pipe_and_raw_samples_give_the_same_lines(wav, raw, tmp_path):
    ran = diarize("live", wav, "-o", tmp_path / "out.rttm")
    lines = [json.loads(line) for line in ran.out.splitlines()]
    assert ran.status == 0 and "meeting: 2 speakers" in ran.err
    assert {tuple(line) for line in lines} == {("start", "end", "speaker", "confidence")}
    turns = rttm.read_turns(tmp_path / "out.rttm")["meeting"]
    assert (turns[0].speaker, turns[-1].speaker) == (lines[0]["speaker"], lines[-1]["speaker"])
    assert diarize("live", "-", stdin=wav.read_bytes()).out == ran.out
    assert diarize("live", "-", "--rate", raw[1], stdin=raw[0]).out == ran.out


@pytest.mark.parametrize(
    "coding",
    [
        "-f wav",
        "-ar 48000 -ac 2 -c:a pcm_s24le -f wav",
        "-f flac",
        "-f mp3",
        "-c:a libopus -page_duration 100000 -f ogg",
        "-c:a libopus -cluster_time_limit 100 -f webm",
        "-f adts",
        "-c:a aac -f mpegts",
        "-c:a aac -movflags frag_keyframe+empty_moov -frag_duration 100000 -f mp4",
    ],
)
def test_a_format_is_decoded_as_it_comes(coding, wav, monkeypatch):
    command = [needs.tool("ffmpeg"), "-v", "error", "-i", wav, *coding.split(), "-"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    pipe, notices, frames, ahead = io.BytesIO(data), [], 0, []
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))

    def trickling(read):
        return lambda size: read(min(size, 200))

    with pipes.opened("-", None, notices.append, trickling) as stream:
        for block in stream.blocks:
            frames += len(block)
            ahead.append(12 * pipe.tell() / len(data) - frames / stream.rate)
    assert frames / stream.rate == pytest.approx(12, abs=0.2) and not notices
    # Bytes are only roughly time, and FFmpeg looks ten FLAC frames ahead.
    assert max(ahead) < 2.5 and np.median(ahead) < (1 if "flac" in coding else 0.6)


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [
        (b"", [], "is empty"),
        (b"", ["--rate", 16000], "is empty"),
        (b"not audio\n" * 20_000, [], "is not audio"),
        (np.random.default_rng(0).bytes(200_000), [], "is not audio"),
        (b"RIFF" + bytes(500), ["--rate", 16000], "leave out --rate"),
    ],
    ids=["empty", "empty raw", "text", "noise", "header"],
)
def test_what_is_not_audio_gets_one_line(data, flags, words, tmp_path):
    ran = diarize("live", "-", *flags, "-o", tmp_path / "out.rttm", stdin=data)
    assert (ran.status, ran.out, ran.err.count("\n")) == (1, "", 1)
    assert "standard input" in ran.err and words in ran.err
    assert not list(tmp_path.iterdir())


def test_mistakes_are_refused_before_any_audio_is_read(wav, tmp_path):
    for flags, status, words in (
        (["--latency", 0], 2, "--latency"),
        (["-o", "-"], 2, "-o FILE"),
        (["-o", wav], 1, "overwrite the input"),
        (["-o", tmp_path / "no" / "out.rttm"], 1, "does not exist"),
    ):
        ran = diarize("live", wav, *flags)
        assert (ran.status, ran.out) == (status, "") and words in ran.err
    assert "no such file" in diarize("live", tmp_path / "missing.wav").err


@posix
def test_a_stalled_pipe_waits_idly_and_an_interrupt_writes_the_result(wav, tmp_path):
    psutil, output = needs.module("psutil"), tmp_path / "out.json"
    command = [*PROGRAM, "live", "-", "-o", output, "-q"]
    with commands.started(command, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdin.buffer.write(wav.read_bytes()[: int(wav.stat().st_size * 10.5 / 12)])
        process.stdin.flush()
        while json.loads(process.stdout.readline())["end"] < 8.5:
            pass

        def idle():
            before = psutil.Process(process.pid).cpu_times()
            time.sleep(0.5)
            return psutil.Process(process.pid).cpu_times() == before

        commands.wait_for(idle, 60)
        process.send_signal(signal.SIGINT)
        last = json.loads(process.stdout.readlines()[-1])
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert last["end"] == pytest.approx(10.5, abs=0.3)
    assert json.loads(output.read_text())["turns"][-1]["speaker"] == last["speaker"]


@posix
def test_closing_the_terminal_still_writes_the_result(wav, tmp_path):
    output, (ours, terminal) = tmp_path / "out.rttm", os.openpty()
    command = [*PROGRAM, "live", "-", "-o", output]
    streams = {"stdin": PIPE, "stdout": terminal, "stderr": terminal}
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    with commands.started(command, **streams) as process:
        signal.signal(signal.SIGHUP, usual)
        os.close(terminal)
        process.stdin.buffer.write(wav.read_bytes()[: wav.stat().st_size // 2])
        process.stdin.flush()
        shown = b""
        while b"0:05" not in shown:
            shown += os.read(ours, 4096)
        os.close(ours)
        while not output.exists() and process.poll() is None:  # as terminal and shell both do
            process.send_signal(signal.SIGHUP)
            time.sleep(0.05)
        assert process.wait() in (0, -signal.SIGHUP)  # the last may come when all is done
    assert rttm.read_turns(output)["audio"][-1].end > 4


def test_a_closed_reader_ends_it_quietly_with_the_result_written(wav, tmp_path):
    command = [*PROGRAM, "live", wav, "-o", tmp_path / "out.rttm"]
    with commands.started(command, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert rttm.read_turns(tmp_path / "out.rttm")["meeting"][0].end < 6


def test_a_terminal_shows_who_is_speaking_and_the_talk_time(capsys):
    status = Status(True, 2)
    status.show([Turn(0, 3, "Ada"), Turn(3, 70, "Bo\x1b"), Turn(70, 71, "Ada")], 72)
    status.show([], 75)
    status.clear()
    _, speaking, silent, cleared, _ = capsys.readouterr().err.split("\r")
    assert " ".join(speaking.split()) == "1:12 Ada is speaking | Bo 1:07 Ada 0:04"
    assert silent.split()[:2] == ["1:15", "silence"] and cleared == " " * len(silent)
