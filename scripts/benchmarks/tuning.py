"""The figures of docs/tuning.md, from whole commands, scored by md-eval.

python -m benchmarks.tuning calls | speed | spoilt | pauses
python -m benchmarks.tuning guests SEED0/guests SEED1/guests [--excerpt SECONDS]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import soundfile
import yaml

from benchmarks import corpora
from diarize import Turn
from diarize.formats import rttm
from diarize.settings import space
from diarize.settings.sections import load_settings

CALLS = corpora.SHARED / "corpus/calls"
# Each alone does harm: speech is cut short, and voices are split.
SPOILT = {
    "speech.onset": 0.95,
    "speech.offset": 0.9,
    "speech.min_gap": 0.05,
    "transitions.gamma.shape": 60,
    "transitions.rho.a": 15,
}


@dataclass(frozen=True)
class TimedRun:
    printed: dict[str, Any]
    wall: float
    cpu: float  # seconds of the command and its workers


@dataclass(frozen=True)
class TuningBench:
    scratch: Path
    options: Sequence[str]  # of every ``tune``
    jobs: int
    preset: str  # that ``calls`` starts from
    excerpt: float  # seconds of each meeting that ``guests`` is tuned on

    def diarize(self, *words: object, cache: str = "cache") -> TimedRun:
        command = [sys.executable, "-m", "diarize", *map(str, words), "--collar", "0", "--json"]
        environment = os.environ | {"DIARIZE_CACHE": str(self.scratch / cache)}
        before, started = os.times(), time.perf_counter()
        command += ["--quiet", "--jobs", str(self.jobs)]
        ran = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
        wall, after = time.perf_counter() - started, os.times()
        return TimedRun(json.loads(ran.stdout), wall, sum(after[2:4]) - sum(before[2:4]))

    def tune(self, corpus: Path, name: str, *more: object) -> TimedRun:
        output = self.scratch / f"{name}.yaml"
        ran = self.diarize("tune", corpus, "-o", output, *self.options, *more)
        print(f"{len(ran.printed['trials'])} trials: {ran.cpu:.1f} s of CPU, {ran.wall:.1f} s")
        print(output.read_text(), flush=True)
        return ran

    def compare(self, audio: Sequence[Path], *configs: str) -> None:
        """A row for each preset or tuned file: no collar, and overlap scored."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        files = [self.scratch / f"{config}.yaml" for config in configs]
        given = [file if file.exists() else file.stem for file in files]
        flags = [word for config in given for word in ("-c", config)]
        self.diarize("eval", self.listed(audio), "-o", folder, *flags)
        print(corpora.table_row("Settings", "Miss + false alarm", "Confusion", "DER"))
        for config in configs:
            results = {path: folder / config / f"{path.stem}.rttm" for path in audio}
            turns = {path: rttm.read_turns(results[path]).get(path.stem, []) for path in audio}
            full = corpora.score(turns)["full"]
            rates = full["miss"] + full["false_alarm"], full["confusion"], full["der"]
            print(corpora.table_row(config, *(f"{rate:.2f}" for rate in rates)), flush=True)

    def listed(self, audio: Sequence[Path]) -> Path:
        manifest = self.scratch / f"{audio[0].stem}+{len(audio) - 1}.txt"
        manifest.write_text("".join(f"{path.resolve()}\n" for path in audio))
        return manifest


def calls(bench: TuningBench) -> None:
    """Tuned on each call, and scored on the other."""
    pair = corpora.recordings(CALLS)
    for one, other in (pair, pair[::-1]):
        bench.tune(bench.listed([one]), one.stem, "-c", bench.preset)
        print(f"On {other.stem}:")
        bench.compare([other], bench.preset, one.stem)


