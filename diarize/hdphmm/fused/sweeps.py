"""The sweep itself, and the way to it from Python."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel, subroutine
from diarize.hdphmm import draws, messages, transitions
from diarize.hdphmm.data import Data
from diarize.hdphmm.fused import gaussians, mixtures
from diarize.hdphmm.fused.layout import Rows, rows_of
from diarize.hdphmm.gaussian import Gaussian, GaussianSample
from diarize.hdphmm.sample import Sample
from diarize.hdphmm.transitions import Dynamics, Transitions, TransitionSample

_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))

Outputs = tuple[np.ndarray, np.ndarray, np.ndarray, float]  # a GaussianSample's first four fields
State = tuple[Dynamics, Outputs, np.ndarray, float]  # a Sample


class Base(NamedTuple):
    """A ``Gaussian`` prior as kernels take it."""

    mean: np.ndarray
    root: np.ndarray
    precision: np.ndarray
    scale: np.ndarray
    unscale: np.ndarray
    degrees: float
    sigma: tuple[float, float]
    evidence: float


def sweep(
    dynamics: Transitions,
    emissions: Gaussian,
    data: Data,
    least_states: int,
    now: Sample,
    times: int,
    rng: Generator,
) -> tuple[Sample, int]:
    """The sample after ``times`` sweeps, or fewer, and their number.

    Parameters that float32 cannot carry end the run. If they were drawn here, the sample's path
    is still the one before them, and its log-likelihood is NaN.
    """
    measure, outputs = emissions.base, now.emissions
    evidence = float(emissions.evidence)
    matrices = measure.mean, measure.root, measure.precision, measure.scale, measure.unscale
    base = Base(*matrices, measure.degrees, emissions.sigma, evidence)
    parameters = outputs.log_weights, outputs.means, outputs.whiteners, float(outputs.sigma)
    path = np.require(now.path, np.int64, ["C", "W"])
    state = now.transitions.unpacked(), parameters, path, now.log_likelihood
    scratch = mixtures.scratch_for(len(measure.mean), emissions.components)
    model = dynamics.prior, base, rows_of(data), int(least_states)
    (drawn, new, path, log_likelihood), done = _sweep(*model, state, times, scratch, rng)
    outputs = GaussianSample(new[0], new[1], new[2], new[3], emissions.evidence)
    return Sample(TransitionSample(*drawn), outputs, path, log_likelihood), done


@kernel
def _sweep(
    prior: transitions.Prior,
    base: Base,
    rows: Rows,
    least_states: int,
    state: State,
    times: int,
    scratch: np.ndarray,
    rng: Generator,
) -> tuple[State, int]:
    dynamics, outputs, path, log_likelihood = state
    packed, safe = mixtures.pack(outputs[0], outputs[1], outputs[2], base.evidence, rows)
    done = 0
    while safe and done < times:
        dynamics = transitions.resample(prior, dynamics, path, rows.first, rng)
        labels = mixtures.draw_labels(packed, rows, path, scratch, rng)
        outputs = _draw_outputs(base, outputs, rows.values, labels, rng)
        packed, safe = mixtures.pack(outputs[0], outputs[1], outputs[2], base.evidence, rows)
        done, log_likelihood = done + 1, np.nan
        if safe:
            fits = mixtures.log_likelihood(packed, rows, scratch)
            drawn, log_likelihood = _draw_path(dynamics[0], dynamics[1], fits, rows.first, rng)
            if least_states == 1 or _visited(drawn, fits.shape[1]) >= least_states:
                path = drawn
    return (dynamics, outputs, path, log_likelihood), done


@subroutine
def _draw_outputs(
    base: Base, current: Outputs, values: np.ndarray, labels: np.ndarray, rng: Generator
) -> Outputs:
    """Sigma, psi, the means and the covariances, given each row's state and component."""
    log_weights, _, whiteners, sigma = current
    states, components = log_weights.shape
    counts, sums = gaussians.tally(values, labels, states, components)
    if components > 1:
        sigma = draws.symmetric_concentration(sigma, counts, base.sigma, rng)
        log_weights = draws.log_dirichlet(counts + sigma / components, rng)
    means = gaussians.draw_means(counts, sums, whiteners, base, rng)
    scatter = gaussians.scatter(values, labels, means)
    whiteners = gaussians.draw_whiteners(draws.row_sums(counts), scatter, base, rng)
    return log_weights, means, whiteners, sigma


@subroutine
def _draw_path(
    initial: np.ndarray, matrix: np.ndarray, fits: np.ndarray, first: np.ndarray, rng: Generator
) -> tuple[np.ndarray, float]:
    """``messages.forward`` and ``messages.sample_path``."""
    steps, states = fits.shape
    filtered, tops, uniforms = np.empty((steps, states)), np.empty(steps), np.empty(steps)
    for t in range(steps):
        top = fits[t, 0]
        for k in range(1, states):
            top = max(top, fits[t, k])
        for k in range(states):
            filtered[t, k] = fits[t, k] - top
        tops[t], uniforms[t] = top, rng.random()
    _exponentiate(filtered.reshape(-1))
    into, work = np.empty((states + 3, states)), np.empty(states + 3)
    for k in range(states + 3):
        for j in range(states):
            into[k, j] = matrix[j, k] if k < states else 1.0
    log_likelihood = messages.filter_in_place(initial, into, fits, first, tops, filtered, work)
    path = np.empty(steps, np.int64)
    messages.sample_in_place(filtered, into, first, uniforms, path, work)
    return path, log_likelihood


@subroutine
def _visited(path: np.ndarray, states: int) -> int:
    seen = np.zeros(states, np.int64)
    for state in path:
        seen[state] = 1
    return seen.sum()


@subroutine
def _exponentiate(values: np.ndarray) -> None:
    """exp() in place for values up to 0, to 13 digits, in loops that vectorise as libm's cannot."""
    bits = np.empty(256, np.int64)
    powers = bits.view(np.float64)
    for start in range(0, len(values), 256):
        part = values[start : start + 256]
        for i in range(len(part)):
            x = part[i] if part[i] > -660.0 else -660.0
            twos = np.floor(x / math.log(2) + 0.5)
            rest, series = x - twos * math.log(2), 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            bits[i] = np.int64(np.int32(twos) + 1023) << 52
            part[i] = series if part[i] > -660.0 else 0.0
        for i in range(len(part)):
            part[i] *= powers[i]
