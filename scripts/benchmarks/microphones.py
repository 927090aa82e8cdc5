"""Accuracy with several microphones beside that of their mix, or with `scale` time and memory.

Everything but `headsets` is simulated. Cells are lenient DER / full DER (exact speaker counts).
"""

import argparse
import tempfile
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

import diarize
from benchmarks import corpora, rooms
from benchmarks.corpora import table_row
from benchmarks.run import measure, ours, speakers
from diarize.audio import RATE
from diarize.formats import rttm

SCENES = {
    "call": rooms.call,
    "lapels": rooms.lapels,
    "leaking": rooms.leaking,
    "table": rooms.table,  # in separate files, and compared with the first of them
    "office": rooms.office,
    "laptop": rooms.laptop,
    "shared_channel": rooms.shared_channel,
    "mover": rooms.mover,
    "dead_lapel": rooms.dead_lapel,
    "noisy_channel": rooms.noisy_channel,
}


def simulate(name: str, number: int, seconds: int, folder: Path) -> list[Path]:
    """The recording's files, which are made if missing. Its labels lie beside the first."""
    first = folder / f"{name}_{seconds}_{number}.wav"
    if not first.with_suffix(".uem").exists():
        rng = np.random.default_rng([zlib.crc32(name.encode()), number])
        channels, turns = SCENES[name](rng, seconds)
        files = rooms.recorders(rng, channels) if name == "table" else [(channels, RATE)]
        for index, (sound, rate) in enumerate(files):
            path = first.with_suffix(f".{index}.wav") if index else first
            soundfile.write(path, 0.8 * sound / np.abs(channels).max(), rate)
        first.with_suffix(".rttm").write_text(rttm.dumps(first.stem, turns))
        first.with_suffix(".uem").write_text(f"{first.stem} 1 0 {seconds}\n")
    return [first, *sorted(folder.glob(f"{first.stem}.*.wav"))]


def compare(name: str, recordings: Sequence[list[Path]], preset: str) -> str:
    mixed, placed = {}, {}
    for first, *others in recordings:
        plain = diarize.run(first, config=preset, overrides=["microphones.use=average"])
        audio = [first, *others] if others else first
        mixed[first] = plain.turns
        placed[first] = diarize.run(audio, config=preset, combine=bool(others)).turns
    return table_row(name, *(corpora.summary(corpora.score(turns)) for turns in (mixed, placed)))


def lengthen(name: str, hours: float, paths: Sequence[Path]) -> None:
    """Eight channels in the first file and one in each other, shuffled so as never to repeat."""
    rng = np.random.default_rng(0)
    channels, _ = SCENES[name](rng, 120, 8)
    pieces = (0.8 * channels / np.abs(channels).max()).reshape(-1, 5 * RATE, 8)
    with ExitStack() as stack:
        whole, *single = (
            stack.enter_context(soundfile.SoundFile(path, "w", RATE, width, "PCM_16"))
            for path, width in zip(paths, [8, *8 * [1]], strict=True)
        )
        for piece in rng.integers(len(pieces), size=round(hours * 720)):
            whole.write(pieces[piece])
            for file, sound in zip(single, pieces[piece].T, strict=True):
                file.write(sound)


def scale(preset: str, hours: float, folder: Path) -> None:
    """Eight channels, in one file and in eight, against one of them."""
    paths = [folder / "all.w64", *(folder / f"{channel}.wav" for channel in range(8))]
    out = folder / "out.rttm"
    commands = {
        "one channel": ours(paths[1], preset, out),
        "eight channels": ours(paths[0], preset, out),
        "eight files": [*ours(paths[1], preset, out), *paths[2:], "--combine"],
    }
    for name in ("table", "lapels"):
        # In another process, as Linux counts a parent's peak memory as its children's too.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(lengthen, name, 1 / 60, paths).result()
            measure(commands["eight channels"])  # compiles the kernels
            pool.submit(lengthen, name, hours, paths).result()
        alone = None
        for label, command in commands.items():
            cost = measure(command)
            alone = alone or cost.seconds
            cells = f"{cost.seconds:.0f} s", f"{cost.seconds / alone:.1f} times"
            cells += f"{cost.megabytes:.0f} MB", f"{speakers(out)} speakers"
            print(table_row(name, label, *cells), flush=True)


def main() -> None:
    names = [*SCENES, "headsets"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"scale, or some of {', '.join(names)}")
    parser.add_argument("-c", "--config", default="default")
    parser.add_argument("--recordings", type=int, default=6, help="of each scene")
    parser.add_argument("--first", type=int, default=0, help="the first recording's seed")
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument(
        "--hours", type=float, default=4, help="for scale; each needs 2 GB of TMPDIR"
    )
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the recordings")
    args = parser.parse_args()
    if unknown := set(args.parts) - {"scale", *names}:
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        if "scale" in args.parts:
            return scale(args.config, args.hours, Path(scratch))
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        print(
            table_row("Scene", "The mix, or one file", "Every microphone"),
            "|---" * 3 + "|",
            sep="\n",
        )
        for name in args.parts or names:
            if name == "headsets":
                recordings = [
                    [path] for path in corpora.recordings(corpora.SHARED / "corpus" / name)
                ]
            else:
                numbers = range(args.first, args.first + args.recordings)
                recordings = [simulate(name, number, args.seconds, folder) for number in numbers]
            print(compare(name, recordings, args.config), flush=True)


if __name__ == "__main__":
    main()
