"""Time whole `diarize run` processes: beside senko, and on hours of audio. Run it alone."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from diarize.formats import rttm

MEETINGS = Path(__file__).resolve().parents[3] / "shared/corpus/replayed"
SENKO = (
    "import senko, sys; senko.Diarizer(device='cpu', warmup=False, quiet=True).diarize(sys.argv[1])"
)


def measure(command: list[str | Path]) -> tuple[float, float]:
    """Seconds, and peak resident megabytes (as Linux counts them)."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed with status {status}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def ours(audio: Path, preset: str, out: Path) -> list[str | Path]:
    return [sys.executable, "-m", "diarize", "run", audio, "-c", preset, "-o", out, "--quiet"]


def repeat(meeting: Path, seconds: int, out: Path) -> Path:
    """The meeting over and over, each time with fresh noise 30 dB below it."""
    samples, rate = soundfile.read(meeting, dtype="float32")
    rng = np.random.default_rng(0)
    with soundfile.SoundFile(out, "w", rate, 1, "PCM_16") as file:
        for start in range(0, seconds * rate, len(samples)):
            noise = 0.03 * samples.std() * rng.standard_normal(len(samples), np.float32)
            file.write((samples + noise)[: seconds * rate - start])
    return out


def speakers(result: Path) -> int:
    return len({turn.speaker for turns in rttm.read_turns(result).values() for turn in turns})


def race(presets: list[str], senko: str | None, scratch: Path) -> None:
    commands = {name: ours(MEETINGS / "r01.ogg", name, scratch / "r01.rttm") for name in presets}
    if senko:  # it reads only WAV, and is not charged for the decoding
        soundfile.write(scratch / "r01.wav", *soundfile.read(MEETINGS / "r01.ogg"), "PCM_16")
        commands["senko"] = [senko, "-c", SENKO, scratch / "r01.wav"]
    runs = [{name: measure(command) for name, command in commands.items()} for _ in range(3)]
    seconds = {name: statistics.median(run[name][0] for run in runs) for name in commands}
    for name in commands:
        ratio = f", {seconds['senko'] / seconds[name]:.1f} times senko's speed" if senko else ""
        print(f"r01 {name}: {seconds[name]:.1f} s, {runs[-1][name][1]:.0f} MB{ratio}", flush=True)


def scale(preset: str, scratch: Path) -> None:
    for seconds in (1440, 14400):
        audio, out = repeat(MEETINGS / "r03.ogg", seconds, scratch / "long.wav"), scratch / "o.rttm"
        taken, megabytes = measure(ours(audio, preset, out))
        print(f"{preset}, {seconds // 60} min: {taken:.1f} s, {megabytes:.0f} MB, ", end="")
        print(f"{speakers(out)} speakers", flush=True)


def hour(preset: str, scratch: Path) -> None:
    for meeting in sorted(MEETINGS.glob("*.ogg")):
        counts = []
        for audio in (meeting, repeat(meeting, 3600, scratch / "hour.wav")):
            measure(ours(audio, preset, scratch / "o.rttm"))
            counts.append(speakers(scratch / "o.rttm"))
        print(f"{preset}, {meeting.stem}: {counts[0]} speakers, {counts[1]} in an hour", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["race", "scale", "hour"])
    parser.add_argument("presets", nargs="*", default=["default"])
    parser.add_argument("--senko", metavar="PYTHON", help="an interpreter with senko 0.2.2")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.part == "race":
            return race(args.presets, args.senko, Path(folder))
        for preset in args.presets:
            {"scale": scale, "hour": hour}[args.part](preset, Path(folder))


if __name__ == "__main__":
    main()
