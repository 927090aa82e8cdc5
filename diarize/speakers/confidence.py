"""Calibrated posteriors of each turn's speaker and of the number of speakers.

The model is only roughly right, so its samples agree more than they should. Their shares and
odds are raised to one over a temperature, which scripts/training/calibrate.py fits.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from diarize.frontend.observations import Labelled
from diarize.hdphmm.sample import Sample
from diarize.settings.sections import ConfidenceSettings, SpeakerRange
from diarize.speakers.count_odds import CountOdds

_PSEUDOCOUNT = 0.5  # samples: Jeffreys' prior for an outcome that none of them has
# Less for a count, as its temperature is high: only samples that differ should make it uncertain.
_COUNT_PSEUDOCOUNT = 0.01
_MIN_SHARE = 0.002


def of_steps(shares: np.ndarray, samples: int, settings: ConfidenceSettings) -> np.ndarray:
    """(T, K), from the share of aligned samples that give each step each label."""
    votes = samples * np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    votes[:, -1] += _PSEUDOCOUNT  # someone else
    weights = (votes / votes.max(axis=1, keepdims=True)) ** (1 / settings.temperature)
    return weights[:, :-1] / weights.sum(axis=1, keepdims=True)


def sampled_count_odds(samples: Sequence[Sample]) -> CountOdds:
    """For the paper's samplers, which give no odds but their samples' shares."""
    votes = Counter(len(np.unique(sample.path)) for sample in samples)
    odds = {count: math.log(n) for count, n in votes.items()}
    return odds | {max(votes) + 1: math.log(_COUNT_PSEUDOCOUNT)}


def of_counts(
    odds: Sequence[CountOdds], found: int, allowed: SpeakerRange, settings: ConfidenceSettings
) -> dict[int, float]:
    """The mean of the chains' tempered distributions.

    It has the counts that are allowed and not negligible, and always the one that was found.
    """
    shares = {found: 0.0}
    for chain in odds:
        admitted = {count: x for count, x in chain.items() if allowed.admits(count)} or {found: 0.0}
        scaled = np.array(list(admitted.values())) / settings.count_temperature
        for count, share in zip(
            admitted, np.exp(scaled - np.logaddexp.reduce(scaled)), strict=True
        ):
            shares[count] = shares.get(count, 0) + float(share) / len(odds)
    kept = {count: share for count, share in shares.items() if share >= _MIN_SHARE}
    kept[found] = max(shares[found], _MIN_SHARE)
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
