"""From a speaker per step back to turns, with changes placed to the frame."""

import numpy as np

from diarize.frontend.blocks import Blocks, Features
from diarize.frontend.mfcc import FRAME_SECONDS
from diarize.frontend.observations import Labelled

_MAX_SHIFT_FRAMES = 60  # frames that a change may move
_BATCH = 4096  # blocks; the residuals of four hours at once would be the peak of memory, by 66 MB
_SHIFT_PENALTY = 0.002  # nats per squared frame moved, which settles a change that lies in a pause


def turns(blocks: Blocks, labels: np.ndarray, features: Features | None) -> list[Labelled]:
    """Join neighbouring steps of one speaker. Given ``features``, refine the changes of speaker."""
    edges = blocks.edges
    joined = (edges[1:, 0] == edges[:-1, 1]) & (labels[1:] == labels[:-1])
    heads = np.flatnonzero(np.append(True, ~joined))
    starts, ends = edges[heads, 0], edges[np.append(heads[1:], len(labels)) - 1, 1]
    if features is not None:
        _refine(
            starts, ends, labels[heads], _discriminants(blocks, labels), features, blocks.weights
        )
    return [
        (start * FRAME_SECONDS, end * FRAME_SECONDS, label)
        for start, end, label in zip(
            starts.tolist(), ends.tolist(), labels[heads].tolist(), strict=True
        )
    ]


def _discriminants(blocks: Blocks, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each speaker's log-likelihood as a linear function of a frame: slopes and intercepts."""
    rows, values = np.repeat(labels, np.diff(blocks.bounds)), blocks.values
    means = np.zeros((labels.max() + 1, values.shape[1]))
    np.add.at(means, rows, values)
    means /= np.maximum(np.bincount(rows), 1)[:, None]
    scatter = np.zeros((values.shape[1], values.shape[1]))
    for at in range(0, len(rows), _BATCH):
        residuals = values[at : at + _BATCH] - means[rows[at : at + _BATCH]]
        scatter += residuals.T @ residuals
    ridge = np.diag(np.diag(scatter) / len(rows) * values.shape[1] + 1e-6)
    slopes = np.linalg.solve((scatter + ridge) / len(rows), means.T).T
    return slopes, -0.5 * (slopes * means).sum(axis=1)


def _refine(
    starts: np.ndarray,
    ends: np.ndarray,
    speakers: np.ndarray,
    discriminants: tuple[np.ndarray, np.ndarray],
    features: Features,
    weights: np.ndarray,
) -> None:
    slopes, intercepts = discriminants
    for i in np.flatnonzero(starts[1:] == ends[:-1]):
        change, before, after = ends[i], speakers[i], speakers[i + 1]
        low = change - min(_MAX_SHIFT_FRAMES, (change - starts[i]) // 2)
        high = change + min(_MAX_SHIFT_FRAMES, (ends[i + 1] - change) // 2)
        log_likelihood_ratio = features(np.arange(low, high)) @ (slopes[before] - slopes[after])
        log_likelihood_ratio += intercepts[before] - intercepts[after]
        gain = np.append(0, np.cumsum(weights[low:high] * log_likelihood_ratio))
        moved = np.arange(low, high + 1) - change
        ends[i] = starts[i + 1] = low + np.argmax(gain - _SHIFT_PENALTY * moved**2)
