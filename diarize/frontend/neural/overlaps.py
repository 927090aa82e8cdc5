"""Say which two of the known speakers are active in overlapped speech.

Someone who speaks only over another has no clean speech to be known by. But the embedding of a
mixture lies roughly between the voices in it.
"""

import numpy as np

from diarize.frontend.neural.analysis import Analysis
from diarize.vectors import unit

# In cosine: what a track's own label counts for, against the mixture's embedding.
_TRACK_EVIDENCE = 0.1


def overlapping_pairs(analysis: Analysis, labels: np.ndarray, tracked: np.ndarray) -> np.ndarray:
    """(mixtures, 2) labels. Needs two speakers; ``tracked`` is (frames, 2) labels of the tracks."""
    names = np.unique(labels)
    weighted = analysis.seconds[:, None] * unit(analysis.embeddings)
    centroids = unit(np.array([weighted[labels == name].sum(axis=0) for name in names]))
    one, other = np.triu_indices(len(names), 1)
    similarity = (centroids[one] * centroids[other]).sum(axis=1).clip(-0.999, 0.999)
    pairs = []
    for (start, end), mixture in zip(analysis.mixture_frames, unit(analysis.mixtures), strict=True):
        cosines = centroids @ mixture
        fit = _best_blend(cosines[one], cosines[other], similarity)
        support = (tracked[start:end, :, None] == names).any(axis=1).mean(axis=0)
        best = (fit + _TRACK_EVIDENCE * (support[one] + support[other])).argmax()
        pairs.append((names[one[best]], names[other[best]]))
    return np.array(pairs, int).reshape(-1, 2)


def _best_blend(a: np.ndarray, b: np.ndarray, similarity: np.ndarray) -> np.ndarray:
    """The highest cosine with any positive blend of two voices, given the cosine with each."""
    between = (a > similarity * b) & (b > similarity * a)
    in_plane = np.sqrt((a * a + b * b - 2 * similarity * a * b) / (1 - similarity**2))
    # Outside the blend one voice explains it all; the other's cosine only breaks the tie.
    return np.where(between, in_plane, np.maximum(a, b)) + 1e-3 * np.minimum(a, b)
