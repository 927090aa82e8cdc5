"""Conditional draws of Gaussian means and covariances.

A group is the set of components that share one covariance. ``labels`` number each row's component
across all groups: group * components + component. Covariances are held as whiteners: lower
triangular W with W' W the inverse covariance. Matrices are small and many, so the linear algebra
is written out rather than sent to LAPACK one call at a time.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm.densities import group_rows

_CHUNK = 128  # rows of residuals that fit in the first-level cache


@kernel
def tally(
    values: np.ndarray, labels: np.ndarray, groups: int, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """The number and the sum of the rows in each component."""
    counts = np.zeros(groups * components, np.int64)
    sums = np.zeros((groups * components, values.shape[1]))
    for row in range(len(values)):
        label = np.uint64(labels[row])
        counts[label] += 1
        for d in range(values.shape[1]):
            sums[label, d] += values[row, d]
    return counts.reshape(groups, components), sums.reshape(groups, components, -1)


@kernel
def scatter(values: np.ndarray, labels: np.ndarray, means: np.ndarray) -> np.ndarray:
    """(groups, D, D): outer products of each row about its own component's mean, summed."""
    groups, components, width = means.shape
    flat = means.reshape(-1, width)
    order, ends = group_rows(labels, groups * components)
    total = np.zeros((groups, width, width))
    residuals = np.zeros((width + 3, _CHUNK))
    for g in range(groups):
        stop = ends[(g + 1) * components]
        for start in range(ends[g * components], stop, _CHUNK):
            size = min(_CHUNK, stop - start)
            for i in range(size):
                row = order[start + i]
                label = np.uint64(labels[row])
                for d in range(width):
                    residuals[d, i] = values[row, d] - flat[label, d]
            for d in range(width):
                for e in range(0, d + 1, 4):  # four sums at once share the loads of row d
                    s0 = s1 = s2 = s3 = 0.0
                    for i in range(size):
                        r = residuals[d, i]
                        s0 += r * residuals[e, i]
                        s1 += r * residuals[e + 1, i]
                        s2 += r * residuals[e + 2, i]
                        s3 += r * residuals[e + 3, i]
                    for offset, value in enumerate((s0, s1, s2, s3)):
                        if e + offset <= d:
                            total[g, d, e + offset] += value
        for d in range(width):
            for e in range(d):
                total[g, e, d] = total[g, d, e]
    return total


@kernel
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


@kernel
def draw_whiteners(scales: np.ndarray, degrees: np.ndarray, rng: Generator) -> np.ndarray:
    """Covariances ~ inverse-Wishart(degrees[g], scales[g]), by Bartlett's decomposition.

    With scale = C C' and B lower triangular such that B' B ~ Wishart(degrees, I), W = B C^-1.
    """
    groups, width, _ = scales.shape
    whiteners = np.zeros_like(scales)
    for g in range(groups):
        factor, w = scales[g].copy(), whiteners[g]
        cholesky(factor)
        for d in range(width):
            for e in range(d):
                w[d, e] = rng.standard_normal()
            chi_square = 2 * rng.standard_gamma((degrees[g] - (width - 1 - d)) / 2)
            w[d, d] = math.sqrt(max(chi_square, 1e-100))
            for e in range(d, -1, -1):
                solved = w[d, e] / factor[e, e]
                w[d, e] = solved
                for f in range(e):
                    w[d, f] -= solved * factor[e, f]
    return whiteners


@kernel
def draw_means(
    counts: np.ndarray,
    sums: np.ndarray,
    whiteners: np.ndarray,
    prior_mean: np.ndarray,
    prior_precision: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Means ~ Normal with precision P = prior_precision + count * W' W, given the covariances.

    ``prior_precision`` is (groups or 1, D, D). A group's components are factorised side by side,
    along the last axis, so that the innermost loops vectorise.
    """
    groups, components, width = sums.shape
    means = np.empty_like(sums)
    precision = np.empty((width, width))
    factor = np.empty((width, width, components))
    x, excess = np.empty((width, components)), np.empty((width, components))
    work = np.empty(components)
    for g in range(groups):
        prior = prior_precision[min(g, len(prior_precision) - 1)]
        distinct = components if counts[g].max() > 0 else 1  # empty components share one P
        precision[:] = 0.0
        for f in range(width):
            for d in range(f + 1):
                for e in range(f + 1):
                    precision[d, e] += whiteners[g, f, d] * whiteners[g, f, e]
        for d in range(width):
            for c in range(components):
                excess[d, c] = sums[g, c, d] - counts[g, c] * prior_mean[d]
        for d in range(width):
            # Row d of the Cholesky factor of P; its diagonal is stored inverted.
            for e in range(d + 1):
                for c in range(distinct):
                    work[c] = prior[d, e] + counts[g, c] * precision[d, e]
                for f in range(e):
                    for c in range(distinct):
                        work[c] -= factor[d, f, c] * factor[e, f, c]
                for c in range(distinct):
                    if e < d:
                        factor[d, e, c] = work[c] * factor[e, e, c]
                    else:
                        factor[d, d, c] = 1 / math.sqrt(max(work[c], 1e-15 * prior[d, d]))
                shared = factor[d, e, 0]
                for c in range(distinct, components):
                    factor[d, e, c] = shared
            # Row d of the forward substitution, for the right-hand side W' W excess.
            work[:] = 0.0
            for e in range(width):
                for c in range(components):
                    work[c] += precision[d, e] * excess[e, c]
            for e in range(d):
                for c in range(components):
                    work[c] -= factor[d, e, c] * x[e, c]
            for c in range(components):
                x[d, c] = work[c] * factor[d, d, c]
        for d in range(width - 1, -1, -1):
            for c in range(components):
                work[c] = x[d, c] + rng.standard_normal()
            for e in range(d + 1, width):
                for c in range(components):
                    work[c] -= factor[e, d, c] * x[e, c]
            for c in range(components):
                x[d, c] = work[c] * factor[d, d, c]
                means[g, c, d] = prior_mean[d] + x[d, c]
    return means
