"""Time whole `diarize run` processes. Run it alone, from scripts/: python -m benchmarks.run PART

race    ten minutes, beside senko
first   a first run, which compiles, beside a later one
paper   the paper preset on r02
scale   time and memory on hours of audio: one meeting repeated, or --join FOLDER... end to end
hour    whether the speaker count holds when a meeting is repeated
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from diarize.audio import EXTENSIONS, RATE, open_audio
from diarize.formats import rttm

ROOT = Path(__file__).resolve().parents[2]
MEETINGS = ROOT.parent / "shared/corpus/replayed"
SENKO = (
    "import senko, sys; senko.Diarizer(device='cpu', warmup=False, quiet=True).diarize(sys.argv[1])"
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # peak resident, as Linux counts them
    cores: float  # kept busy, on average


def measure(command: list[str | Path], cache: Path | None = None) -> Cost:
    """``cache`` holds the compiled kernels."""
    variables = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT, env=variables)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed with status {status}")
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_maxrss / 1024, (usage.ru_utime + usage.ru_stime) / seconds)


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


def join(folders: list[Path], seconds: int, out: Path) -> Path:
    """The folders' recordings end to end, each used once."""
    left = seconds * RATE
    with soundfile.SoundFile(out, "w", RATE, 1, "PCM_16") as file:
        for path in (path for folder in folders for path in sorted(folder.iterdir())):
            if left and path.suffix in EXTENSIONS:
                with open_audio(path) as recording:
                    for block in recording.blocks(0, left / RATE):
                        file.write(block.clip(-1, 1))
                        left -= len(block)
    if left:
        raise SystemExit(f"the folders hold {left / RATE / 60:.0f} minutes too little; join more")
    return out


def speakers(result: Path) -> int:
    return len({turn.speaker for turns in rttm.read_turns(result).values() for turn in turns})


def race(presets: list[str], senko: str | None, scratch: Path) -> None:
    soundfile.write(scratch / "r01.wav", *soundfile.read(MEETINGS / "r01.ogg"), "PCM_16")
    commands = {
        f"{name}, {audio.suffix}": ours(audio, name, scratch / "r01.rttm")
        for name in presets
        for audio in (scratch / "r01.wav", MEETINGS / "r01.ogg")
    }
    if senko:  # it reads only WAV
        commands["senko"] = [senko, "-c", SENKO, scratch / "r01.wav"]
    runs = [{name: measure(command) for name, command in commands.items()} for _ in range(3)]
    seconds = {name: statistics.median(run[name].seconds for run in runs) for name in commands}
    for name in commands:
        ratio = f", {seconds['senko'] / seconds[name]:.1f} times senko's speed" if senko else ""
        print(
            f"r01 {name}: {seconds[name]:.1f} s, {runs[-1][name].megabytes:.0f} MB{ratio}",
            flush=True,
        )


def first(preset: str, scratch: Path) -> None:
    for audio in (ROOT / "examples/meeting.ogg", MEETINGS / "r01.ogg"):
        command = ours(audio, preset, scratch / "o.rttm")
        caches = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3)]
        pairs = [[measure(command, cache=cache).seconds for _ in "ab"] for cache in caches]
        cold, warm = map(statistics.median, zip(*pairs, strict=True))
        print(f"{preset}, {audio.name}: first {cold:.1f} s, later {warm:.1f} s, ", end="")
        print(f"{cold / warm:.1f} times (at most 3.5)", flush=True)


def paper(scratch: Path) -> None:
    command = ours(MEETINGS / "r02.ogg", "paper", scratch / "o.rttm")
    measure([*command, "--set", "sampler.sweeps=200"])  # compiles
    cost = measure(command)
    print(f"paper, r02: {cost.seconds:.1f} s, {cost.cores:.2f} cores busy")


def scale(preset: str, scratch: Path, folders: list[Path] | None) -> None:
    make = partial(join, folders) if folders else partial(repeat, MEETINGS / "r03.ogg")
    for seconds in (1440, 14400):
        audio, out = make(seconds, scratch / "long.wav"), scratch / "o.rttm"
        taken, megabytes, _ = measure(ours(audio, preset, out))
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
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["race", "first", "paper", "scale", "hour"])
    parser.add_argument("presets", nargs="*", default=["default"])
    parser.add_argument("--senko", metavar="PYTHON", help="an interpreter with senko 0.2.2")
    parser.add_argument("--join", type=Path, nargs="+", metavar="FOLDER", help="of recordings")
    args = parser.parse_args()
    if not Path(np.__spec__.cached or "").exists():
        print("Packages are not byte-compiled here, which adds seconds to a run", file=sys.stderr)
    senko = args.senko and os.path.abspath(shutil.which(args.senko) or args.senko)
    with tempfile.TemporaryDirectory() as folder:
        if args.part == "race":
            return race(args.presets, senko, Path(folder))
        if args.part == "paper":
            return paper(Path(folder))
        parts = {"first": first, "scale": partial(scale, folders=args.join), "hour": hour}
        for preset in args.presets:
            parts[args.part](preset, Path(folder))


if __name__ == "__main__":
    main()
