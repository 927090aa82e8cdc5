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
        self._data, self._tied = data, whiteners.shape[1] == 1
        self._shared = self._tied and bool((whiteners == whiteners[0]).all())  # by all states
        self._whiteners = math.sqrt(power) * (whiteners[:1] if self._shared else whiteners)

    def log_likelihood(self) -> np.ndarray:
        """(T, L): the log density of each step's rows in each state."""
        return self._data.sum_steps(self._by_row(squares=True))

    def fits(self) -> np.ndarray:
        """``log_likelihood``, but for a constant at each step. The constants add up to nothing.

        That is all that message passing needs. With one covariance, the same |u|^2 is part of
        every state's density, and only its sum is computed, which takes no pass over the data.
        """
        data = self._data
        if not (self._shared and _is_near(self._whitened(slice(None))[2])):
            return self.log_likelihood()
        whitener = self._whiteners[0, 0]
        square = np.square(data.root @ whitener.T).sum() / len(data.values)
        square += np.square(whitener @ self._means[0, 0]).sum()
        return data.sum_steps(self._by_row(squares=False) - 0.5 * square)

    def draw_components(self, states: np.ndarray, rng: Generator) -> np.ndarray:
        """(N,): a component for each row, given its state."""
        chosen, uniforms = np.empty(len(states), np.int64), rng.random(len(states))
        for k in np.flatnonzero(np.bincount(states)):
            own = np.flatnonzero(states == k)
            values = self._data.centred[own]
            for rows, terms in self._terms(slice(k, k + 1), values, squares=not self._tied):
                _exponentiate(terms)
                ends = terms[0].cumsum(axis=0)
                chosen[own[rows]] = (ends[:-1] <= uniforms[own[rows]] * ends[-1]).sum(axis=0)
        return chosen

    def _by_row(self, squares: bool) -> np.ndarray:
        values = self._data.centred
        result = np.empty((len(values), len(self._means)))
        for rows, terms in self._terms(slice(None), values, squares):
            if terms.shape[1] == 1:
                result[rows] = terms[:, 0].T
            else:
                top = _exponentiate(terms)
                result[rows] = (top + np.log(terms.sum(axis=1))).T
        return result

    def _whitened(self, states: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each covariance: W, its first mean as a column, and its means' offsets from that.

        Squares about one of a group's own means stay small.
        """
        width = self._means.shape[2]
        groups = (self._whiteners if self._shared else self._whiteners[states]).reshape(
            -1, width, width
        )
        means = self._means[states].reshape(len(groups), -1, width) @ groups.mT
        return groups, means[:, 0, :, None], means - means[:, :1]

    def _terms(
        self, states: slice, values: np.ndarray, squares: bool
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Some rows at a time, and the log of each weighted density on them: (L, C, rows).

        Without ``squares``, |u|^2 may be left out.
        """
        offsets, (groups, middles, apart) = self._offsets[states], self._whitened(states)
        near, constants = _is_near(apart), offsets.reshape(len(groups), -1, 1)
        if near:
            constants = constants - 0.5 * np.square(apart).sum(axis=2, keepdims=True)
        if linear := near and not squares:
            slopes, constants = apart @ groups, constants - apart @ middles
        size = max(_CELLS // max(offsets.size, middles.size), 16)
        for start in range(0, len(values), size):
            rows = slice(start, start + size)
            if linear:
                terms = slopes @ values[rows].T
            else:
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


def _is_near(apart: np.ndarray) -> bool:
    return np.abs(apart).max() < _FARTHEST_MEAN


def _squares(u: np.ndarray) -> np.ndarray:
    return np.einsum("gdn,gdn->gn", u, u)


def _exponentiate(terms: np.ndarray) -> np.ndarray:
    """exp() in place, relative to the largest component, whose logarithm is returned."""
    top = terms.max(axis=1)
    terms -= top[:, None]
    np.exp(np.maximum(terms, -700, out=terms), out=terms)  # exp is slow where it underflows
    return top
