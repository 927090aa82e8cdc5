"""Calibrated posteriors of each turn's speaker and of the number of speakers.

The model is only roughly right, so its samples agree more than they should. Their shares are
raised to one over a temperature, which scripts/training/calibrate.py fits.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from diarize.frontend.observations import Labelled
from diarize.hdphmm.sample import Sample
from diarize.settings.sections import ConfidenceSettings, SpeakerRange

_PSEUDOCOUNT = 0.5  # samples: Jeffreys' prior for an outcome that none of them has
# Less for a count, as its temperature is high: only samples that differ should make it uncertain.
_COUNT_PSEUDOCOUNT = 0.01
_MIN_WEIGHT = 0.002


def of_steps(shares: np.ndarray, samples: int, settings: ConfidenceSettings) -> np.ndarray:
    """(T, K), from the share of aligned samples that give each step each label."""
    votes = samples * np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    votes[:, -1] += _PSEUDOCOUNT  # someone else
    weights = (votes / votes.max(axis=1, keepdims=True)) ** (1 / settings.temperature)
    return weights[:, :-1] / weights.sum(axis=1, keepdims=True)


def of_counts(
    samples: Sequence[Sample], found: int, allowed: SpeakerRange, settings: ConfidenceSettings
) -> dict[int, float]:
    """The counts that are allowed and not negligible, and always the one that was found."""
    votes: dict[int, float] = dict(Counter(len(np.unique(sample.path)) for sample in samples))
    votes[max(votes) + 1] = _COUNT_PSEUDOCOUNT
    votes = {count: n for count, n in votes.items() if allowed.admits(count)}
    votes.setdefault(found, _PSEUDOCOUNT)
    most, power = max(votes.values()), 1 / settings.count_temperature
    weights = {count: (n / most) ** power for count, n in sorted(votes.items())}
    kept = {count: w for count, w in weights.items() if w >= _MIN_WEIGHT or count == found}
    return {count: weight / sum(kept.values()) for count, weight in kept.items()}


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
