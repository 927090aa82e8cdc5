"""Message passing in a hidden Markov model.

Every function takes ``initial`` (L,), ``matrix`` (L, L) with rows that sum to one,
``log_likelihood`` (T, L), and ``first`` (T,), true where a new sequence starts.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm.draws import categorical

_NEGLIGIBLE = 1e-290  # near the subnormal numbers, on which arithmetic is slow
_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


@kernel
def forward(
    initial: np.ndarray, matrix: np.ndarray, log_likelihood: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, float]:
    """p(z_t | y_1..t) for every t, and log p(y) with the states summed out."""
    steps, states = log_likelihood.shape
    filtered, tops = np.empty((steps, states)), np.empty(steps)
    for t in range(steps):
        top = log_likelihood[t, 0]
        for k in range(1, states):
            top = max(top, log_likelihood[t, k])
        for k in range(states):
            filtered[t, k] = log_likelihood[t, k] - top
        tops[t] = top
    _exponentiate(filtered.reshape(-1))

    # Four predictions are summed at once, in registers; the padding makes their number divide.
    # The matrix is transposed, or the sums compile to gathers, which some processors run slowly.
    predicted, padded = np.empty(states + 3), np.zeros((states + 3, states))
    for j in range(states):
        for k in range(states):
            padded[k, j] = matrix[j, k]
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
                    a += weight * padded[k, j]
                    b += weight * padded[k + 1, j]
                    c += weight * padded[k + 2, j]
                    d += weight * padded[k + 3, j]
                predicted[k], predicted[k + 1], predicted[k + 2], predicted[k + 3] = a, b, c, d
        total = 0.0
        for k in range(states):
            total += predicted[k] * filtered[t, k]
        if total < 1e-20:  # the best-fitting state can hardly be reached: scale by one that can
            tops[t], total = _rescale(predicted, log_likelihood[t], filtered[t])
        scale = 1.0 / total
        for k in range(states):
            weight = predicted[k] * scale * filtered[t, k]
            filtered[t, k] = weight if weight > _NEGLIGIBLE else 0.0
        evidence += tops[t]
        product *= total
        if not 1e-200 < product < 1e200:
            evidence, product = evidence + math.log(product), 1.0
    return filtered, evidence + math.log(product)


@kernel
def _rescale(predicted: np.ndarray, fits: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Fold the fits into ``predicted`` in the log domain; returns their scale and their sum."""
    top, total = -np.inf, 0.0
    for k in range(len(fits)):
        predicted[k] = math.log(predicted[k]) + fits[k]
        top = max(top, predicted[k])
    for k in range(len(fits)):
        predicted[k], weights[k] = math.exp(predicted[k] - top), 1.0
        total += predicted[k]
    return top, total


@kernel
def _exponentiate(values: np.ndarray) -> None:
    """exp() in place for values up to 0, to 13 digits, in loops that vectorise as libm's cannot."""
    bits = np.empty(256, np.int64)
    powers = bits.view(np.float64)
    for start in range(0, len(values), 256):
        part = values[start : start + 256]
        for i in range(len(part)):
            x = part[i] if part[i] > -660.0 else -660.0
            twos = np.floor(x / math.log(2) + 0.5)
            rest, series = x - twos * math.log(2), 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            bits[i] = np.int64(np.int32(twos) + 1023) << 52
            part[i] = series if part[i] > -660.0 else 0.0
        for i in range(len(part)):
            part[i] *= powers[i]


@kernel
def sample_path(
    filtered: np.ndarray, matrix: np.ndarray, first: np.ndarray, rng: Generator
) -> np.ndarray:
    """Draw a state sequence from its posterior, backwards through ``forward``'s messages."""
    steps, states = filtered.shape
    path = np.empty(steps, np.int64)
    weights = np.empty(states)
    for t in range(steps - 1, -1, -1):
        if t == steps - 1 or first[t + 1]:
            for j in range(states):
                weights[j] = filtered[t, j]
        else:
            following = path[t + 1]
            for j in range(states):
                weights[j] = filtered[t, j] * matrix[j, following]
        path[t] = categorical(weights, rng)
    return path


@kernel
def smooth(filtered: np.ndarray, matrix: np.ndarray, first: np.ndarray) -> np.ndarray:
    """p(z_t | all of y) for every t, from ``forward``'s messages."""
    steps, states = filtered.shape
    posterior = filtered.copy()
    for t in range(steps - 2, -1, -1):
        if first[t + 1]:
            continue
        for j in range(states):
            posterior[t, j] = 0.0
        for k in range(states):
            predicted = 0.0
            for j in range(states):
                predicted += filtered[t, j] * matrix[j, k]
            if predicted > 1e-300:
                ratio = posterior[t + 1, k] / predicted
                for j in range(states):
                    posterior[t, j] += filtered[t, j] * matrix[j, k] * ratio
    return posterior


@kernel
def viterbi(
    initial: np.ndarray, matrix: np.ndarray, log_likelihood: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """The most probable state sequence."""
    steps, states = log_likelihood.shape
    log_matrix = np.log(matrix)
    came_from = np.zeros((steps, states), np.int32)
    score, previous = np.zeros(states), np.zeros(states)
    for t in range(steps):
        score, previous = previous, score
        for k in range(states):
            best = -np.inf
            for j in range(states):
                value = previous[j] + (0.0 if first[t] else log_matrix[j, k])
                if value > best:
                    best, came_from[t, k] = value, j
            score[k] = best + log_likelihood[t, k] + (math.log(initial[k]) if first[t] else 0.0)
    path = np.empty(steps, np.int64)
    state = 0
    for k in range(states):
        if score[k] > score[state]:
            state = k
    for t in range(steps - 1, -1, -1):
        path[t] = state
        state = came_from[t, state]
    return path
