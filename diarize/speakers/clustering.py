"""Ward's and spectral clustering, for chains to start from. SciPy's Ward, which the tests check
against, takes longer to import than to run."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from diarize.vectors import unit

_MAX_POINTS = 800  # clustered at once; the cost is quadratic or more
_NEAREST_SHARE, _FEWEST_NEAREST = 0.1, 4  # of the points, to which each is linked in the graph


def cluster(
    points: np.ndarray, method: Callable[[np.ndarray], np.ndarray], rng: Generator
) -> np.ndarray:
    """The method's labels: of a random subset when there are many points, the rest by proximity."""
    chosen = rng.permutation(len(points))[:_MAX_POINTS]
    labels = method(points[chosen])
    members = np.arange(labels.max() + 1)[:, None] == labels
    centres = members @ points[chosen] / members.sum(axis=1, keepdims=True)
    nearest = (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)
    nearest[chosen] = labels
    return nearest


def spectral(points: np.ndarray, fewest: int, most: int) -> np.ndarray:
    """Labels for as many clusters as the widest gap in the eigenvalues says, within those limits.

    The method is that of Ng, Jordan and Weiss (2001), on a graph of nearest neighbours by cosine.
    """
    if len(points) <= max(fewest, 2):
        return np.arange(len(points))
    directions = unit(points - points.mean(axis=0))
    cosines = directions @ directions.T
    nearest = min(max(int(_NEAREST_SHARE * len(points)), _FEWEST_NEAREST), len(points))
    graph = (1 + cosines) * (cosines >= np.sort(cosines)[:, [-nearest]])
    scale = (graph + graph.T).sum(axis=1) ** -0.5
    values, vectors = np.linalg.eigh(-scale[:, None] * (graph + graph.T) * scale)
    least = min(max(fewest, 2), most)  # the chain can merge more easily than it can split
    count = least + int(np.diff(values)[least - 1 : most].argmax())
    return ward(unit(vectors[:, :count]), count)


def ward(points: np.ndarray, count: int) -> np.ndarray:
    """(N,) labels from 0, in order of first appearance, for min(count, N) clusters of (N, D)."""
    parents = np.arange(len(points))
    if len(points) > max(count, 1):
        costs, kept, absorbed = _merges(points)
        cheapest = np.argsort(costs, kind="stable")[: len(points) - max(count, 1)]
        parents[absorbed[cheapest]] = kept[cheapest]
    while not np.array_equal(parents, parents[parents]):
        parents = parents[parents]
    return np.unique(parents, return_inverse=True)[1]


def _merges(points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Every merge's rise in squared error, and its two clusters by their first points.

    A merge never brings a third cluster nearer, so all pairs that are each other's nearest can be
    merged at once, and a few dozen matrix products do the work.
    """
    centres = points - points.mean(axis=0, dtype=np.float64)
    if not np.isfinite(centres).all():
        raise ValueError("the points to cluster must be finite")
    sizes, names, rounds = np.ones(len(points)), np.arange(len(points)), []
    tiny = 1e-14 * float(np.square(centres).mean()) or 1.0
    while len(names) > 1:
        places, costs = np.arange(len(names)), centres @ centres.T
        halves = costs.diagonal() / 2
        np.subtract(halves[:, None] + halves, costs, out=costs)
        costs /= 0.5 / sizes[:, None] + 0.5 / sizes
        costs += tiny * (places[:, None] ^ places)  # or equal points would pair off one per round
        np.fill_diagonal(costs, np.inf)
        nearest = costs.argmin(axis=1)
        a = np.flatnonzero((nearest[nearest] == places) & (nearest > places))
        b = nearest[a]
        rounds.append((costs[a, b], names[a], names[b]))
        sizes[a] += sizes[b]
        centres[a] += (centres[b] - centres[a]) * (sizes[b] / sizes[a])[:, None]
        left = np.delete(places, b)
        centres, sizes, names = centres[left], sizes[left], names[left]
    return tuple(map(np.concatenate, zip(*rounds, strict=True)))
