"""The speaker model: its parameters, its state and its log probability. See docs/model.md.

steps        . . . | . . . . | . . | . . . | . .      a cut (|) draws a speaker and a component
components   0 0 0   2 2 2 2   0 0   1 1 1   1 1
speakers     A A A   B B B B   A A   A A A   A A

The rows of the transition matrix, the mixture weights and every mean are integrated out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diarize.compiled import in_place_kernel, subroutine
from diarize.speakers.evidence import WEIGHT, Evidence

_COUNT_PENALTY = 3e3  # nats for each speaker too few or too many; less than a hint
RECORDING_VARIANCE = 1.0  # of the mean of all its speakers: an embedding's whole energy
_COMPONENTS, _DRAWS, _BETA, _PASSED = range(4)  # of a speaker, before WEIGHT
_POOLED = 5
_SHRUNK, _GRAM, _TRANSITIONS = range(3)  # of two speakers


class Parameters(NamedTuple):
    """Variances are summed over the embedding's columns. All are floats, or kernels recompile."""

    dimensions: float  # that an embedding counts for
    between: float  # the variance of speakers' means around the recording's
    within: float  # and of components' means around their speaker's
    scale: float  # times those two, the noise's variance and the radius, in this recording
    sigma: float  # the concentration of a speaker's mixture
    cut: float  # the probability of a cut where there is no pause
    keep: float  # the probability that one who goes on after a pause keeps their component
    repulsion: float  # nats between two speakers with one mean, for each unit of precision
    radius: float  # the squared distance at which that has faded
    gamma: float
    concentration: float  # alpha + kappa
    rho: float
    fewest: float  # speakers
    most: float


@dataclass(eq=False)
class State:
    cuts: np.ndarray  # (T,) true where a component is drawn, as it is at the first step
    components: np.ndarray  # (T,) from 0 to J - 1
    speakers: np.ndarray  # (J,) of each component, from 0 to K - 1
    beta: np.ndarray  # (K + 1,) the last is of all the speakers who are never heard

    @property
    def path(self) -> np.ndarray:
        return self.speakers[self.components]


class SufficientStatistics(NamedTuple):
    """All that the probability needs of the steps, for any speakers of the J components."""

    sums: np.ndarray  # (J, E + 1) of the columns of ``Evidence.cumulative``
    gram: np.ndarray  # (J, J) inner products of the weighted embeddings' sums
    draws: np.ndarray  # (J,) how often each was drawn
    transitions: np.ndarray  # (J, J) from one to the next, at every cut and every pause
    paused_cuts: np.ndarray  # (J, J) those that are both
    log_odds: np.ndarray  # (J, J) of the pairs between two components
    first: int  # the first step's component
    holding: float  # the log probability of the cuts where there is no pause, and of keeping


