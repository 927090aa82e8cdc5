"""Random draws that the conditionals share. Python and kernels can both call all of them."""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import in_kernels, subroutine

_SMALLEST_SHAPE = 1e-300


def log_dirichlet(shapes: np.ndarray, rng: Generator) -> np.ndarray:
    """The logarithm of a Dirichlet draw for each row, finite where small shapes would underflow."""
    shapes = np.maximum(shapes, _SMALLEST_SHAPE)
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    logs -= logs.max(axis=-1, keepdims=True)
    return logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True))


@in_kernels(log_dirichlet)
def _log_dirichlet(shapes: np.ndarray, rng: Generator) -> np.ndarray:
    result, size = np.empty(shapes.shape), shapes.shape[-1]
    logs = result.reshape(-1)
    for start in range(0, len(logs), size):
        top, total = -np.inf, 0.0
        for i in range(start, start + size):
            logs[i] = _log_gamma(shapes.flat[i], rng)
            top = max(top, logs[i])
        for i in range(start, start + size):
            logs[i] -= top
            if logs[i] > -40.0:  # the rest would round away
                total += math.exp(logs[i])
        scale = math.log(total)
        for i in range(start, start + size):
            logs[i] -= scale
    return result


@subroutine
def _log_gamma(shape: float, rng: Generator) -> float:
    shape = max(shape, _SMALLEST_SHAPE)
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@subroutine
def beta(a: float, b: float, rng: Generator) -> float:
    return 1 / (1 + math.exp(min(_log_gamma(b, rng) - _log_gamma(a, rng), 700.0)))


@subroutine
def categorical(weights: np.ndarray, uniform: float) -> int:
    """The index on which a uniform draw falls, in proportion to non-negative weights."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    remaining = uniform * total
    last = 0
    for i in range(len(weights)):
        if weights[i] > 0.0:
            last = i
            remaining -= weights[i]
            if remaining < 0.0:
                break
    return last


def tables(customers: np.ndarray, concentrations: np.ndarray, rng: Generator) -> np.ndarray:
    """For each cell of two matrices, how many tables a Chinese restaurant process opens."""
    sizes = customers.ravel()
    cell = np.repeat(np.arange(len(sizes)), sizes)
    seated = np.arange(len(cell)) - (sizes.cumsum() - sizes)[cell]
    weight = concentrations.ravel()[cell]
    opens = rng.random(len(cell)) * (weight + seated) <= weight
    return np.bincount(cell[opens], minlength=len(sizes)).reshape(customers.shape)


@in_kernels(tables)
def _tables(customers: np.ndarray, concentrations: np.ndarray, rng: Generator) -> np.ndarray:
    opened = np.empty(customers.shape, np.int64)
    for j in range(customers.shape[0]):
        for k in range(customers.shape[1]):
            count, weight = min(customers[j, k], 1), concentrations[j, k]
            for seated in range(1, customers[j, k]):
                count += rng.random() * (weight + seated) <= weight
            opened[j, k] = count
    return opened


def row_sums(counts: np.ndarray) -> np.ndarray:
    return counts.sum(axis=1)


@in_kernels(row_sums)
def _row_sums(counts: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(counts), np.int64)
    for j in range(counts.shape[0]):
        for k in range(counts.shape[1]):
            sums[j] += counts[j, k]
    return sums


@subroutine
def concentration(
    current: float, groups: np.ndarray, opened: int, prior: tuple[float, float], rng: Generator
) -> float:
    """Resample a Gamma(shape, rate) concentration given group sizes and their total of tables.

    The auxiliary-variable step of Escobar and West (1995), repeated because it mixes slowly.
    """
    for _ in range(3):
        shape, rate = prior[0] + float(opened), prior[1]
        for group in groups:
            size = float(group)
            if size > 0:
                kept = rng.standard_gamma(current + 1.0)
                rate += math.log1p(rng.standard_gamma(size) / kept)
                shape -= rng.random() * (size + current) < size
        current = max(rng.standard_gamma(shape) / rate, _SMALLEST_SHAPE)
    return current


@subroutine
def symmetric_concentration(
    current: float, counts: np.ndarray, prior: tuple[float, float], rng: Generator
) -> float:
    """Resample x given rows of counts, each from weights ~ Dirichlet(x / K, ..., x / K).

    Counting occupied columns instead of drawing tables is right only as K grows without bound.
    """
    opened = tables(counts, np.full(counts.shape, current / counts.shape[1]), rng)
    return concentration(current, row_sums(counts), opened.sum(), prior, rng)
