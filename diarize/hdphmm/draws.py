"""Random draws that the conditionals share."""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel

_SMALLEST_SHAPE = 1e-300


@kernel
def log_dirichlet(shapes: np.ndarray, rng: Generator) -> np.ndarray:
    """The logarithm of a Dirichlet draw, which stays finite where small shapes would underflow."""
    logs = np.empty(len(shapes))
    top = -np.inf
    for i in range(len(shapes)):
        shape = max(shapes[i], _SMALLEST_SHAPE)
        logs[i] = math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape
        top = max(top, logs[i])
    total = 0.0
    for i in range(len(shapes)):
        logs[i] -= top
        total += math.exp(logs[i])
    scale = math.log(total)
    for i in range(len(shapes)):
        logs[i] -= scale
    return logs


@kernel
def beta(a: float, b: float, rng: Generator) -> float:
    shapes = np.empty(2)
    shapes[0], shapes[1] = a, b
    return math.exp(log_dirichlet(shapes, rng)[0])


@kernel
def categorical(weights: np.ndarray, rng: Generator) -> int:
    """An index drawn in proportion to non-negative weights."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    remaining = rng.random() * total
    last = 0
    for i in range(len(weights)):
        if weights[i] > 0.0:
            last = i
            remaining -= weights[i]
            if remaining < 0.0:
                break
    return last


@kernel
def tables(customers: int, concentration: float, rng: Generator) -> int:
    """The number of tables that a Chinese restaurant process opens."""
    count = min(customers, 1)
    for seated in range(1, customers):
        count += rng.random() * (concentration + seated) < concentration
    return count


@kernel
def concentration(
    current: float, groups: np.ndarray, opened: int, prior: tuple[float, float], rng: Generator
) -> float:
    """Resample a Gamma(shape, rate) concentration given group sizes and their total of tables.

    The auxiliary-variable step of Escobar and West (1995), repeated because it mixes slowly.
    """
    for _ in range(3):
        shape, rate = prior[0] + opened, prior[1]
        for size in groups:
            if size > 0:
                kept = rng.standard_gamma(current + 1.0)
                rate += math.log1p(rng.standard_gamma(float(size)) / kept)
                shape -= rng.random() * (size + current) < size
        current = max(rng.standard_gamma(shape) / rate, _SMALLEST_SHAPE)
    return current


@kernel
def symmetric_concentration(
    current: float, counts: np.ndarray, prior: tuple[float, float], rng: Generator
) -> float:
    """Resample x given rows of counts, each from weights ~ Dirichlet(x / K, ..., x / K).

    Counting occupied columns instead of drawing tables is right only as K grows without bound.
    """
    rows, columns = counts.shape
    groups = np.zeros(rows, np.int64)
    opened = 0
    for j in range(rows):
        for k in range(columns):
            groups[j] += counts[j, k]
            opened += tables(counts[j, k], current / columns, rng)
    return concentration(current, groups, opened, prior, rng)


@kernel
def log_dirichlet_rows(counts: np.ndarray, shape: float, rng: Generator) -> np.ndarray:
    """One posterior draw of log weights per row of counts, under a symmetric prior."""
    logs = np.empty(counts.shape)
    for j in range(counts.shape[0]):
        for k in range(counts.shape[1]):
            logs[j, k] = counts[j, k] + shape
        row = log_dirichlet(logs[j], rng)
        for k in range(counts.shape[1]):
            logs[j, k] = row[k]
    return logs
