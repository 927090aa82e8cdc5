"""Table 1 and figure 15, on ../shared/corpus and a shorter schedule than the paper's."""

from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import corpora
from benchmarks.corpora import CORPORA, Run, table_row
from diarize import Turn
from diarize.formats import rttm, uem
from diarize.scoring import Protocol, bounds
from diarize.settings.sections import load_settings

SCHEDULE = {"sampler.sweeps": 500, "sampler.thin": 25}
QUICK = {"sampler.sweeps": 10, "sampler.thin": 2, "sampler.chains": 2}
ORIGINAL, SINGLE = {"transitions.sticky": False}, {"emissions.components": 1}
SYSTEMS = {
    "Sticky, DP emissions": ("paper", {}),
    "Original, DP emissions": ("paper", ORIGINAL),
    "Sticky, single Gaussians": ("paper", SINGLE),
    "Original, single Gaussians": ("paper", ORIGINAL | SINGLE),
    "DP mixture": ("dp_mixture", {"sampler.chains": 2}),
    "Agglomerative": ("agglomerative", {}),
}
RULES = ("Chosen", "Most likely", "2-best", "5-best", "Floor")


def by_rule(run: Run) -> dict[str, list[Turn]]:
    result, audio = run.result, run.audio
    truth = rttm.read(audio.with_suffix(".rttm"))[audio.stem]
    region = uem.read(audio.with_suffix(".uem"))[audio.stem]
    ranked = result.alternatives or (result.turns,)
    errors = [bounds.best_of(truth, [one], region, Protocol(0.25, True)).error for one in ranked]
    best = [ranked[int(np.argmin(errors[:count]))] for count in (1, 2, 5)]
    floor = bounds.true_labels(corpora.reference(audio), result.steps)
    return dict(zip(RULES, map(list, [result.turns, *best, floor]), strict=True))


def plot_traces(runs: list[Run], figure: Path) -> None:
    page, axes = plt.subplots(2, len(runs), figsize=(11, 5), layout="constrained", squeeze=False)
    for (top, bottom), run in zip(axes.T, runs, strict=True):
        traces = run.result.diagnostics.traces
        for trace in traces:
            top.plot(trace.sweeps[2:], trace.log_likelihood[2:], linewidth=0.8)
            bottom.plot(trace.sweeps, trace.speakers, linewidth=0.8)
        people = len({turn.speaker for turn in corpora.reference(run.audio)})
        bottom.axhline(people, color="black", linestyle="--")
        top.set(title=f"{run.audio.stem} (simulated)", ylabel="log-likelihood per block")
        bottom.set(xlabel="sweep", ylabel="states in use (dashed: true)")
    page.savefig(figure, dpi=80)
    plt.close(page)


def table_one(figure: Path, quick: bool, jobs: int) -> list[str]:
    sets = {name: corpora.recordings(folder) for name, folder in CORPORA.items()}
    if quick:
        sets = {"replayed": sets["replayed"][-1:]}
    lines = [
        f"Lenient DER on {' / '.join(sets)}.",
        "",
        table_row("System", *RULES),
        "|---" * 6 + "|",
    ]
    for name, (preset, changes) in SYSTEMS.items():
        schedule = QUICK if quick else SCHEDULE
        settings = load_settings(preset, schedule | changes)
        cells = defaultdict(list)
        for corpus, files in sets.items():
            runs = [corpora.diarize(audio, settings, 5, jobs) for audio in files]
            if corpus == "replayed" and (preset, changes) == ("paper", {}):
                plot_traces(runs[:3], figure)
            turns = {run.audio: by_rule(run) for run in runs}
            for rule in RULES:
                scores = corpora.score({audio: found[rule] for audio, found in turns.items()})
                cells[rule].append(f"{scores['lenient']['der']:.1f}")
        lines.append(table_row(name, *(" / ".join(cells[rule]) for rule in RULES)))
    return lines
