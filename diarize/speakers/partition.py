"""Moves that give whole components to other speakers: Gibbs, and splits and merges of speakers."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from diarize.speakers.evidence import WEIGHT
from diarize.speakers.model import SufficientStatistics

Score = Callable[[np.ndarray], np.ndarray]  # the log probability of each row of speakers

_NEIGHBOURS = 6  # components whose speakers one may join in a Gibbs step
_SHARPNESS = 6  # of a split: the log odds of following an anchor, for a component just like it


def distances(s: SufficientStatistics) -> np.ndarray:
    """(J, J) squared, between the components' means. A component is infinitely far from itself."""
    products = s.gram / np.outer(s.sums[:, WEIGHT], s.sums[:, WEIGHT])
    squared = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(squared, np.inf)
    return np.maximum(squared, 1e-12)


def unused_label(speakers: np.ndarray) -> int:
    return int(np.bincount(speakers, minlength=len(speakers) + 1).argmin())


def reassign(speakers: np.ndarray, apart: np.ndarray, score: Score, rng: Generator) -> None:
    """Each component joins the speaker of a component like it, or becomes a speaker of its own."""
    nearest = np.argsort(apart, axis=1, kind="stable")[:, : min(_NEIGHBOURS, len(apart) - 1)]
    for j, near in enumerate(nearest):
        offered, own = set(speakers[near].tolist()), int(speakers[j])
        alone = np.count_nonzero(speakers == own) == 1
        if alone or own in offered:  # or the move would have no reverse
            choices = [*sorted(offered), own if alone else unused_label(speakers)]
            trials = np.repeat(speakers[None], len(choices), axis=0)
            trials[:, j] = choices
            speakers[j] = choices[np.argmax(score(trials) + rng.gumbel(size=len(choices)))]


def split_or_merge(speakers: np.ndarray, apart: np.ndarray, score: Score, rng: Generator) -> None:
    """Two components anchor the move, the second mostly like the first. If they have two speakers,
    those merge. If they have one, its other components each follow the nearer anchor, as a rule."""
    first, rank = rng.integers(len(apart)), int(len(apart) ** rng.random()) - 1
    second = np.argsort(apart[first], kind="stable")[rank]
    one, other, trial = speakers[first], speakers[second], speakers.copy()
    members = (speakers == one) | (speakers == other)
    members[[first, second]] = False
    log_odds = _SHARPNESS * (apart[first, members] - apart[second, members]) / apart[first, second]
    if splitting := one == other:
        follows = rng.logistic(size=len(log_odds)) < log_odds
        trial[second] = unused_label(speakers)
        trial[members] = np.where(follows, trial[second], one)
    else:
        follows = speakers[members] == other
        trial[speakers == other] = one
    proposal = -np.logaddexp(0, np.where(follows, -log_odds, log_odds)).sum()
    before, after = score(np.stack([speakers, trial]))
    if after - before + (-proposal if splitting else proposal) > -rng.exponential():
        speakers[:] = trial
