"""Where each step was said, as evidence for who said it.

A place is a seat or a close microphone, and is not a person: several may share one, and one may
move. But nobody is in two places at once, or keeps going to and fro.
"""

from dataclasses import dataclass

import numpy as np

from diarize.frontend.observations import Observations

_LEAST_DOUBT = 0.03  # the variance of a place's probability is never taken for less
# Log odds that two states are different people.
_OTHER_PLACE = 2.0
_SWITCH, _QUICK_SWITCH, _AT_ONCE = 1.5, 3.0, 8.0  # for each time that the floor passes between them
_QUICK = 2.0  # seconds, too few to change seats in


@dataclass(frozen=True, eq=False)
class Places:
    probabilities: np.ndarray  # (T, P); a row of zeros says nothing
    nearness: np.ndarray  # (P, P) 1 for two places that count as one, 0 for two well apart
    same_odds: float  # that two states at one place differ
    most_odds: float  # the most that being at two can add


def of_close(sources: np.ndarray, count: int, telephone: bool) -> Places:
    """Source ``count`` is nobody's microphone.

    One end of a telephone call is seldom shared, and nor is one of many microphones. One side of
    a video call often is, so there the voices alone decide.
    """
    same_odds = -4.0 if telephone else -2.0 if count > 2 else 0.0
    return Places(np.eye(count + 1)[sources, :-1], np.eye(count), same_odds, 20.0)


def joined(heard: Observations, where: Places, weight: float) -> Observations:
    used = np.flatnonzero(where.probabilities.any(axis=0))
    places, nearness = where.probabilities[:, used], where.nearness[np.ix_(used, used)]
    if len(used) < 2 or not weight:
        return heard
    order = np.argsort(heard.spans.mean(axis=1), kind="stable")
    known = places.sum(axis=1) > 0
    trust = 1 - min(2 * _blips(places.argmax(axis=1)[known], heard.first[known]), 1)
    scale = weight / np.sqrt(max((1 - trust) / 2, _LEAST_DOUBT))
    columns = scale * np.where(known[:, None], places, 1 / places.shape[1])

    def odds(labels: np.ndarray) -> np.ndarray:
        totals = np.zeros((labels.max() + 1, places.shape[1]))
        np.add.at(totals, labels, places)
        norms = np.linalg.norm(totals, axis=1)
        shapes = totals / np.maximum(norms, 1e-9)[:, None]
        same = np.clip(2 * shapes @ nearness @ shapes.T - 0.4, 0, 1)
        # Only steps at their state's usual places, lest a few strays pass for a conversation.
        usual = (shapes[labels] * places).sum(axis=1) > 0.4
        steps = order[usual[order]]
        apart = np.minimum(
            _OTHER_PLACE + _switches(labels[steps], heard.spans[steps], len(totals)),
            where.most_odds,
        )
        placed = np.minimum(totals.sum(axis=1) / np.maximum(np.bincount(labels), 1), 1)
        return (
            weight
            * trust
            * np.outer(placed, placed)
            * (same * where.same_odds + (1 - same) * apart)
        )

    between = np.full(places.shape[1], scale**2 / places.shape[1])
    return heard.joined(columns, between, odds)


def _blips(places: np.ndarray, first: np.ndarray) -> float:
    """How often a step differs from two neighbours that agree: the error rate, at most."""
    inside = (places[2:] == places[:-2]) & ~first[1:-1] & ~first[2:]
    return float((inside & (places[1:-1] != places[2:])).sum() / (inside.sum() + 1))


def _switches(labels: np.ndarray, spans: np.ndarray, count: int) -> np.ndarray:
    """(K, K) log odds from how the floor passes between two states. Steps are in order of time."""
    if not len(labels):
        return np.zeros((count, count))
    heads = np.flatnonzero(np.diff(labels, prepend=-1))
    states, starts = labels[heads], spans[heads, 0]
    ends = np.maximum.reduceat(spans[:, 1], heads)
    # Each state's latest run before each run.
    marks = np.where(states[:, None] == np.arange(count), np.arange(len(heads))[:, None], -1)
    latest = np.vstack([np.full(count, -1), np.maximum.accumulate(marks, axis=0)[:-1]])
    passed = latest > latest[np.arange(len(heads)), states][:, None]
    gaps = starts[:, None] - ends[latest]
    worth = np.select([gaps < -0.1, gaps < _QUICK], [_AT_ONCE, _QUICK_SWITCH], _SWITCH)
    totals = np.zeros((count, count))
    np.add.at(totals, states, passed * worth)
    return np.maximum(totals + totals.T - _QUICK_SWITCH, 0)  # a move is one switch
