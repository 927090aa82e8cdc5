"""Print Markdown tables of DER: for presets, over seeds, or with each ingredient taken out.

Cells are lenient DER / its confusion / full DER (exact speaker counts).
"""

import argparse
import itertools
import tempfile
from collections.abc import Mapping
from pathlib import Path

import soundfile
import soxr

import diarize
from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row
from diarize.settings.sections import Settings, load_settings

INGREDIENTS = {
    "Nothing": [],
    "Sampling (one start, and one sweep)": ["sampler.chains=1", "sampler.sweeps=1"],
    "Search": ["search.passes=0"],
    "The vote": ["selection.vote=false"],
    "Manners": ["speakers.manner_spread=1e-4"],
    "Phrases": ["speakers.phrase_spread=1e-4", "speakers.stray_share=0"],
    "Stray phrases": ["speakers.stray_share=0"],
    "Repulsion": ["speakers.repulsion=0", "speakers.repulsion_base=0"],
    "Less weight for outliers": ["speakers.outliers=0"],
    "Who follows whom": ["transitions.sticky=false", "speakers.keep=[1, 1]"],
}
OF_FRONT_END = {
    "mfcc": {
        "Pauses as evidence": ["blocks.restart_after_silence=false"],
        "The MFCCs": ["speakers.spectrum=0"],
        "The voice network": ["features.voice=false"],
    },
    "neural": {"Cannot-link tracks": ["neural.rivals=0"]},
}
SHORT_PAUSES = ["speech.min_gap=0.2", "speech.padding=0.02", "speech.offset=0.35"]


def table(heading: str, rows: Mapping[str, Settings], sets: Mapping[str, list[Path]]) -> None:
    print(table_row(heading, *sets), "|---" * (len(sets) + 1) + "|", sep="\n")
    for name, settings in rows.items():
        cells = [
            corpora.score({audio: corpora.diarize(audio, settings).result.turns for audio in files})
            for files in sets.values()
        ]
        print(table_row(name, *map(corpora.summary, cells)), flush=True)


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
    parser.add_argument("table", choices=["presets", "seeds", "ingredients", "conditions"])
    parser.add_argument("--scenes", type=Path, help="a folder from ../shared/tools/scenes.py")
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
            table(f"{name} without", {k: load_settings(name, v) for k, v in changes.items()}, sets)
    elif args.table == "seeds":
        speech = {"": [], ", short pauses": SHORT_PAUSES}
        runs = itertools.product(presets, speech, range(3))
        rows = {f"{a}{b}, {seed}": load_settings(a, speech[b], seed) for a, b, seed in runs}
        table("Seed", rows, sets)
    else:
        table("Preset", {name: load_settings(name) for name in presets}, sets)


if __name__ == "__main__":
    main()
