"""Log densities of Gaussian mixtures, and draws of each observation's component.

Among components that share a covariance, with u and m_l the observation and the means after
whitening,

    log psi_l N(y; mu_l, Sigma) = const - |u|^2 / 2 + m_l . u - |m_l|^2 / 2 + log psi_l

so all of them cost two matrix products.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.data import Data

_CELLS = 1 << 17  # numbers worked on at once, which then stay in the cache
_FARTHEST_MEAN = 1e5  # in standard deviations; beyond it the squares above would lose 1e-6


class Densities:
    """A mixture per state, for one data set.

    ``log_weights`` (L, C), ``means`` (L, C, D); ``whiteners`` (L, 1 or C, D, D) are lower
    triangular W with W' W the inverse covariance. Each Gaussian is raised to ``power``.
    """

    def __init__(
        self,
        log_weights: np.ndarray,
        means: np.ndarray,
        whiteners: np.ndarray,
        data: Data,
        power: float = 1.0,
    ) -> None:
        diagonals = np.diagonal(whiteners, axis1=2, axis2=3)
        normalisers = power * np.log(diagonals / math.sqrt(2 * math.pi)).sum(axis=2)
        self._offsets, self._means = log_weights + normalisers, means - data.centre
        self._whiteners, self._data = math.sqrt(power) * whiteners, data

    def log_likelihood(self) -> np.ndarray:
        """(T, L): the log density of each step's rows in each state."""
        values = self._data.centred
        result = np.empty((len(values), len(self._means)))
        for rows, terms in self._terms(slice(None), values):
            if terms.shape[1] == 1:
                result[rows] = terms[:, 0].T
            else:
                top = _exponentiate(terms)
                result[rows] = (top + np.log(terms.sum(axis=1))).T
        return self._data.sum_steps(result)

    def draw_components(self, states: np.ndarray, rng: Generator) -> np.ndarray:
        """(N,): a component for each row, given its state."""
        chosen, uniforms = np.empty(len(states), np.int64), rng.random(len(states))
        for k in np.flatnonzero(np.bincount(states)):
            own = np.flatnonzero(states == k)
            for rows, terms in self._terms(slice(k, k + 1), self._data.centred[own]):
                _exponentiate(terms)
                ends = terms[0].cumsum(axis=0)
                chosen[own[rows]] = (ends[:-1] <= uniforms[own[rows]] * ends[-1]).sum(axis=0)
        return chosen

    def _terms(self, states: slice, values: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Some rows at a time, and the log of each weighted density on them: (L, C, rows)."""
        offsets, whiteners = self._offsets[states], self._whiteners[states]
        width = values.shape[1]
        tied = whiteners.shape[1] == 1 and (whiteners == whiteners[0]).all()
        groups = whiteners[0] if tied else whiteners.reshape(-1, width, width)
        means = self._means[states].reshape(len(groups), -1, width) @ groups.mT
        middles = means[:, 0, :, None]  # squares about a group's own mean stay small
        apart = means - means[:, :1]
        near = np.abs(apart).max() < _FARTHEST_MEAN
        constants = offsets.reshape(len(groups), -1, 1)
        if near:
            constants = constants - 0.5 * np.square(apart).sum(axis=2, keepdims=True)
        size = max(_CELLS // max(offsets.size, len(groups) * width), 16)
        for start in range(0, len(values), size):
            rows = slice(start, start + size)
            u = groups @ values[rows].T
            u -= middles
            if near:
                terms = apart @ u
                terms -= 0.5 * _squares(u)[:, None]
            else:
                gaps = (u - mean[..., None] for mean in apart.swapaxes(0, 1))
                terms = -0.5 * np.stack([_squares(gap) for gap in gaps], axis=1)
            terms += constants
            yield rows, terms.reshape(*offsets.shape, -1)


def _squares(u: np.ndarray) -> np.ndarray:
    return np.einsum("gdn,gdn->gn", u, u)


def _exponentiate(terms: np.ndarray) -> np.ndarray:
    """exp() in place, relative to the largest component, whose logarithm is returned."""
    top = terms.max(axis=1)
    terms -= top[:, None]
    np.exp(np.maximum(terms, -700, out=terms), out=terms)  # exp is slow where it underflows
    return top
