"""Print Markdown tables of DER: for presets, over seeds, or with each ingredient taken out.

Cells are lenient DER / its confusion / full DER (exact speaker counts).
"""

import argparse
import itertools
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile
import soxr

import diarize
from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row
from diarize.frontend import cepstral
from diarize.settings.sections import Settings, load_settings
from diarize.speakers.clustering import ward

INGREDIENTS = {
    "Nothing": [],
    "Sampling (one chain, and one sweep)": ["sampler.chains=1", "sampler.sweeps=1"],
    "Search": ["search.passes=0"],
    "The chains' scales": ["speakers.scale_log_std=0"],
    "Components": ["speakers.within_speaker_variance=1e-4"],
    "Repulsion": ["speakers.repulsion=0"],
    "Less weight for outliers": ["speakers.outlier_power=0"],
}
OF_FRONT_END = {
    "mfcc": {
        "Pauses as evidence": ["blocks.restart_after_silence=false"],
        "The MFCCs": ["speakers.mfcc_variance=0"],
        "The voice network": ["features.voice=false"],
    },
    "neural": {"Cannot-link tracks": ["neural.cannot_link_weight=0"]},
}
# These have no key, so a function is replaced.
FUNCTIONS = {
    "The spectral starts": {
        "speakers.initialisation.spectral": lambda x, fewest, most: ward(x, most)
    },
    "Splits and merges of speakers": {"speakers.partition.split_or_merge": lambda *_: None},
    "Taking the line out": {
        "frontend.lines.projection": lambda _: np.eye(192, dtype=np.float32),
        "frontend.cepstral.projection": lambda: np.eye(128, cepstral.EMBEDDED, dtype=np.float32),
    },
}
SHORT_PAUSES = ["speech.min_gap=0.2", "speech.padding=0.02", "speech.offset=0.35"]


def table(heading: str, rows: Mapping[str, Settings], sets: Mapping[str, list[Path]]) -> None:
    print(table_row(heading, *sets), "|---" * (len(sets) + 1) + "|", sep="\n")
    for name, settings in rows.items():
        with ExitStack() as stack:
            for function, replacement in FUNCTIONS.get(name, {}).items():
                stack.enter_context(patch(f"diarize.{function}", replacement))
            found = [
                {a: corpora.diarize(a, settings).result.turns for a in own} for own in sets.values()
            ]
        print(table_row(name, *(corpora.summary(corpora.score(one)) for one in found)), flush=True)


def merges(settings: Settings, sets: Mapping[str, list[Path]]) -> None:
    """How many recordings are badly confused, without the number of speakers and with it."""
    print(
        table_row("Set", "Over 15% confusion", "Over 20%, given the count"),
        "|---|---|---|",
        sep="\n",
    )
    for name, files in sets.items():
        counts = [len({turn.speaker for turn in corpora.reference(audio)}) for audio in files]
        free = sum(corpora.diarize(audio, settings).confusion > 15 for audio in files)
        runs = (corpora.diarize(a, settings, count=n) for a, n in zip(files, counts, strict=True))
        given = sum(run.confusion > 20 for run in runs)
        print(table_row(name, f"{free} of {len(files)}", given), flush=True)


def conditions(files: list[Path]) -> None:
    """The recordings at other levels and rates, as 16-bit WAV."""
    for decibels, rate in ((-30, 16000), (0, 8000), (0, 44100)):
        turns = {}
        for audio in files:
            samples, original = soundfile.read(audio, dtype="float32")
            with tempfile.TemporaryDirectory() as folder:
                changed = soxr.resample(samples, original, rate) * 10 ** (decibels / 20)
                soundfile.write(Path(folder, "changed.wav"), changed, rate, "PCM_16")
                turns[audio] = diarize.run(Path(folder, "changed.wav")).turns
        print(table_row(f"{rate} Hz, {decibels} dB", corpora.summary(corpora.score(turns))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "table", choices=["presets", "seeds", "ingredients", "conditions", "merges"]
    )
    parser.add_argument("--scenes", type=Path, help="a folder of further sets; see corpora.scenes")
    parser.add_argument("--simulated", type=Path, help="a folder from make_meetings.py")
    parser.add_argument("--set", action="append", dest="sets", help="only this corpus")
    parser.add_argument("-c", "--config", action="append", help="default: default")
    args = parser.parse_args()
    presets, folders = args.config or ["default"], CORPORA | corpora.scenes(args.scenes)
    for name in ("check-long", "check-short") if args.simulated else ():
        folders[name] = args.simulated / name
    sets = {name: corpora.recordings(folders[name]) for name in args.sets or folders}
    if args.table == "conditions":
        conditions([audio for files in sets.values() for audio in files])
    elif args.table == "ingredients":
        for name in presets:
            changes = INGREDIENTS | OF_FRONT_END[load_settings(name).front_end]
            changes |= {ingredient: [] for ingredient in FUNCTIONS}
            table(f"{name} without", {k: load_settings(name, v) for k, v in changes.items()}, sets)
    elif args.table == "merges":
        for name in presets:
            merges(load_settings(name), sets)
    elif args.table == "seeds":
        speech = {"": [], ", short pauses": SHORT_PAUSES}
        runs = itertools.product(presets, speech, range(3))
        rows = {f"{a}{b}, {seed}": load_settings(a, speech[b], seed) for a, b, seed in runs}
        table("Seed", rows, sets)
    else:
        table("Preset", {name: load_settings(name) for name in presets}, sets)


if __name__ == "__main__":
    main()
