"""Whether a close microphone, such as one end of a call, passes to someone else.

    the agent's side    aaaa    aaaa  |hold|  cccc    cccc
    the caller's side       bbbb                  bbbb

Each stretch of a side is compared with the rest of it. This does not say who speaks: it only
withdraws the prior that one microphone is one person, which would outweigh the voices.
"""

from dataclasses import replace

import numpy as np

from diarize.frontend.microphones.places import Places
from diarize.frontend.observations import Observations
from diarize.vectors import unit

_PIECE = 5.0  # seconds, within which steps are alike merely by being one utterance
_MOST_PIECES = 200  # longer recordings get longer pieces, as the cost is quadratic
_LEAST_SPEECH = 8.0  # seconds, in a stretch and outside it
# In real conversations two people joined end to end gave 0.74 at most, in 28 pairs with each
# preset. One person gave less than this in 3 cases of 37, which only leaves it to the voices.
_SAME_PERSON = 0.75


def allowed_for(where: Places, heard: Observations) -> Places:
    """Without its odds against two people at one place, if the voice changes at any."""
    if where.same_odds >= 0 or heard.voices is None:
        return where
    for own in where.probabilities.T > 0:
        if own.any() and least_similarity(heard.voices[own], heard.spans[own]) < _SAME_PERSON:
            return replace(where, same_odds=0.0)
    return where


def least_similarity(voices: np.ndarray, spans: np.ndarray) -> float:
    """The cosine between the mean voice of a stretch and that of the rest, where it is lowest.

    Only products between different pieces count, so noise does not lower it: for one person it is
    near 1 however little they say.
    """
    times, seconds = spans.mean(axis=1), spans[:, 1] - spans[:, 0]
    length = max(_PIECE, np.ptp(times) / _MOST_PIECES)
    pieces = np.unique(times // length, return_inverse=True)[1]
    sums, weights = np.zeros((pieces.max() + 1, voices.shape[1])), np.bincount(pieces, seconds)
    np.add.at(sums, pieces, unit(voices) * seconds[:, None])
    first, last = np.triu_indices(len(sums) + 1, 1)
    before = np.cumsum(np.pad(weights, (1, 0)))
    speech = before[last] - before[first]
    enough = np.minimum(speech, before[-1] - speech) >= _LEAST_SPEECH
    products, pairs = (
        _block_sums(matrix, first[enough], last[enough])
        for matrix in (sums @ sums.T, np.outer(weights, weights))
    )
    inside, outside, across = (products / np.maximum(pairs, 1))[:, (pairs > 1).all(axis=0)]
    return float(np.min(across / np.sqrt(np.maximum(inside * outside, 1e-9)), initial=1))


def _block_sums(matrix: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(3, ranges) of a symmetric matrix without its diagonal: inside each, outside, and across."""
    table = np.pad(matrix - np.diag(matrix.diagonal()), (1, 0)).cumsum(axis=0).cumsum(axis=1)
    inside = table[last, last] - 2 * table[first, last] + table[first, first]
    across = table[last, -1] - table[first, -1] - inside
    return np.array([inside, table[-1, -1] - inside - 2 * across, across])
