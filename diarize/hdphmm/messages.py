"""Message passing in a hidden Markov model.

Every function takes ``initial`` (L,), ``matrix`` (L, L) with rows that sum to one,
``log_likelihood`` (T, L), and ``first`` (T,), true where a new sequence starts.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm.draws import categorical

_NEGLIGIBLE = -700.0  # exp() of less is subnormal or zero, and slow to compute


@kernel
def forward(
    initial: np.ndarray, matrix: np.ndarray, log_likelihood: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, float]:
    """p(z_t | y_1..t) for every t, and log p(y) with the states summed out."""
    steps, states = log_likelihood.shape
    filtered = np.empty((steps, states))
    predicted = np.empty(states)
    evidence = 0.0
    for t in range(steps):
        if first[t]:
            for k in range(states):
                predicted[k] = initial[k]
        else:
            for k in range(states):
                predicted[k] = 0.0
            for j in range(states):
                weight = filtered[t - 1, j]
                if weight > 0.0:
                    for k in range(states):
                        predicted[k] += weight * matrix[j, k]
        # Scale by the best state that can be reached, lest every reachable one underflow.
        top = -np.inf
        for k in range(states):
            if predicted[k] > 1e-300:
                top = max(top, log_likelihood[t, k])
        total = 0.0
        for k in range(states):
            gap = log_likelihood[t, k] - top
            weight = 0.0
            if predicted[k] > 1e-300 and gap > _NEGLIGIBLE:
                weight = predicted[k] * math.exp(gap)
            filtered[t, k] = weight
            total += weight
        scale = 1.0 / total
        for k in range(states):
            filtered[t, k] *= scale
        evidence += top + math.log(total)
    return filtered, evidence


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
