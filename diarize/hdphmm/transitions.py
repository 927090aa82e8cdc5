"""Priors on the transition matrix, and their Gibbs updates (sections 5.2 and 5.3 of the paper).

    beta ~ Dirichlet(gamma / L)         pi_j ~ Dirichlet(alpha beta + kappa e_j)
    alpha = (1 - rho) c                 kappa = rho c

A sequence's first state is drawn from beta itself, so it counts towards beta and gamma and says
nothing about c or rho.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diarize.compiled import in_kernels, subroutine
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

    def unpacked(self) -> "Dynamics":
        return self.beta, self.matrix, self.gamma, self.concentration, self.rho


# A TransitionSample's fields in order, which is how kernels take and return one.
Dynamics = tuple[np.ndarray, np.ndarray, float, float, float]


class Prior(NamedTuple):
    """``Transitions`` as kernels take it."""

    sticky: bool
    hierarchical: bool
    gamma: tuple[float, float]
    concentration: tuple[float, float]
    rho: tuple[float, float]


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

    @property
    def prior(self) -> Prior:
        switches = bool(self.sticky), bool(self.hierarchical)
        return Prior(*switches, self.gamma, self.concentration, self.rho)

    def draw(self, rng: Generator) -> TransitionSample:
        """A draw from the prior."""
        gamma = rng.gamma(self.gamma[0], 1 / self.gamma[1])
        c = rng.gamma(self.concentration[0], 1 / self.concentration[1])
        rho = draws.beta(*self.rho, rng) if self.sticky else 0.0
        n = np.zeros((self.states, self.states), np.int64)
        return TransitionSample(*_draw_weights(self.prior, n, n[:1], gamma, c, rho, rng))

    def resample(
        self, current: TransitionSample, path: np.ndarray, first: np.ndarray, rng: Generator
    ) -> TransitionSample:
        return TransitionSample(*resample(self.prior, current.unpacked(), path, first, rng))

    def resample_untruncated(
        self, current: TransitionSample, path: np.ndarray, first: np.ndarray, rng: Generator
    ) -> TransitionSample:
        """The same update without a truncation, for a path that visits each of 0 to K - 1.

        The result has K + 1 states, the last standing for all those not visited.
        """
        visited = int(path.max()) + 1
        n, starts = count_transitions(path, first, visited + 1)
        beta = np.append(current.beta[:visited], 0.0)
        considered, c, rho = _resample_rows(
            self.prior, beta, current.concentration, current.rho, n, starts, rng
        )
        total = draws.row_sums(considered)
        gamma = draws.concentration(current.gamma, total, visited, self.gamma, rng)
        beta = np.exp(draws.log_dirichlet(np.append(considered[0, :visited], gamma), rng))
        return TransitionSample(beta, _draw_matrix(n, beta, c, rho, rng), gamma, c, rho)


@subroutine
def resample(
    prior: Prior, current: Dynamics, path: np.ndarray, first: np.ndarray, rng: Generator
) -> Dynamics:
    """Update the hyperparameters, then the beta and pi that they integrate out."""
    beta, _, gamma, c, rho = current
    n, starts = count_transitions(path, first, len(beta))
    considered, c, rho = _resample_rows(prior, beta, c, rho, n, starts, rng)
    if prior.hierarchical:
        gamma = draws.symmetric_concentration(gamma, considered, prior.gamma, rng)
    else:  # a uniform beta says nothing about gamma
        gamma = rng.standard_gamma(prior.gamma[0]) / prior.gamma[1]
    return _draw_weights(prior, n, considered, gamma, c, rho, rng)


@subroutine
def _resample_rows(
    prior: Prior,
    beta: np.ndarray,
    c: float,
    rho: float,
    n: np.ndarray,
    starts: np.ndarray,
    rng: Generator,
) -> tuple[np.ndarray, float, float]:
    """(1, L): how often beta chose each state (m-bar summed over rows, plus starts); c and rho."""
    m = draws.tables(n, _row_priors(beta, c, rho), rng)  # in restaurant j, serving dish k
    served, considered = draws.row_sums(m.T), np.empty((1, len(beta)), np.int64)
    opened, overridden = 0, 0
    for k in range(len(beta)):
        overrides = draw_overrides(m[k, k], beta[k], rho, rng)
        considered[0, k] = served[k] - overrides + starts[k]
        opened, overridden = opened + served[k], overridden + overrides
    if prior.sticky:
        rho = draws.beta(prior.rho[0] + overridden, prior.rho[1] + (opened - overridden), rng)
    c = draws.concentration(c, draws.row_sums(n), opened, prior.concentration, rng)
    return considered, c, rho


def draw_overrides(own_tables: int, beta: float, rho: float, rng: Generator) -> int:
    """w_j: the tables that serve restaurant j's own dish through kappa rather than beta."""
    return rng.binomial(own_tables, rho / (rho + beta * (1 - rho))) if rho and own_tables else 0


@in_kernels(draw_overrides)
def _draw_overrides(own_tables: int, beta: float, rho: float, rng: Generator) -> int:
    overrides = 0
    for _ in range(own_tables):
        overrides += rng.random() * (rho + beta * (1 - rho)) < rho
    return overrides


@subroutine
def _draw_weights(
    prior: Prior,
    n: np.ndarray,
    considered: np.ndarray,
    gamma: float,
    c: float,
    rho: float,
    rng: Generator,
) -> Dynamics:
    if prior.hierarchical:
        beta = np.exp(draws.log_dirichlet(considered + gamma / len(n), rng))[0]
    else:
        beta = np.full(len(n), 1 / len(n))
    return beta, _draw_matrix(n, beta, c, rho, rng), gamma, c, rho


@subroutine
def _draw_matrix(
    n: np.ndarray, beta: np.ndarray, c: float, rho: float, rng: Generator
) -> np.ndarray:
    """pi given the transition counts."""
    return np.exp(draws.log_dirichlet(n + _row_priors(beta, c, rho), rng))


def _row_priors(beta: np.ndarray, c: float, rho: float) -> np.ndarray:
    """(L, L): alpha beta + kappa e_j."""
    return c * ((1 - rho) * beta + rho * np.eye(len(beta)))


@in_kernels(_row_priors)
def _row_priors_in_loops(beta: np.ndarray, c: float, rho: float) -> np.ndarray:
    shapes = np.empty((len(beta), len(beta)))
    for j in range(len(beta)):
        for k in range(len(beta)):
            shapes[j, k] = c * ((1 - rho) * beta[k] + rho * (j == k))
    return shapes


def count_transitions(
    path: np.ndarray, first: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray]:
    """n_jk, and how many sequences start in each state."""
    moves = (path[:-1].astype(np.int64) * states + path[1:])[~first[1:]]
    n = np.bincount(moves, minlength=states * states).reshape(states, states)
    return n, np.bincount(path[first], minlength=states)


@in_kernels(count_transitions)
def _count_transitions(
    path: np.ndarray, first: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray]:
    n = np.zeros((states, states), np.int64)
    starts = np.zeros(states, np.int64)
    for t in range(len(path)):
        if first[t]:
            starts[path[t]] += 1
        else:
            n[path[t - 1], path[t]] += 1
    return n, starts
