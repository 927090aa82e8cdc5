"""Measure `diarize run --link`.

threshold  wrong and missed links among voices that are not in the replayed meetings
replayed   the 12 simulated meetings, which share voices, scored as one recording
scale      the time that linking adds to 1,000 recordings that are already diarized
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.signal import fftconvolve, lfilter

from benchmarks import corpora
from benchmarks.corpora import CORPORA, SHARED, table_row
from diarize import Result, Turn, cli
from diarize.audio import open_audio
from diarize.batch import local
from diarize.batch.jobs import Job
from diarize.formats import rttm, uem
from diarize.frontend.neural.analysis import voiceprint
from diarize.frontend.neural.embedding import analyse_audio
from diarize.settings.sections import load_settings
from diarize.vectors import unit

VOICES = {"short": "short/*.ogg", "more": "more/ocean*"}
MOST_SECONDS = 30


def read(path: Path, end: float | None = None) -> np.ndarray:
    with open_audio(path, channel=1) as recording:
        return np.concatenate(list(recording.blocks(0, end)))


def in_a_room(speech: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Dry one time in four, and with noise 10 to 30 dB below."""
    if rng.random() > 0.25:
        seat = rng.choice(np.array(sorted((SHARED / "rooms").glob("air_*/*.wav"))))
        speech = fftconvolve(speech, read(seat))[: len(speech)]
    noise = lfilter([1], [1, -0.95], rng.normal(size=len(speech)))
    mix = speech / speech.std() + 10 ** (-rng.uniform(10, 30) / 20) * noise / noise.std()
    return (0.7 * mix / np.abs(mix).max()).astype(np.float32)


def threshold(arguments: argparse.Namespace) -> None:
    """Each voice's two halves are played in rooms of their own, as if in two recordings."""
    rng, settings = np.random.default_rng(0), load_settings("neural").neural
    print(table_row("Voices", "Threshold", "Same person, missed", "Two people, linked"))
    for name, count in (("short", arguments.short), ("more", arguments.more)):
        pairs = []
        for path in sorted((SHARED / "voices").glob(VOICES[name]))[:count]:
            halves = np.array_split(read(path, MOST_SECONDS), 2)
            pair = [
                voiceprint(analyse_audio([in_a_room(one, rng)], settings, None, 1))
                for one in halves
            ]
            if all(one is not None for one in pair):
                pairs.append(pair)
        prints = np.array(pairs)
        cosines = np.einsum("aie,bje->abij", prints, prints)
        same = np.diag(cosines[:, :, 0, 1])
        different = cosines[np.triu_indices(len(prints), 1)].ravel()
        for value in (0.5, 0.55, 0.6, 0.65, 0.7, 0.75):
            missed, wrong = (same <= value).sum(), (different > value).sum()
            cells = f"{missed} of {len(same)}", f"{wrong} of {len(different)}"
            print(table_row(name, value, *cells), flush=True)


def replayed(arguments: argparse.Namespace) -> None:
    corpus = CORPORA["replayed"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.output or Path(scratch, "out")
        command = ["run", corpus, "-o", folder, "-c", "neural", "--link", *arguments.options]
        subprocess.run([sys.executable, "-m", "diarize", *map(str, command)], check=True)
        truth, found, regions, offset = [], [], [], 0.0
        for audio in corpora.recordings(corpus):
            (system,) = rttm.read_turns(folder / f"{audio.stem}.rttm").values()
            for joined, turns in ((truth, corpora.reference(audio)), (found, system)):
                joined += [replace(t, start=t.start + offset, end=t.end + offset) for t in turns]
            (spans,) = uem.read(audio.with_suffix(".uem")).values()
            regions += [f"all 1 {offset + start:.3f} {offset + end:.3f}\n" for start, end in spans]
            offset += spans[-1][1] + 10
        whole = Path(scratch, "all.ogg")
        whole.with_suffix(".rttm").write_text(rttm.dumps("all", truth))
        whole.with_suffix(".uem").write_text("".join(regions))
        scores = corpora.score({whole: found})
    people = [len({turn.speaker for turn in turns}) for turns in (truth, found)]
    print(table_row("People", "Labels", "Lenient DER", "Full DER"))
    print(table_row(*people, *(f"{scores[kind]['der']:.1f}" for kind in ("lenient", "full"))))


def scale(arguments: argparse.Namespace) -> None:
    """The whole command, with made-up results in place of diarizing: five speakers in each."""
    rng = np.random.default_rng(0)
    people = unit(rng.normal(size=(arguments.recordings, 192)))

    def made_up(job: Job) -> Result:
        names = [f"SPEAKER_{number:02}" for number in range(5)]
        present = people[rng.choice(len(people), 5, replace=False)]
        voices = unit(present + 0.035 * rng.normal(size=present.shape))
        turns = tuple(Turn(6.0 * n, 6.0 * n + 5, names[n % 5], 0.9) for n in range(100))
        return Result(job.uri, 600, turns, voices=dict(zip(names, voices, strict=True)))

    def execute(jobs: list[Job], cores: int) -> nullcontext:
        return nullcontext((index, made_up(job)) for index, job in enumerate(jobs))

    with tempfile.TemporaryDirectory() as scratch, mock.patch.object(local, "execute", execute):
        for number in range(arguments.recordings):
            Path(scratch, f"{number}.wav").touch()
        command = ["run", scratch, "-o", f"{scratch}/out", "-c", "neural", "--link", "--quiet"]
        wall, cpu = time.perf_counter(), time.process_time()
        cli.cli.main(command, standalone_mode=False)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        stored = json.loads(Path(scratch, "out/.diarize/link/people.json").read_text())
    print(table_row("Recordings", "Labels", "Seconds", "CPU seconds"))
    print(table_row(arguments.recordings, stored["numbered"], f"{wall:.1f}", f"{cpu:.1f}"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    parsers = {}
    for measure in (threshold, replayed, scale):
        parsers[measure] = parts.add_parser(measure.__name__)
        parsers[measure].set_defaults(measure=measure)
    parsers[threshold].add_argument("--short", type=int, default=150, help="voices of about 12 s")
    parsers[threshold].add_argument("--more", type=int, default=70, help="longer voices")
    parsers[replayed].add_argument("-o", "--output", type=Path, help="keep the batch, to resume it")
    parsers[replayed].add_argument("options", nargs="*", help="for diarize run, after --")
    parsers[scale].add_argument("--recordings", type=int, default=1000)
    arguments = parser.parse_args()
    arguments.measure(arguments)


if __name__ == "__main__":
    main()
