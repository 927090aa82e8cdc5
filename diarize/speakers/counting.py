"""How many people speak: a distribution from the close merges, and from who may be missed.

A level with K states is right if every merge above it was right and the next would be wrong, so
the log odds of K against K - 1 are those that its closest pair differ, calibrated.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers.judge import Learnt
from diarize.speakers.search import Level
from diarize.vectors import unit

MOST_UNSEEN = 6
_NEGLIGIBLE = 0.002


def lean(settings: Settings, learnt: Learnt) -> float:
    """The prior's log odds for one more speaker, which in a Dirichlet process follow gamma."""
    prior = settings.transitions
    if not prior.hierarchical:
        return 0.0
    return math.log(prior.gamma.shape / prior.gamma.rate / learnt.neutral["gamma"])


def of_levels(levels: Sequence[Level], learnt: Learnt, prior: float) -> np.ndarray:
    scores = learnt.count["slope"] * np.cumsum([level.odds + prior for level in levels])
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def pooled(ladders: Sequence[Sequence[Level]], learnt: Learnt, prior: float) -> dict[int, float]:
    """The probability of each count, over several searches."""
    counts: dict[int, float] = defaultdict(float)
    for levels in ladders:
        for level, share in zip(levels, of_levels(levels, learnt, prior).tolist(), strict=True):
            counts[level.count] += share / len(ladders)
    return dict(counts)


def signs_of_others(
    labels: np.ndarray, residuals: np.ndarray, voices: np.ndarray | None
) -> np.ndarray:
    """What suggests people without a state: few and brief turns, and steps that fit badly."""
    count = labels.max() + 1
    length, alone = np.log(min(len(labels), 400) / 60), float(count == 1)
    runs = np.diff(np.flatnonzero(np.diff(labels, prepend=-1)), append=len(labels))
    turns = np.mean(runs <= 4), np.log(len(runs) / count)
    # A second voice inside a state makes its steps stray together.
    squares = np.square(residuals)
    lasting = np.sum(residuals[1:] * residuals[:-1]) / (squares.sum() + 1e-9)
    misfit = 10 * lasting, np.log(squares.mean() + 0.1), *_unlike_anyone(labels, voices)
    return np.array([1, np.log(count), length, alone, alone * length, *turns, *misfit])


def _unlike_anyone(labels: np.ndarray, voices: np.ndarray | None) -> tuple[float, float]:
    """How faintly steps resemble the nearest speaker: on average, and the worst two in a row."""
    if voices is None or len(labels) < 2:
        return 0.0, 0.0
    speakers = unit(np.eye(labels.max() + 1, dtype=voices.dtype)[labels].T @ voices)
    heard = voices, voices[1:] + voices[:-1]
    single, paired = ((unit(steps) @ speakers.T).max(axis=1) for steps in heard)
    return 3 * (0.6 - single.mean()), 3 * (np.median(paired) - paired.min())


def with_unseen(
    found: Mapping[int, float], signs: np.ndarray, learnt: Learnt, settings: Settings
) -> dict[int, float]:
    """Add a geometric number of unseen people to each count."""
    wanted, neutral = settings.confidence, learnt.neutral
    odds = (
        math.exp(signs @ learnt.count["unseen"]) * wanted.more_speakers / neutral["more_speakers"]
    )
    each = odds / (1 + odds)
    fewer = max(wanted.fewer_speakers - neutral["fewer_speakers"], 0)
    spread: dict[int, float] = defaultdict(float)
    for count, share in found.items():
        for unseen in range(MOST_UNSEEN + 1):
            spread[count + unseen] += share * (1 - each) * each**unseen
        spread[count - 1] += share * (1 - each) * fewer
    return spread


def within(spread: Mapping[int, float], allowed: SpeakerRange, found: int) -> dict[int, float]:
    """The counts that are allowed and not negligible, and always the one that was found."""
    kept = {n: p for n, p in spread.items() if allowed.admits(n) or n == found}
    total = sum(kept.values())
    kept = {n: p for n, p in sorted(kept.items()) if p >= _NEGLIGIBLE * total or n == found}
    return {n: p / sum(kept.values()) for n, p in kept.items()}
