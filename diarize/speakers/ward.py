"""Ward's clustering. SciPy's, which the tests check against, takes longer to import than to run."""

import numpy as np
from numpy.random import Generator

_MAX_POINTS = 800  # clustered at once; the cost is quadratic


def cluster(points: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Ward's clustering; of a random subset when there are many points, the rest by proximity."""
    if len(points) <= count:
        return np.arange(len(points))
    chosen = rng.permutation(len(points))[:_MAX_POINTS]
    labels = ward(points[chosen], count)
    members = np.arange(count)[:, None] == labels
    centres = members @ points[chosen] / members.sum(axis=1, keepdims=True)
    nearest = (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)
    nearest[chosen] = labels
    return nearest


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
