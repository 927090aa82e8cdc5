"""Message passing in a hidden Markov model.

Every function takes ``initial`` (L,), ``matrix`` (L, L) with rows that sum to one,
``log_likelihood`` (T, L), and ``first`` (T,), true where a new sequence starts. Each prepares its
arrays with NumPy and leaves the recursion to a small kernel, which therefore compiles quickly.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel

_NEGLIGIBLE = 1e-290  # near the subnormal numbers, on which arithmetic is slow


def forward(
    initial: np.ndarray, matrix: np.ndarray, log_likelihood: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, float]:
    """p(z_t | y_1..t) for every t, and log p(y) with the states summed out."""
    initial, matrix, fits = _floats(initial, matrix, log_likelihood)
    tops = fits.max(axis=1)
    filtered, into = np.exp(fits - tops[:, None]), np.zeros((len(matrix) + 3, len(matrix)))
    into[: len(matrix)] = matrix.T
    work = np.empty(len(into))
    return filtered, filter_in_place(initial, into, fits, _flags(first), tops, filtered, work)


def sample_path(
    filtered: np.ndarray, matrix: np.ndarray, first: np.ndarray, rng: Generator
) -> np.ndarray:
    """Draw a state sequence from its posterior, backwards through ``forward``'s messages."""
    path = np.empty(len(filtered), np.int64)
    into, ends = np.vstack([matrix.T, np.ones(len(matrix))]), np.empty(len(matrix))
    sample_in_place(*_floats(filtered, into), _flags(first), rng.random(len(path)), path, ends)
    return path


def smooth(filtered: np.ndarray, matrix: np.ndarray, first: np.ndarray) -> np.ndarray:
    """p(z_t | all of y) for every t, from ``forward``'s messages."""
    posterior = np.array(filtered, np.float64, order="C")
    predicted = np.maximum(posterior @ matrix, 1e-300)
    _smooth(posterior, *_floats(matrix, 1 / predicted), _flags(first))
    return posterior


def viterbi(
    initial: np.ndarray, matrix: np.ndarray, log_likelihood: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """The most probable state sequence."""
    scores = np.array(log_likelihood, np.float64, order="C")
    with np.errstate(divide="ignore"):
        scores[_flags(first)] += np.log(initial)
        into = np.vstack([np.log(matrix.T), np.zeros(len(matrix))])
    path = np.empty(len(scores), np.int64)
    _viterbi(scores, *_floats(into), _flags(first), path)
    return path


def warm_ups() -> list[Callable[[], object]]:
    """Calls that compile or load the kernels that sampling and decoding need."""
    one, first = np.ones((1, 1)), np.ones(1, bool)
    return [
        lambda: forward(one[0], one, one, first),
        lambda: sample_path(one, one, first, np.random.default_rng(0)),
        lambda: viterbi(one[0], one, one, first),
    ]


def _floats(*arrays: np.ndarray) -> list[np.ndarray]:
    """Another type or layout would compile a kernel again."""
    return [np.require(array, np.float64, ["C", "W"]) for array in arrays]


def _flags(first: np.ndarray) -> np.ndarray:
    return np.require(first, bool, ["C", "W"])


@kernel
def filter_in_place(
    initial: np.ndarray,
    into: np.ndarray,
    fits: np.ndarray,
    first: np.ndarray,
    tops: np.ndarray,
    filtered: np.ndarray,
    predicted: np.ndarray,
) -> float:
    """``filtered`` comes as exp(fits - tops), and ``predicted`` (L + 3,) is room to work in.

    ``into`` is the matrix transposed, or the sums would compile to gathers, which some processors
    run slowly. It has three rows to spare, since four predictions are summed at once.
    """
    steps, states = fits.shape
    evidence, product = 0.0, 1.0
    for t in range(steps):
        if first[t]:
            for k in range(states):
                predicted[k] = initial[k]
        else:
            before = np.uint64(t - 1)
            for block in range((states + 3) // 4):
                k, a, b, c, d = 4 * block, 0.0, 0.0, 0.0, 0.0
                for j in range(states):
                    weight = filtered[before, j]
                    a += weight * into[k, j]
                    b += weight * into[k + 1, j]
                    c += weight * into[k + 2, j]
                    d += weight * into[k + 3, j]
                predicted[k], predicted[k + 1], predicted[k + 2], predicted[k + 3] = a, b, c, d
        top, total = tops[t], 0.0
        for k in range(states):
            filtered[t, k] *= predicted[k]
            total += filtered[t, k]
        if total < 1e-20:  # the best-fitting state can hardly be reached: scale by one that can
            top, total = -np.inf, 0.0
            for k in range(states):
                predicted[k] = math.log(predicted[k]) + fits[t, k]
                top = predicted[k] if predicted[k] > top else top
            for k in range(states):
                filtered[t, k] = math.exp(predicted[k] - top)
                total += filtered[t, k]
        scale = 1.0 / total
        for k in range(states):
            weight = scale * filtered[t, k]
            filtered[t, k] = weight if weight > _NEGLIGIBLE else 0.0
        evidence += top
        product *= total
        if not 1e-200 < product < 1e200:
            evidence, product = evidence + math.log(product), 1.0
    return evidence + math.log(product)


@kernel
def sample_in_place(
    filtered: np.ndarray,
    into: np.ndarray,
    first: np.ndarray,
    uniforms: np.ndarray,
    path: np.ndarray,
    ends: np.ndarray,
) -> None:
    """``into`` is the matrix transposed, over a row of ones for a step that nothing follows."""
    steps, states = filtered.shape
    following = states
    for t in range(steps - 1, -1, -1):
        total = 0.0
        for j in range(states):
            total += filtered[t, j] * into[following, j]
            ends[j] = total
        state, target = 0, uniforms[t] * total
        while ends[state] <= target and ends[state] < total:
            state += 1
        path[t] = state
        following = states if first[t] else state


@kernel
def _smooth(
    posterior: np.ndarray, matrix: np.ndarray, ratios: np.ndarray, first: np.ndarray
) -> None:
    """``posterior`` comes filtered, and ``ratios`` as one over each step's prediction."""
    steps, states = posterior.shape
    for t in range(steps - 2, -1, -1):
        if not first[t + 1]:
            for k in range(states):
                ratios[t, k] *= posterior[t + 1, k]
            for j in range(states):
                onward = 0.0
                for k in range(states):
                    onward += matrix[j, k] * ratios[t, k]
                posterior[t, j] *= onward


@kernel
def _viterbi(scores: np.ndarray, into: np.ndarray, first: np.ndarray, path: np.ndarray) -> None:
    """``into`` is the log matrix transposed, over zeros for a step that nothing follows."""
    steps, states = scores.shape
    for t in range(1, steps):
        if not first[t]:
            for k in range(states):
                best = -np.inf
                for j in range(states):
                    value = scores[t - 1, j] + into[k, j]
                    best = value if value > best else best
                scores[t, k] += best
    following = states
    for t in range(steps - 1, -1, -1):
        state, best = 0, -np.inf
        for j in range(states):
            value = scores[t, j] + into[following, j]
            if value > best:
                state, best = j, value
        path[t] = state
        following = states if first[t] else state
