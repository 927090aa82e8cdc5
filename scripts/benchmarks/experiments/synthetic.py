"""Sections 6 and 7.3: simulated sequences with known states.

The paper gives transition matrices and priors but not the emission parameters or the lengths;
those here are ours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.random import Generator

from benchmarks.corpora import table_row
from diarize.hdphmm import Gaussian, Model, Multinomial, Transitions, hamming
from diarize.hdphmm.sample import walk

STICKY, ORIGINAL = Transitions(20), Transitions(20, sticky=False)
POINTS = 100  # at which each chain is looked at

Emit = Callable[[np.ndarray, Generator], np.ndarray]


@dataclass(frozen=True)
class SyntheticExperiment:
    matrix: np.ndarray
    emit: Emit
    steps: int
    sweeps: int
    chains: int

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(seed)
        states = walk(np.full(len(self.matrix), 1 / len(self.matrix)), self.matrix, self.steps, rng)
        return self.emit(states, rng), states


@dataclass(frozen=True)
class Outcome:
    errors: np.ndarray  # (chains, points) Hamming distance from the truth
    states: np.ndarray  # the rest are over the second half of each chain
    rho: np.ndarray
    held_out: np.ndarray  # log-likelihood per step
    truncation: np.ndarray | None
    matrix: np.ndarray  # of the chosen sample, between its states above 1%


def persistent(states: int, stay: float = 0.98) -> np.ndarray:
    return np.where(np.eye(states), stay, (1 - stay) / (states - 1))


def run(experiment: SyntheticExperiment, model: Model, sampler: str, jobs: int) -> Outcome:
    values, truth = experiment.draw(0)
    thin = max(experiment.sweeps // POINTS, 1)
    schedule = {"sweeps": experiment.sweeps, "chains": experiment.chains, "thin": thin}
    posterior = model.fit(values, burn_in=0, sampler=sampler, jobs=jobs, **schedule)
    errors = np.array([[hamming(s.path, truth) for s in chain] for chain in posterior.samples])
    late = slice(errors.shape[1] // 2, None)
    samples = [sample for chain in posterior.samples for sample in chain[late]]
    used = [(np.bincount(sample.path) > 0.01 * len(truth)).sum() for sample in samples]
    held_out = posterior.log_likelihoods([experiment.draw(seed)[0] for seed in (1, 2)])[:, late]
    sizes = np.bincount(posterior.best.path)
    kept = np.argsort(-sizes)[: (sizes > 0.01 * len(truth)).sum()]
    return Outcome(
        errors,
        np.array(used),
        np.array([sample.transitions.rho for sample in samples]),
        held_out.ravel() / (2 * experiment.steps),
        posterior.traces.get("effective_truncation"),
        posterior.best.transitions.matrix[np.ix_(kept, kept)],
    )


def compare(
    experiment: SyntheticExperiment,
    models: dict[str, tuple[Model, str]],
    extras: list[str],
    figure: Path,
    quick: bool,
    jobs: int,
) -> list[str]:
    """Plot each model's Hamming distance and the named extra panels, and tabulate the medians."""
    if quick:
        experiment = SyntheticExperiment(experiment.matrix, experiment.emit, 150, 10, 2)
    outcomes = {name: run(experiment, *model, jobs) for name, model in models.items()}
    matrices = {"true": experiment.matrix} if "matrices" in extras else {}
    matrices |= {name: o.matrix for name, o in outcomes.items() if matrices and "sticky" in name}
    extras = [extra for extra in extras if extra != "matrices"]
    count = 1 + len(models) + len(extras) + len(matrices)
    rows = -(-count // 3)
    page, axes = plt.subplots(rows, 3, figsize=(11, 2.5 * rows), layout="constrained")
    panels = iter(axes.flat)

    values, truth = experiment.draw(0)
    panel = next(panels)
    panel.scatter(range(len(values)), values, s=2, c=truth, cmap="tab10", vmin=0, vmax=9)
    panel.set(title="Simulated data, coloured by true state", xlabel="step")
    for name, outcome in outcomes.items():
        panel = next(panels)
        sweeps = np.linspace(0, experiment.sweeps, outcome.errors.shape[1] + 1)[1:]
        low, middle, high = np.percentile(outcome.errors, [10, 50, 90], axis=0)
        panel.fill_between(sweeps, low, high, alpha=0.25)
        panel.plot(sweeps, middle)
        panel.set(title=name, xlabel="sweep", ylabel="Hamming distance", ylim=(0, 1))
    for extra in extras:
        histogram(next(panels), extra, outcomes)
    for name, matrix in matrices.items():
        panel = next(panels)
        panel.imshow(np.sqrt(matrix), vmin=0, vmax=1, cmap="Greys")
        panel.set(title=f"Transitions: {name}", xticks=[], yticks=[])
    for panel in panels:
        panel.axis("off")
    page.savefig(figure, dpi=80)
    plt.close(page)

    heading = ["Model", "Hamming at 10%", "at the end", "States", "rho", "Held out", "L_eff"]
    lines = [f"{experiment.steps} steps, {experiment.chains} chains of {experiment.sweeps} sweeps."]
    lines += ["", table_row(*heading), "|---" * len(heading) + "|"]
    for name, o in outcomes.items():
        errors = np.median(o.errors[:, [o.errors.shape[1] // 10, -1]], axis=0)
        cells = [*(f"{e:.3f}" for e in errors), f"{np.median(o.states):g}"]
        cells += [f"{np.median(o.rho):.2f}", f"{np.median(o.held_out):.4f}"]
        cells += ["" if o.truncation is None else f"{np.median(o.truncation):.1f}"]
        lines.append(table_row(name, *cells))
    return lines


def histogram(panel: plt.Axes, field: str, outcomes: dict[str, Outcome]) -> None:
    found = {name: getattr(outcome, field) for name, outcome in outcomes.items()}
    shown = {name: x.ravel() for name, x in found.items() if x is not None and x.any()}
    edges = np.histogram_bin_edges([], 30, np.percentile(np.hstack([*shown.values()]), [1, 99.5]))
    for name, values in shown.items():
        panel.hist(values, edges, histtype="step", label=name)
    titles = {
        "rho": "rho",
        "held_out": "Held-out log-likelihood per step",
        "truncation": "Effective truncation level",
        "states": "States above 1% of the data",
    }
    panel.set(title=titles[field], yticks=[])
    panel.legend(fontsize=7)


def both(emissions: Gaussian | Multinomial) -> dict[str, tuple[Model, str]]:
    return {
        "sticky": (Model(STICKY, emissions), "blocked"),
        "original": (Model(ORIGINAL, emissions), "blocked"),
    }


def gaussians(means: list[float], deviations: list[float]) -> Emit:
    return lambda states, rng: rng.normal(np.take(means, states), np.take(deviations, states))


def symbols(states: int, pseudocount: float) -> Emit:
    table = np.random.default_rng(7).dirichlet(np.full(20, pseudocount), states)
    return lambda path, rng: rng.multinomial(1, table[path]).argmax(axis=1)


def persistence(figure: Path, quick: bool, jobs: int) -> list[str]:
    """Figure 6."""
    experiment = SyntheticExperiment(
        persistent(3), gaussians([50, 0, -50], [7, 3, 7]), 1000, 1000, 10
    )
    models = {
        f"{name}, {sampler}": (model, sampler)
        for sampler in ("blocked", "direct", "beam")
        for name, (model, _) in both(Gaussian(conjugate=True, degrees=3)).items()
    }
    return compare(experiment, models, ["rho", "truncation"], figure, quick, jobs)


def fast_switching(figure: Path, quick: bool, jobs: int) -> list[str]:
    """Figure 7."""
    matrix = np.kron([[0.4, 0.1], [0.1, 0.4]], np.ones((2, 2)))
    experiment = SyntheticExperiment(
        matrix, gaussians([-15, -5, 5, 15], [1, 1.5, 1, 1.5]), 1000, 1000, 10
    )
    return compare(experiment, both(Gaussian(degrees=3)), ["rho", "states"], figure, quick, jobs)


def multinomial(figure: Path, quick: bool, jobs: int) -> list[str]:
    """Figure 8."""
    experiment = SyntheticExperiment(persistent(5), symbols(5, 2.0), 2000, 10_000, 3)
    return compare(experiment, both(Multinomial(20)), ["held_out", "states"], figure, quick, jobs)


def sparse_dirichlet(figure: Path, quick: bool, jobs: int) -> list[str]:
    """Figures 9 and 10: a main state, and eight others that mostly return to it."""
    matrix = 0.6 * np.eye(9)
    matrix[0, 1:], matrix[1:, 0] = 0.05, 0.36
    matrix[1:, 1:] += 0.04 * np.roll(np.eye(8), 1, axis=1)
    models = {
        f"{'sticky ' * sticky}{'HDP' if shared else 'sparse Dirichlet'}": (
            Model(Transitions(50, sticky, shared), Multinomial(20, 0.1)),
            "blocked",
        )
        for shared in (True, False)
        for sticky in (True, False)
    }
    experiment = SyntheticExperiment(matrix, symbols(9, 0.1), 1000, 3000, 3)
    return compare(experiment, models, ["held_out", "states", "matrices"], figure, quick, jobs)


def mixtures(figure: Path, quick: bool, jobs: int) -> list[str]:
    """Figure 11."""
    layout = np.random.default_rng(7)
    counts, means = layout.integers(1, 11, 5), layout.normal(0, 20, (5, 10))

    def emit(states: np.ndarray, rng: Generator) -> np.ndarray:
        return rng.normal(means[states, rng.integers(counts[states])], 1.5)

    models = both(Gaussian(components=20, tying="none", degrees=3))
    experiment = SyntheticExperiment(persistent(5), emit, 1000, 3000, 3)
    return compare(experiment, models, ["held_out", "states"], figure, quick, jobs)
