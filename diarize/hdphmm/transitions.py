"""Priors on the transition matrix, and their Gibbs updates (sections 5.2 and 5.3 of the paper).

    beta ~ Dirichlet(gamma / L)         pi_j ~ Dirichlet(alpha beta + kappa e_j)
    alpha = (1 - rho) c                 kappa = rho c

A sequence's first state is drawn from beta itself, so it counts towards beta and gamma and says
nothing about c or rho.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm import draws
from diarize.hdphmm.checks import positive_pair, whole_number


@dataclass(frozen=True)
class TransitionSample:
    """One draw of everything on the transition side."""

    beta: np.ndarray  # (L,) how popular each state is; also the initial distribution
    matrix: np.ndarray  # (L, L) pi
    gamma: float
    concentration: float  # c = alpha + kappa
    rho: float  # kappa / c


@dataclass(frozen=True)
class Transitions:
    """The sticky HDP prior, truncated at ``states``. The defaults are those of section 6.

    ``sticky=False`` fixes kappa at 0: the original HDP-HMM. ``hierarchical=False`` fixes beta at
    uniform: the sparse Dirichlet prior of section 6.3.
    """

    states: int = 20
    sticky: bool = True
    hierarchical: bool = True
    gamma: tuple[float, float] = (1.0, 0.01)  # Gamma(shape, rate)
    concentration: tuple[float, float] = (1.0, 0.01)  # Gamma(shape, rate) on alpha + kappa
    rho: tuple[float, float] = (10.0, 1.0)  # Beta(a, b)

    def __post_init__(self) -> None:
        whole_number("states", self.states)
        for name in ("gamma", "concentration", "rho"):
            object.__setattr__(self, name, positive_pair(name, getattr(self, name)))

    def draw(self, rng: Generator) -> TransitionSample:
        """A draw from the prior."""
        gamma = rng.gamma(self.gamma[0], 1 / self.gamma[1])
        c = rng.gamma(self.concentration[0], 1 / self.concentration[1])
        rho = draws.beta(*self.rho, rng) if self.sticky else 0.0
        counts = np.zeros((self.states, self.states), np.int64)
        return self._draw_weights(counts, counts[:1], gamma, c, rho, rng)

    def resample(
        self, current: TransitionSample, path: np.ndarray, first: np.ndarray, rng: Generator
    ) -> TransitionSample:
        """Update the hyperparameters, then the beta and pi that they integrate out."""
        n, starts = count_transitions(path, first, self.states)
        considered, c, rho = self._resample_rows(current, n, starts, rng)
        counts = considered[None] * self.hierarchical  # a uniform beta says nothing about gamma
        gamma = draws.symmetric_concentration(current.gamma, counts, self.gamma, rng)
        return self._draw_weights(n, considered[None], gamma, c, rho, rng)

    def resample_untruncated(
        self, current: TransitionSample, path: np.ndarray, first: np.ndarray, rng: Generator
    ) -> TransitionSample:
        """The same update without a truncation, for a path that visits each of 0 to K - 1.

        The result has K + 1 states, the last standing for all those not visited.
        """
        visited = int(path.max()) + 1
        n, starts = count_transitions(path, first, visited + 1)
        current = replace(current, beta=np.append(current.beta[:visited], 0.0))
        considered, c, rho = self._resample_rows(current, n, starts, rng)
        total = considered.sum(keepdims=True)
        gamma = draws.concentration(current.gamma, total, visited, self.gamma, rng)
        beta = np.exp(draws.log_dirichlet(np.append(considered[:visited], gamma), rng))
        return TransitionSample(beta, draw_matrix(n, beta, c, rho, rng), gamma, c, rho)

    def _resample_rows(
        self, current: TransitionSample, n: np.ndarray, starts: np.ndarray, rng: Generator
    ) -> tuple[np.ndarray, float, float]:
        """How often beta chose each state (m-bar summed over rows, plus starts), c and rho."""
        c, rho = current.concentration, current.rho
        m = draw_tables(n, current.beta, c, rho, rng)
        overrides = draw_overrides(m, current.beta, rho, rng)
        served = m.sum(axis=0)
        opened, overridden = int(served.sum()), int(overrides.sum())
        if self.sticky:
            rho = draws.beta(self.rho[0] + overridden, self.rho[1] + opened - overridden, rng)
        c = draws.concentration(c, n.sum(axis=1), opened, self.concentration, rng)
        return served - overrides + starts, c, rho

    def _draw_weights(
        self,
        n: np.ndarray,
        considered: np.ndarray,
        gamma: float,
        c: float,
        rho: float,
        rng: Generator,
    ) -> TransitionSample:
        if self.hierarchical:
            beta = np.exp(draws.log_dirichlet_rows(considered, gamma / self.states, rng)[0])
        else:
            beta = np.full(self.states, 1 / self.states)
        return TransitionSample(beta, draw_matrix(n, beta, c, rho, rng), gamma, c, rho)


@kernel
def count_transitions(
    path: np.ndarray, first: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray]:
    """n_jk, and how many sequences start in each state."""
    n = np.zeros((states, states), np.int64)
    starts = np.zeros(states, np.int64)
    for t in range(len(path)):
        if first[t]:
            starts[path[t]] += 1
        else:
            n[path[t - 1], path[t]] += 1
    return n, starts


@kernel
def draw_tables(
    n: np.ndarray, beta: np.ndarray, c: float, rho: float, rng: Generator
) -> np.ndarray:
    """m_jk: the tables in restaurant j that serve dish k."""
    m = np.zeros_like(n)
    for j in range(len(beta)):
        for k in range(len(beta)):
            m[j, k] = draws.tables(n[j, k], c * ((1 - rho) * beta[k] + rho * (j == k)), rng)
    return m


@kernel
def draw_overrides(m: np.ndarray, beta: np.ndarray, rho: float, rng: Generator) -> np.ndarray:
    """w_j: the tables that serve restaurant j's own dish through kappa rather than beta."""
    overrides = np.zeros(len(beta), np.int64)
    for j in range(len(beta)):
        for _ in range(m[j, j]):
            overrides[j] += rng.random() * (rho + beta[j] * (1 - rho)) < rho
    return overrides


@kernel
def draw_matrix(
    n: np.ndarray, beta: np.ndarray, c: float, rho: float, rng: Generator
) -> np.ndarray:
    """pi given the transition counts."""
    matrix = np.empty(n.shape)
    for j in range(len(beta)):
        for k in range(len(beta)):
            matrix[j, k] = n[j, k] + c * ((1 - rho) * beta[k] + rho * (j == k))
        logs = draws.log_dirichlet(matrix[j], rng)
        for k in range(len(beta)):
            matrix[j, k] = math.exp(logs[k])
    return matrix
