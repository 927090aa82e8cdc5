"""Running the command line in tests, and short clips to run it on."""

import contextlib
import io
import logging
import subprocess
import sys
import time
from dataclasses import dataclass
from unittest import mock

import numpy as np
import soundfile

from diarize import Result, pipeline
from diarize.batch import jobs, local
from diarize.cli import main
from diarize.formats import rttm
from diarize.frontend.neural import store
from diarize.recognition import models as whisper_models
from diarize.turns import Turn
from tests import needs

PROGRAM = [sys.executable, "-m", "diarize"]
WHISPER = "openai/whisper-tiny"


@dataclass
class Ran:
    status: int
    out: str
    err: str
    computed: list[str]  # the ids of a batch that were not reused


def diarize(*arguments, stdin=b""):
    """In this process, batches too, because starting Python costs more than a clip does."""
    computed = []

    @contextlib.contextmanager
    def in_turn(todo):
        computed.extend(sorted(job.uri for job in todo))
        yield ((index, jobs.attempt(job, 1)) for index, job in enumerate(todo))

    streams = {
        name: io.TextIOWrapper(io.BytesIO(content), "utf-8", write_through=True)
        for name, content in (("stdin", stdin), ("stdout", b""), ("stderr", b""))
    }
    with (
        mock.patch.multiple(sys, argv=["diarize", *map(str, arguments)], **streams),
        mock.patch.object(local, "pool", lambda *_: contextlib.nullcontext(in_turn)),
        mock.patch.object(logging.getLogger("diarize"), "handlers", []),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    out, err = (streams[name].buffer.getvalue().decode() for name in ("stdout", "stderr"))
    return Ran(status, out, err, computed)


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


def clip(path, start=0, end=11, reference=False, source="examples/meeting", **options):
    """Part of the synthetic example, and if asked its reference beside it. Returns the path."""
    audio, rate = soundfile.read(needs.ROOT / f"{source}.ogg")
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio[int(start * rate) : int(end * rate)], rate, **options)
    if reference:
        path.with_suffix(".rttm").write_text(rttm.dumps(path.stem, true_turns(start, end, source)))
    return path


def needs_models():
    needs.module("onnxruntime")
    if not store.is_installed():
        needs.missing("needs the models: run `diarize models install`")


def needs_whisper():
    needs.module("faster_whisper")
    if whisper_models.installed(WHISPER) is None:
        needs.missing(f"needs Whisper: run `diarize models install --whisper {WHISPER}`")


def two_meetings(folder):
    """Simulated: two readers in turn. The first of ``mon`` is the second of ``tue``."""
    folder.mkdir(exist_ok=True)
    for start, name, readers in ((0, "mon", ("19", "26")), (60, "tue", ("27", "19"))):
        files = [needs.shared(f"voices/long/{reader}/speech.ogg") for reader in readers]
        parts = [soundfile.read(file, 160_000, 16_000 * start)[0] for file in files]
        soundfile.write(folder / f"{name}.wav", np.concatenate(parts), 16_000)
    return folder


def stand_in(monkeypatch):
    """Replaces the pipeline by one whose result shows the seed. Returns the options it gets."""
    asked = []

    def run(audio, options):
        asked.append(options)
        first, second = "SPEAKER_00", "SPEAKER_01"
        end = 2 + options.settings.seed
        ranked = (Turn(0, end, first),), (Turn(0, 1, first), Turn(1, end, second))
        return Result(options.uri, end, ranked[0], {}, ranked, ("a notice",))

    monkeypatch.setattr(pipeline, "run", run)
    monkeypatch.setattr(pipeline, "check", lambda _: None)
    return asked


def true_turns(start, end, source="examples/meeting"):
    (turns,) = rttm.read_turns(needs.ROOT / f"{source}.rttm").values()
    return [
        Turn(max(turn.start, start) - start, min(turn.end, end) - start, turn.speaker)
        for turn in turns
        if turn.end > start and turn.start < end
    ]


def rttms(folder):
    return {path.stem: path.read_text() for path in sorted(folder.glob("*.rttm"))}
