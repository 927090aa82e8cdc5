"""Where each step was said, as evidence for who said it.

A place is a seat or a close microphone, and is not a person: several may share one, and one may
move. So a step's place joins its embedding, where a new seat can be a new component. Besides,
nobody changes places in a moment, and whoever spoke at a place last is likely still there.
Those two become pairs of steps, with the log odds that their speakers differ.
"""

from dataclasses import dataclass, replace

import numpy as np

from diarize.frontend.observations import Observations

_SQUARED_DISTANCE = 0.7  # between two places, in unit embeddings: as between two similar voices
_MOVE_SECONDS = 2.0  # too few to change seats in
_NEIGHBOUR_STEPS = 4  # earlier ones that may lie so near to a step, at half a second each
_APART_LOG_ODDS = 2.0  # for each such pair at two places, and for the pair across a longer gap
_HEADSET_RETURN_LOG_ODDS = -1.0  # see Places.same_odds; weak, so that another voice outweighs it
_CALL_CHANNELS = 2  # so few close microphones are taken for the sides of a call
# What two places drawn at random give, at which places count for nothing. A guard for rooms in
# which the delays fail; worth 0.1 in the benchmark's.
_CHANCE_FLICKER_RATE = 0.5
_MIN_LOG_ODDS = 0.02  # pairs that say less are dropped, for speed


@dataclass(frozen=True, eq=False)
class Places:
    probabilities: np.ndarray  # (T, P); a row of zeros says nothing
    affinity: np.ndarray  # (P, P) 1 for two places that count as one, 0 for two well apart
    same_odds: float  # log odds that a step's speaker differs from that of the place's last turn


def of_close(sources: np.ndarray, count: int) -> Places:
    """Source ``count`` is nobody's microphone.

    One of many microphones is seldom shared. One side of a call often is, or is handed on.
    """
    same_odds = _HEADSET_RETURN_LOG_ODDS if count > _CALL_CHANNELS else 0.0
    return Places(np.eye(count + 1)[sources, :-1], np.eye(count), same_odds)


def add_evidence(observations: Observations, where: Places, weight: float) -> Observations:
    places = where.probabilities
    if np.count_nonzero(places.any(axis=0)) < 2 or not weight:
        return observations
    known = places.sum(axis=1) > 0
    flicker = _flicker_rate(places.argmax(axis=1)[known], observations.first[known])
    reliability = 1 - min(flicker / _CHANCE_FLICKER_RATE, 1)
    order = np.argsort(observations.spans.mean(axis=1), kind="stable")
    order = order[known[order]]

    def same(pairs: np.ndarray) -> np.ndarray:
        return np.einsum("np,np->n", places[pairs[:, 0]] @ where.affinity, places[pairs[:, 1]])

    pairs = order[_neighbour_pairs(observations.spans[order])]
    odds = _APART_LOG_ODDS * np.maximum(1 - 2 * same(pairs), 0)
    if where.same_odds:
        again = order[_revisit_pairs(places[order].argmax(axis=1))]
        pairs, odds = np.vstack([pairs, again]), np.append(odds, where.same_odds * same(again))
    odds = weight * reliability * odds
    weighted = np.column_stack([pairs, odds])[np.abs(odds) > _MIN_LOG_ODDS]
    sizes, axes = np.linalg.eigh(where.affinity)
    positions = places @ (
        axes * np.sqrt(weight * reliability * _SQUARED_DISTANCE / 2 * sizes.clip(0))
    )
    positions[known] -= positions[known].mean(axis=0)
    return replace(observations.with_pairs(weighted), positions=positions)


def _flicker_rate(places: np.ndarray, first: np.ndarray) -> float:
    """How often a step differs from two neighbours that agree: the error rate, at most."""
    inside = (places[2:] == places[:-2]) & ~first[1:-1] & ~first[2:]
    return float((inside & (places[1:-1] != places[2:])).sum() / (inside.sum() + 1))


def _neighbour_pairs(spans: np.ndarray) -> np.ndarray:
    """(N, 2): each step with the one before, and with any that are too near for a move."""
    later, lags = np.meshgrid(np.arange(len(spans)), np.arange(1, _NEIGHBOUR_STEPS + 1))
    earlier = later - lags
    quick = spans[later, 0] - spans[earlier.clip(0), 1] < _MOVE_SECONDS
    return np.stack([earlier, later], axis=-1)[(earlier >= 0) & (quick | (lags == 1))]


def _revisit_pairs(places: np.ndarray) -> np.ndarray:
    """(N, 2): the nth step of a visit to a place, with the nth last of the earlier steps there.

    A microphone that is handed on breaks only the pairs of one visit.
    """
    order = np.argsort(places, kind="stable")
    ranks, arrives = np.arange(len(places)), np.diff(places, prepend=-1)[order] != 0
    mirrored = 2 * np.maximum.accumulate(ranks * arrives) - 1 - ranks
    pairs = np.column_stack([order[mirrored.clip(0)], order])
    return pairs[(mirrored >= 0) & (places[pairs[:, 0]] == places[order])]
