"""The draws of ``gaussian_updates.py`` in loops, for one covariance per state.

Matrices are small and many, so the linear algebra is written out rather than sent to LAPACK one
call at a time, with the many along the last axis so that the innermost loops vectorise.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from diarize import simd
from diarize.compiled import subroutine
from diarize.hdphmm.fused.mixtures import group_rows
from diarize.hdphmm.gaussian_updates import cholesky

_CHUNK = 128  # rows of residuals that fit in the first-level cache


@subroutine
def tally(
    values: np.ndarray, labels: np.ndarray, groups: int, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each component's number of rows (groups, components), and their sum, by label."""
    counts = np.zeros((groups, components), np.int64)
    sums = np.zeros((groups * components, values.shape[1]))
    for row in range(len(values)):
        label = np.uint64(labels[row])
        counts.flat[label] += 1
        for d in range(values.shape[1]):
            sums[label, d] += values[row, d]
    return counts, sums


@subroutine
def scatter(values: np.ndarray, labels: np.ndarray, means: np.ndarray) -> np.ndarray:
    """(groups, D, D), lower triangles: the rows' outer products about their components' means."""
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
    return total


@subroutine
def normals(count: int, rng: Generator) -> np.ndarray:
    """At least ``count`` standard normal draws, in float32, by Box and Muller's method.

    A sweep takes over ten thousand, and in vectors they cost a quarter of the generator's own.
    """
    block = 2 * simd.NARROW
    result = np.empty(count + -count % block, np.float32)
    for start in range(0, len(result), block):
        for i in range(start, start + simd.NARROW):
            bits = np.int64(rng.random() * 2.0**53)  # 31 for the radius, which reaches 6.6
            result[i] = (np.float64(bits >> 22) + 0.5) * 2.0**-31
            result[i + simd.NARROW] = (np.float64(bits & (2**22 - 1)) + 0.5) * 2.0**-21 - 1.0
    for start in range(0, len(result), block):
        square = simd.multiply(simd.log2(simd.load_narrow(result, start)), -2 * math.log(2))
        radius = simd.sqrt(simd.maximum(square, 0.0))
        turn = simd.load_narrow(result, start + simd.NARROW)
        simd.store(result, start, simd.multiply(radius, simd.cos_pi(turn)))
        simd.store(result, start + simd.NARROW, simd.multiply(radius, simd.sin_pi(turn)))
    return result


