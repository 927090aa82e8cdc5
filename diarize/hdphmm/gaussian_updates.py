"""Conditional draws of Gaussian means and covariances.

A group is the set of components that share one covariance. ``labels`` number each row's component
across all groups: group * components + component. Covariances are held as whiteners: lower
triangular W with W' W the inverse covariance.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import subroutine
from diarize.hdphmm.data import Data

_FEW = 24  # components, for which a matrix product adds up rows faster than a sort


def tally(
    values: np.ndarray, labels: np.ndarray, groups: int, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """The number and the sum of the rows in each component."""
    counts = np.bincount(labels, minlength=groups * components)
    sums = np.zeros((len(counts), values.shape[1]))
    used = np.flatnonzero(counts)
    if len(used) <= _FEW:
        sums[used] = (labels == used[:, None]) @ values
    else:
        ordered = values[np.argsort(labels, kind="stable")]
        sums[used] = np.add.reduceat(ordered, (counts.cumsum() - counts)[used])
    return counts.reshape(groups, components), sums.reshape(groups, components, -1)


def scatter(values: np.ndarray, labels: np.ndarray, means: np.ndarray) -> np.ndarray:
    """(groups, D, D): outer products of each row about its own component's mean, summed."""
    groups, components, width = means.shape
    residuals = values - means.reshape(-1, width)[labels]
    total, group = np.zeros((groups, width, width)), labels // components
    for g in np.flatnonzero(np.bincount(group)):
        own = residuals if groups == 1 else residuals[group == g]
        total[g] = own.T @ own
    return total


def pooled_scatter(
    data: Data, counts: np.ndarray, sums: np.ndarray, means: np.ndarray
) -> np.ndarray | None:
    """``scatter`` for one group, from its ``tally`` alone. None if that would lose digits."""
    used = counts[0] > 0
    sizes = counts[0, used, None]
    centres, total = sums[0, used] / sizes, data.root.T @ data.root
    between, missed = (np.sqrt(sizes) * (centres - one) for one in (data.centre, means[0, used]))
    within = total - between.T @ between
    size = total.diagonal() + np.sqrt(len(data.values) * total.diagonal()) * np.abs(data.centre)
    if (within.diagonal() <= 1e-4 * size).any():
        return None
    return (within + missed.T @ missed)[None]


def draw_whiteners(scales: np.ndarray, degrees: np.ndarray, rng: Generator) -> np.ndarray:
    """Covariances ~ inverse-Wishart(degrees[g], scales[g]), by Bartlett's decomposition.

    With scale = C C' and B lower triangular such that B' B ~ Wishart(degrees, I), W = B C^-1.
    """
    axis = np.arange(scales.shape[1])
    bartlett = np.tril(rng.standard_normal(scales.shape))
    chi_squares = rng.chisquare(degrees[:, None] - axis[::-1])
    bartlett[:, axis, axis] = np.sqrt(np.maximum(chi_squares, 1e-100))
    # Rounding must not make a barely positive matrix indefinite.
    factors = np.linalg.cholesky(scales * (1 + 1e-13 * np.eye(len(axis))))
    # Transposed, the system is upper triangular, and is solved without pivoting.
    return np.ascontiguousarray(np.linalg.solve(factors.mT, bartlett.mT).mT)


def draw_means(
    counts: np.ndarray,
    sums: np.ndarray,
    whiteners: np.ndarray,
    prior_mean: np.ndarray,
    prior_root: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Means given the covariances, under a Normal prior whose covariance is root root'.

    One change of axes makes the prior's covariance the identity and a group's diagonal, and so
    serves all of the group's components, whatever their counts.
    """
    offsets = rng.standard_normal(sums.shape)
    used = np.flatnonzero(counts.any(axis=1))
    if len(used):
        sizes, whitened = counts[used, :, None], whiteners[used] @ prior_root
        precisions, axes = np.linalg.eigh(whitened.mT @ whitened)
        variances = 1 / (1 + sizes * np.maximum(precisions[:, None], 0))
        pull = (sums[used] - sizes * prior_mean) @ whiteners[used].mT @ whitened @ axes
        offsets[used] = (variances * pull + np.sqrt(variances) * offsets[used]) @ axes.mT
    return prior_mean + offsets @ prior_root.T


def draw_conjugate_means(
    centres: np.ndarray, weights: np.ndarray, whiteners: np.ndarray, rng: Generator
) -> np.ndarray:
    """Means ~ Normal(centres, covariance / weights)."""
    noise = rng.standard_normal(centres.shape) / np.sqrt(weights)[..., None]
    return centres + noise @ np.linalg.inv(whiteners.mT)


@subroutine
def cholesky(matrix: np.ndarray) -> None:
    """Overwrite the lower triangle with its Cholesky factor."""
    for d in range(len(matrix)):
        for e in range(d + 1):
            rest = matrix[d, e]
            for f in range(e):
                rest -= matrix[d, f] * matrix[e, f]
            if e < d:
                matrix[d, e] = rest / matrix[e, e]
            else:  # rounding must not make a barely positive matrix indefinite
                matrix[d, d] = math.sqrt(max(rest, 1e-15 * matrix[d, d]))