def summarise(evidence: Evidence, state: State, p: Parameters) -> SufficientStatistics:
    count, components, starts = len(state.speakers), state.components, np.flatnonzero(state.cuts)
    members = (np.arange(count)[:, None] == components[starts]).astype(float)
    sums = members @ np.diff(evidence.cumulative[np.append(starts, evidence.steps)], axis=0)

    def table(one: np.ndarray, other: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(one * count + other, values, count**2).astype(float).reshape(count, -1)

    cuts, paused, links = state.cuts[1:], evidence.paused[1:], (components[:-1], components[1:])
    held, cut, kept, _ = np.bincount(2 * paused + cuts, minlength=4)
    one, other = components[evidence.pairs[:, :2].T.astype(np.int64)]
    return SufficientStatistics(
        sums,
        sums[:, :WEIGHT] @ sums[:, :WEIGHT].T,
        members.sum(axis=1),
        table(*links, cuts | paused),
        table(*links, cuts & paused),
        table(one, other, evidence.pairs[:, 2]),
        int(components[0]),
        held * math.log1p(-p.cut) + cut * math.log(p.cut) + kept * math.log(p.keep),
    )


def log_probabilities(
    groupings: np.ndarray, shares: np.ndarray, s: SufficientStatistics, p: Parameters
) -> np.ndarray:
    """Of the embeddings and the state together, for each row of speakers, up to a constant.

    Each component holds a share of its speaker's beta, and takes it along to another speaker. The
    shares of one speaker are uniform on their simplex, so that they leave the model as it is.
    """
    labels = int(groupings.max()) + 1
    scores = np.empty(len(groupings))
    for row, speakers in enumerate(groupings):
        pooled = np.zeros((labels, _POOLED)), np.zeros((labels, labels, 3))
        scores[row] = _log_probability(speakers, shares, s, p, *pooled)
    return scores


@subroutine
def repulsion(distance: float, one: float, other: float, p: Parameters) -> float:
    """Nats against two speakers of these weights, whose means are this squared distance apart."""
    noise = 1 / one + 1 / other  # what it adds to that distance
    closeness = 1 - distance / (p.scale * (p.radius + noise))
    return closeness * closeness * p.repulsion / noise if closeness > 0 else 0.0


@in_place_kernel
def _log_probability(
    speakers: np.ndarray,
    shares: np.ndarray,
    s: SufficientStatistics,
    p: Parameters,
    own: np.ndarray,
    shared: np.ndarray,
) -> float:
    """``own`` and ``shared`` are zeros, in which components are pooled by speaker and by pair.

    A mean with variance v, under which lie a weight A and a weighted sum S, has a shrinkage of
    f = 1 / (1 + v A). It adds log f + v f |S|^2 / scale to ``fit``, and passes up f A and f S.
    """
    total, fit = s.holding, 0.0
    for i in range(len(speakers)):
        k, f = speakers[i], 1 / (1 + p.within * s.sums[i, WEIGHT])
        fit += math.log(f) + p.within * f * s.gram[i, i] / p.scale
        total += math.log(p.sigma) + math.lgamma(s.draws[i])
        own[k, _COMPONENTS] += 1
        own[k, _DRAWS] += s.draws[i]
        own[k, _BETA] += shares[i]
        own[k, _PASSED] += f * s.sums[i, WEIGHT]
        own[k, WEIGHT] += s.sums[i, WEIGHT]
        for j in range(len(speakers)):
            shared[k, speakers[j], _SHRUNK] += f * s.gram[i, j] / (1 + p.within * s.sums[j, WEIGHT])
            shared[k, speakers[j], _GRAM] += s.gram[i, j]
            shared[k, speakers[j], _TRANSITIONS] += s.transitions[i, j]
            if k == speakers[j]:
                total += s.paused_cuts[i, j] * math.log(1 - p.keep) - s.log_odds[i, j]

    count, repelled, weight, energy = 0.0, 0.0, 0.0, 0.0
    for k in range(len(own)):
        if not own[k, _COMPONENTS]:
            continue
        count += 1
        f = 1 / (1 + p.between * own[k, _PASSED])
        fit += math.log(f) + p.between * f * shared[k, k, _SHRUNK] / p.scale
        weight += f * own[k, _PASSED]
        total += math.lgamma(p.sigma) - math.lgamma(p.sigma + own[k, _DRAWS])
        total += math.log(p.gamma) + math.lgamma(own[k, _COMPONENTS])
        total -= own[k, _COMPONENTS] * math.log(own[k, _BETA])
        row = 0.0
        for m in range(len(own)):
            energy += f * shared[k, m, _SHRUNK] / (1 + p.between * own[m, _PASSED])
            n = shared[k, m, _TRANSITIONS]
            if n:
                prior = p.concentration * ((1 - p.rho) * own[m, _BETA] + (p.rho if k == m else 0.0))
                total += math.lgamma(prior + n) - math.lgamma(prior)
                row += n
            one, other = own[k, WEIGHT], own[m, WEIGHT]
            if m < k and other:
                distance = shared[k, k, _GRAM] / (one * one) + shared[m, m, _GRAM] / (other * other)
                distance -= 2 * shared[k, m, _GRAM] / (one * other)
                repelled += repulsion(distance, one, other, p)
        total += math.lgamma(p.concentration) - math.lgamma(p.concentration + row)

    f = 1 / (1 + RECORDING_VARIANCE * weight)
    total += p.dimensions / 2 * (fit + math.log(f) + RECORDING_VARIANCE * f * energy / p.scale)
    total += math.log(own[speakers[s.first], _BETA])
    return total - count_penalty(count, p) - (repelled if count > p.fewest else 0.0)


@subroutine
def count_penalty(count: float, p: Parameters) -> float:
    beyond = p.fewest - count if count < p.fewest else count - p.most
    return _COUNT_PENALTY * beyond if beyond > 0 else 0.0