@subroutine
def draw_whiteners(sizes: np.ndarray, scatter: np.ndarray, base: Any, rng: Generator) -> np.ndarray:
    """(L, 1, D, D), given each state's number of rows and their scatter, which is overwritten."""
    states, width, _ = scatter.shape
    # Every state's Bartlett factor, transposed and side by side: [f, d * states + k].
    noise, used = normals(states * width * (width - 1) // 2, rng), 0
    bartlett = np.zeros((width, width * states))
    for d in range(width):
        for k in range(states):
            degrees = base.degrees + base.evidence * sizes[k] - (width - 1 - d)
            bartlett[d, d * states + k] = math.sqrt(
                max(2 * rng.standard_gamma(degrees / 2), 1e-100)
            )
        for i in range((d + 1) * states, width * states):
            bartlett[d, np.uint64(i)] = noise[np.uint64(used)]
            used += 1
    whiteners, work = np.zeros((states, 1, width, width)), np.empty(width * states)
    for e in range(width):  # as if no state had rows
        work[:] = 0.0
        for f in range(e, width):
            weight = base.unscale[f, e]
            for i in range(np.uint64(f * states), np.uint64(len(work))):
                work[i] += weight * bartlett[f, i]
        for d in range(e, width):
            for k in range(states):
                whiteners[k, 0, d, e] = work[d * states + k]
    for k in range(states):
        if sizes[k]:
            factor = scatter[k]
            for d in range(width):
                for e in range(d + 1):
                    factor[d, e] = base.scale[d, e] + base.evidence * factor[d, e]
            cholesky(factor)
            for d in range(width):  # row d of W solves W factor = B, from its last entry back
                for e in range(d + 1):
                    work[e] = bartlett[e, d * states + k]
                for e in range(d, -1, -1):
                    solved = whiteners[k, 0, d, e] = work[e] / factor[e, e]
                    for f in range(e):
                        work[f] -= solved * factor[e, f]
    return whiteners


@subroutine
def draw_means(
    counts: np.ndarray, sums: np.ndarray, whiteners: np.ndarray, base: Any, rng: Generator
) -> np.ndarray:
    """(L, C, D). All are drawn from the prior, and then those that have rows are drawn again."""
    states, components = counts.shape
    count, width = sums.shape
    noise = normals(count * width, rng)[: count * width].reshape(width, count)
    means, work = np.empty((count, width)), np.empty(count)
    for d in range(width):
        work[:] = base.mean[d]
        for e in range(d + 1):
            weight = base.root[d, e]
            for i in range(count):
                work[i] += weight * noise[e, i]
        for i in range(count):
            means[i, d] = work[i]

    precisions = np.zeros((states, width, width))
    occupied, found = np.empty(count, np.int64), 0
    for k in range(states):
        before = found
        for c in range(components):
            if counts[k, c]:
                occupied[found] = k * components + c
                found += 1
        for f in range(width if found > before else 0):
            for d in range(f + 1):
                weight = base.evidence * whiteners[k, 0, f, d]
                for e in range(d + 1):
                    precisions[k, d, e] += weight * whiteners[k, 0, f, e]
    for start in range(0, found, _CHUNK):
        labels = occupied[start : min(start + _CHUNK, found)]
        _posterior_means(labels, counts, sums, precisions, base, noise, means)
    return means.reshape(states, components, width)


@subroutine
def _posterior_means(
    labels: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    precisions: np.ndarray,
    base: Any,
    noise: np.ndarray,
    means: np.ndarray,
) -> None:
    """Those of ``labels``, with precision P = the prior's + count * their state's."""
    size, width = len(labels), sums.shape[1]
    factor = np.empty((width, width, size))
    x, excess = np.zeros((width, size)), np.empty((width, size))
    state, sizes, work = np.empty(size, np.uint64), np.empty(size), np.empty(size)
    for i in range(size):
        state[i], sizes[i] = labels[i] // counts.shape[1], counts.flat[labels[i]]
        for d in range(width):
            excess[d, i] = sums[labels[i], d] - sizes[i] * base.mean[d]
    # The Cholesky factor of P, with its diagonal inverted; and x = precision @ excess.
    for d in range(width):
        for e in range(d + 1):
            prior = base.precision[d, e]
            for i in range(size):
                work[i] = precisions[state[i], d, e]
            for i in range(size if e < d else 0):
                x[e, i] += work[i] * excess[d, i]
            for i in range(size):
                x[d, i] += work[i] * excess[e, i]
                work[i] = prior + sizes[i] * work[i]
            for f in range(e):
                for i in range(size):
                    work[i] -= factor[d, f, i] * factor[e, f, i]
            if e < d:
                for i in range(size):
                    work[i] *= factor[e, e, i]
            else:
                for i in range(size):
                    work[i] = 1 / math.sqrt(max(work[i], 1e-15 * prior))
            for i in range(size):
                factor[d, e, i] = work[i]
    for d in range(width):
        for i in range(size):
            work[i] = x[d, i]
        for e in range(d):
            for i in range(size):
                work[i] -= factor[d, e, i] * x[e, i]
        for i in range(size):
            x[d, i] = work[i] * factor[d, d, i]
    for d in range(width - 1, -1, -1):
        for i in range(size):
            work[i] = x[d, i] + noise[d, labels[i]]
        for e in range(d + 1, width):
            for i in range(size):
                work[i] -= factor[e, d, i] * x[e, i]
        for i in range(size):
            x[d, i] = work[i] * factor[d, d, i]
            means[labels[i], d] = base.mean[d] + x[d, i]