def guests(bench: TuningBench, tuned_on: Path, scored_on: Path) -> None:
    """Tuned on the start of each simulated meeting, and scored on the whole of other ones."""
    rows = [f"{path.resolve()},0,{bench.excerpt}\n" for path in corpora.recordings(tuned_on)]
    (bench.scratch / "guests.csv").write_text("".join(["audio,offset,duration\n", *rows]))
    bench.tune(bench.scratch / "guests.csv", "tuned")
    bench.compare(corpora.recordings(scored_on), "default", "tuned")


def speed(bench: TuningBench) -> None:
    """On the two calls, cut into four of two minutes. Each command starts with an empty cache."""
    corpus = _halved(corpora.recordings(CALLS), bench.scratch / "four")
    bench.diarize("eval", corpus, "-o", bench.scratch / "compiling")
    whole = bench.diarize("eval", corpus, "-o", bench.scratch / "whole")
    first = bench.diarize("tune", corpus, "-o", bench.scratch / "1.yaml", "--trials", 1, cache="1")
    tuning = bench.tune(corpus, "four")
    later = len(tuning.printed["trials"]) - 1
    for clock in ("cpu", "wall"):
        evaluated, once, all_ = (getattr(ran, clock) for ran in (whole, first, tuning))
        each = (all_ - once) / later
        print(
            f"{clock} seconds: eval {evaluated:.2f}, tune {all_:.1f}, with one trial {once:.2f}, "
            f"a later trial {each:.2f}, which is {each / evaluated:.2f} of eval"
        )


def spoilt(bench: TuningBench) -> None:
    """Tuned on five conversations, and scored on those and on the four others."""
    (bench.scratch / "spoilt.yaml").write_text(yaml.safe_dump(SPOILT))
    audio = corpora.recordings(corpora.CORPORA["talk"])
    bench.tune(bench.listed(audio[::2]), "mended", "-c", bench.scratch / "spoilt.yaml")
    for name, some in (("tuned on", audio[::2]), ("others", audio[1::2])):
        print(f"{name}:")
        bench.compare(some, "default", "spoilt", "mended")


def pauses(bench: TuningBench) -> None:
    bench.compare(corpora.recordings(CALLS), "default", "pauses", "neural", "neural_pauses")
    bench.compare(corpora.recordings(corpora.CORPORA["talk"]), "default", "pauses")


def _halved(audio: Sequence[Path], folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    for path in audio:
        samples, rate = soundfile.read(path)
        middle = len(samples) // 2
        for half, part in enumerate((samples[:middle], samples[middle:])):
            uri, start, length = f"{path.stem}_{half}", half * middle / rate, len(part) / rate
            turns = [
                Turn(max(turn.start - start, 0), min(turn.end - start, length), turn.speaker)
                for turn in corpora.reference(path)
            ]
            soundfile.write(folder / f"{uri}.flac", part, rate)
            (folder / f"{uri}.rttm").write_text(rttm.dumps(uri, turns))
    return folder


def main() -> None:
    experiments: dict[str, Any] = {f.__name__: f for f in (calls, guests, speed, spoilt, pauses)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--trials")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--excerpt", type=float, default=200, metavar="SECONDS")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--no-starts", action="store_true", help="try no other preset first")
    parser.add_argument("--keep", type=Path, help="a folder to work in, and to resume from")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = given.keep or Path(temporary)
        scratch.mkdir(exist_ok=True)
        options = ["--trials", given.trials] if given.trials else []
        if given.no_starts:
            _write_space_without_starts(scratch / "space.yaml")
            options += ["--space", str(scratch / "space.yaml")]
        bench = TuningBench(scratch, options, given.jobs, given.preset, given.excerpt)
        experiments[given.experiment](bench, *given.folders)


def _write_space_without_starts(path: Path) -> None:
    """With the default preset's ranges, whichever configuration is tuned."""
    domains = space.load_space(load_settings()).domains
    path.write_text(yaml.safe_dump({k: vars(domains[k]) for k in domains}, sort_keys=False))


if __name__ == "__main__":
    main()
