"""Posteriors of each turn's speaker and of the number of speakers, from the samples' votes."""

from collections.abc import Sequence

import numpy as np

from diarize.frontend.observations import Labelled
from diarize.hdphmm.sample import Sample
from diarize.settings.sections import ConfidenceSettings, SpeakerRange

_PSEUDOCOUNT = 0.5  # samples: Jeffreys' prior for an outcome that none of them has
_MIN_SHARE = 0.002
_BANDWIDTH = 0.75  # standard deviations: Silverman's rule for five chains


def of_steps(shares: np.ndarray, samples: int, settings: ConfidenceSettings) -> np.ndarray:
    """(T, K), from the share of aligned samples that give each step each label."""
    votes = samples * np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    votes[:, -1] += _PSEUDOCOUNT  # someone else
    weights = (votes / votes.max(axis=1, keepdims=True)) ** (1 / settings.temperature)
    return weights[:, :-1] / weights.sum(axis=1, keepdims=True)


def of_counts(samples: Sequence[Sample], found: int, allowed: SpeakerRange) -> dict[int, float]:
    """The samples' shares, for the counts that are allowed and not negligible, and the one found.

    A few chains leave gaps among dozens of speakers, so each sample's vote is spread by a Gaussian
    kernel, with a bandwidth in proportion to the samples' own spread.
    """
    sampled = np.array([np.count_nonzero(np.bincount(sample.path)) for sample in samples])
    counts, bandwidth = np.arange(1, 2 * sampled.max() + 2), _BANDWIDTH * sampled.std() + 1e-3
    kernels = np.exp(-0.5 * np.square((counts - sampled[:, None]) / bandwidth))
    votes = (kernels / kernels.sum(axis=1, keepdims=True)).sum(axis=0)
    votes[sampled.max()] += _PSEUDOCOUNT  # one speaker more than any sample has
    shares = dict(zip(counts.tolist(), (votes / votes.sum()).tolist(), strict=True))
    kept = {n: share for n, share in shares.items() if share >= _MIN_SHARE and allowed.admits(n)}
    kept[found] = max(shares.get(found, 0), _MIN_SHARE)
    return {count: kept[count] / sum(kept.values()) for count in sorted(kept)}


def of_turns(
    turns: Sequence[Labelled], spans: np.ndarray, labels: np.ndarray, probabilities: np.ndarray
) -> list[float]:
    """The mean probability of each turn's speaker, over its steps."""
    order = np.argsort(spans[:, 0], kind="stable")
    starts, ends = spans[order, 0], np.maximum.accumulate(spans[order, 1])
    confidences = []
    for start, end, label in turns:
        first, last = np.searchsorted(ends, start), np.searchsorted(starts, end)
        near = order[max(first - 1, 0) : last + 1]
        shared = np.minimum(end, spans[near, 1]) - np.maximum(start, spans[near, 0])
        own = (shared > 0) & (labels[near] == label)
        own = own if own.any() else shared == shared.max()
        posteriors = probabilities[near[own], label]
        confidences.append(
            round(float(np.average(posteriors, weights=np.maximum(shared[own], 1e-9))), 4)
        )
    return confidences
