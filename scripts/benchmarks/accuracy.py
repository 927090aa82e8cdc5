"""Print Markdown tables of DER: for presets, over seeds, or with each ingredient taken out.

Cells are lenient DER / full DER (exact speaker counts). SIMULATED is make_meetings.py's folder.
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
    "Nothing: the default": [],
    "The voice network": ["features.voice=false"],
    "MFCCs 2 to 30": ["features.coefficients=1"],
    "Search (chains start from the prior)": ["search.enabled=false"],
    "Splits and births (merges only)": ["search.passes=0"],
    "Tempering": ["search.evidence=1", "emissions.evidence=1"],
    "Base measure from other voices": ["emissions.base=recording"],
    "Skipping pauses": ["blocks.skip_pauses=false"],
    "Restart after silence": ["blocks.restart_after_silence=false"],
    "Refined boundaries": ["blocks.refine_boundaries=false"],
    "Vote": ["selection.vote=false"],
    "Silero (our own detector instead)": ["speech.detector=own"],
    "Put back: mixtures of 5": ["emissions.components=5"],
    "Put back: further rounds": ["sampler.rounds=3"],
}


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
    parser.add_argument("--simulated", type=Path)
    parser.add_argument("--set", action="append", dest="sets", help="only this corpus")
    parser.add_argument("-c", "--config", action="append", help="default: default")
    args = parser.parse_args()
    presets, folders = args.config or ["default"], dict(CORPORA)
    for name in ("check-long", "check-short") if args.simulated else ():
        folders[name] = args.simulated / name
    sets = {name: corpora.recordings(folders[name]) for name in args.sets or folders}
    if args.table == "conditions":
        conditions([audio for files in sets.values() for audio in files])
    elif args.table == "ingredients":
        table("Without", {k: load_settings(None, v) for k, v in INGREDIENTS.items()}, sets)
    elif args.table == "seeds":
        runs = itertools.product(presets, range(5))
        table(
            "Seed", {f"{name}, {seed}": load_settings(name, (), seed) for name, seed in runs}, sets
        )
    else:
        table("Preset", {name: load_settings(name) for name in presets}, sets)


if __name__ == "__main__":
    main()
