"""The paper's other baseline: agglomerative clustering in the manner of the ICSI system.

Start from equal slices of time, each with a diagonal Gaussian mixture. Alternate Viterbi
resegmentation, under a minimum duration, with merging the pair that gains most by the Bayesian
information criterion. A merged mixture keeps both parents' components, so the criterion's
penalty cancels and the gain is a difference of likelihoods.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm.chains import Tick
from diarize.hdphmm.data import Data
from diarize.settings.sections import AgglomerativeSettings, SpeakerRange

_EM_STEPS = 3
_VARIANCE_FLOOR = 0.02  # of the recording's


@dataclass(frozen=True)
class _Mixture:
    """Works on rows of powers, [y, y ** 2], so that each step of EM is a matrix product."""

    sizes: np.ndarray  # (C,)
    moments: np.ndarray  # (C, 2 D) the mean of those rows in each component

    def responsibilities(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(C, N), and each row's log density up to a constant."""
        means, squares = np.split(self.moments, 2, axis=1)
        variances = np.maximum(squares - means**2, _VARIANCE_FLOOR)
        offsets = np.log(self.sizes / self.sizes.sum())
        offsets -= 0.5 * (means**2 / variances + np.log(variances)).sum(axis=1)
        terms = np.hstack([means / variances, -0.5 / variances]) @ powers.T + offsets[:, None]
        top = terms.max(axis=0)
        terms = np.exp(np.maximum(terms - top, -60))
        total = terms.sum(axis=0)
        return terms / total, top + np.log(total)

    def log_likelihood(self, powers: np.ndarray) -> float:
        return float(self.responsibilities(powers)[1].sum(dtype=np.float64))

    def trained(self, powers: np.ndarray) -> "_Mixture":
        mixture = self
        for _ in range(_EM_STEPS):
            shares = mixture.responsibilities(powers)[0]
            sizes = shares.sum(axis=1) + 1e-6
            mixture = _Mixture(sizes, shares @ powers / sizes[:, None])
        return mixture

    def __add__(self, other: "_Mixture") -> "_Mixture":
        return _Mixture(
            np.append(self.sizes, other.sizes), np.vstack([self.moments, other.moments])
        )


def cluster(
    data: Data, settings: AgglomerativeSettings, allowed: SpeakerRange, rng: Generator, tick: Tick
) -> np.ndarray:
    """(T,): a cluster for each step."""
    standard = (data.values - data.centre) / np.maximum(data.values.std(axis=0), 1e-9)
    powers = np.hstack([standard, standard**2]).astype(np.float32)
    count = max(min(settings.clusters, data.steps // (2 * settings.min_steps)), allowed.fewest)
    path = np.arange(data.steps) * count // data.steps

    def rows(*clusters: int) -> np.ndarray:
        return powers[np.isin(path, clusters)[data.step_of_row]]

    mixtures = [_initial_mixture(rows(k), settings.components, rng) for k in range(count)]
    while True:
        for _ in range(2):
            log_densities = np.column_stack(
                [mixture.responsibilities(powers)[1] for mixture in mixtures]
            )
            update = minimum_duration_path(
                data.sum_steps(log_densities.astype(float)), settings.min_steps
            )
            kept, update = np.unique(update, return_inverse=True)
            if len(kept) >= allowed.fewest:
                path, mixtures = update, [mixtures[k] for k in kept]
            mixtures = [mixture.trained(rows(k)) for k, mixture in enumerate(mixtures)]
        if len(mixtures) <= allowed.fewest:
            return path
        # Parents get the same further training as the merged mixture, so the comparison is fair.
        own = [m.trained(rows(k)).log_likelihood(rows(k)) for k, m in enumerate(mixtures)]
        merges = []
        for a, b in combinations(range(len(mixtures)), 2):
            tick(0)
            both = rows(a, b)
            merged = (mixtures[a] + mixtures[b]).trained(both)
            merges.append((merged.log_likelihood(both) - own[a] - own[b], a, b, merged))
        gain, a, b, merged = max(merges, key=lambda merge: merge[0])
        if gain <= 0 and allowed.admits(len(mixtures)):
            return path
        mixtures[a] = merged
        del mixtures[b]
        path = np.where(path == b, a, path - (path > b))


def _initial_mixture(powers: np.ndarray, components: int, rng: Generator) -> _Mixture:
    means = np.split(powers[rng.integers(len(powers), size=components)], 2, axis=1)[0]
    mixture = _Mixture(np.ones(components, np.float32), np.hstack([means, means**2 + 1]))
    return mixture.trained(powers).trained(powers)


@kernel
def minimum_duration_path(log_likelihood: np.ndarray, min_steps: int) -> np.ndarray:
    """The best labelling in which every run lasts at least ``min_steps`` steps."""
    steps, states = log_likelihood.shape
    min_steps = min(min_steps, steps)
    totals = np.zeros((steps + 1, states))
    score = np.full((steps + 1, states), -np.inf)  # of steps before t, ending in a whole run of k
    score[0, 0] = 0.0
    entered = np.zeros((steps + 1, states), np.bool_)
    for t in range(1, steps + 1):
        before = score[t - min_steps].max() if t >= min_steps else -np.inf
        for k in range(states):
            totals[t, k] = totals[t - 1, k] + log_likelihood[t - 1, k]
            if t >= min_steps:
                enter = before + (totals[t, k] - totals[t - min_steps, k])
                stay = score[t - 1, k] + log_likelihood[t - 1, k] if t > min_steps else -np.inf
                score[t, k], entered[t, k] = max(enter, stay), enter > stay
    path = np.empty(steps, np.int64)
    t, k = steps, int(score[steps].argmax())
    while t > 0:
        length = min_steps if entered[t, k] else 1
        path[t - length : t] = k
        if entered[t, k]:
            k = int(score[t - length].argmax())
        t -= length
    return path
