"""The direct assignment sampler (sections 5.1 and 7.1 of the paper).

Transition rows, mixture weights and emission parameters are integrated out and nothing is
truncated. Each step's state and component are drawn together, given all the others.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel, subroutine
from diarize.hdphmm import draws, predictive
from diarize.hdphmm.data import Data
from diarize.hdphmm.gaussian import Gaussian
from diarize.hdphmm.sample import Sample, filter_states
from diarize.hdphmm.transitions import Transitions


class DirectSampler:
    """One chain. Any number of ``components`` above 1 means a full Dirichlet process per state."""

    def __init__(
        self,
        transitions: Transitions,
        emissions: Any,
        data: Data,
        rng: Generator,
        start: np.ndarray | None = None,
    ) -> None:
        _check(transitions, emissions, data)
        self.transitions, self.emissions, self.data, self.rng = transitions, emissions, data, rng
        self._snapshots = rng.spawn(1)[0]  # looking at the chain must not change it
        self._empty, self._prior = predictive.empty_cluster(emissions)
        mixture = isinstance(emissions, Gaussian) and emissions.components > 1
        self.sigma = rng.gamma(emissions.sigma[0], 1 / emissions.sigma[1]) if mixture else 0.0
        self.dynamics = transitions.draw(rng)
        if start is None:  # assign each step in turn, as if it were the last
            self.path, self.clusters = np.full(data.steps, -1), np.full(data.steps, -1)
            self.dynamics = replace(self.dynamics, beta=np.ones(1))
            self.sweep()
        else:
            self.path = np.unique(start, return_inverse=True)[1]
            self.clusters = self.path.copy()
            shares = np.bincount(self.path) / data.steps
            self._resample_weights(shares)

    def sweep(self, times: int = 1) -> None:
        for _ in range(times):
            self._sweep()

    def _sweep(self) -> None:
        now, data = self.dynamics, self.data
        values = data.values.reshape(data.steps, -1).astype(np.float64)
        hyperparameters = (now.gamma, now.concentration, now.rho, self.sigma)
        beta, rest, t = now.beta[:-1], now.beta[-1], 0
        while t < data.steps:  # the kernel returns early when it needs more room
            beta = np.pad(beta, (0, len(beta) // 2 + 4))
            room = 2 * int(self.clusters.max()) + 8
            labels = (self.path, self.clusters, data.first)
            model = (self._empty, self._prior, hyperparameters)
            t, rest = _assign(values, *labels, *model, beta, rest, room, t, self.rng)
        visited, self.path = np.unique(self.path, return_inverse=True)
        self.clusters = np.unique(self.clusters, return_inverse=True)[1]
        self._resample_weights(beta[visited])

    def _resample_weights(self, beta: np.ndarray) -> None:
        self.dynamics = self.transitions.resample_untruncated(
            replace(self.dynamics, beta=beta), self.path, self.data.first, self.rng
        )
        if self.sigma:
            sizes, opened = np.bincount(self.path), int(self.clusters.max()) + 1
            self.sigma = draws.concentration(
                self.sigma, sizes, opened, self.emissions.sigma, self.rng
            )

    @property
    def sample(self) -> Sample:
        """Parameters drawn given the assignments; one more state stands for all unvisited ones."""
        states, values = len(self.dynamics.beta), self.data.values
        if isinstance(self.emissions, Gaussian):
            outputs = self._gaussians(states)
        else:
            outputs = self.emissions.given_states(states, values, self.path, self._snapshots)
        _, log_likelihood = filter_states(self.dynamics, outputs.densities(self.data), self.data)
        return Sample(self.dynamics, outputs, self.path.copy(), log_likelihood)

    def _gaussians(self, states: int) -> Any:
        rng, values = self._snapshots, self.data.values
        pairs = self.path * self.data.steps + self.clusters
        rank = np.unique(pairs, return_inverse=True)[1]
        lowest = np.full(states, len(pairs))
        np.minimum.at(lowest, self.path, rank)
        within = rank - lowest[self.path]
        components = int(within.max()) + 1 + (self.sigma > 0)
        prior = replace(self.emissions, components=components, tying="none")
        labels = self.path * components + within
        unused = np.zeros((states, components, values.shape[1], values.shape[1]))
        outputs = prior.given_components(unused, self.sigma, values, labels, rng)
        if not self.sigma:
            return outputs
        shapes = np.bincount(labels, minlength=states * components).reshape(states, -1) * 1.0
        shapes[:, -1] = self.sigma
        log_weights = draws.log_dirichlet(shapes, rng)
        return replace(outputs, log_weights=log_weights, sigma=self.sigma)


def _check(transitions: Transitions, emissions: Any, data: Data) -> None:
    if not transitions.hierarchical:
        raise ValueError("the sparse Dirichlet prior is finite; use the blocked sampler")
    if data.steps != len(data.values):
        raise ValueError("the direct sampler takes one row per step")
    if isinstance(emissions, Gaussian):
        own = emissions.tying == "none" or (
            emissions.tying == "state" and emissions.components == 1
        )
        if not (emissions.conjugate and own and emissions.evidence == 1):
            raise ValueError(
                "the direct sampler integrates the parameters out, which needs "
                "Gaussian(conjugate=True, tying='none', evidence=1)"
            )


@subroutine
def _count(path: np.ndarray, first: np.ndarray, t: int, n: np.ndarray, sign: int) -> None:
    """Add or remove the transitions into and out of step t; the last column holds row totals."""
    for later in (t, t + 1):
        if later < len(path) and not first[later] and path[later] >= 0:
            n[path[later - 1], path[later]] += sign
            n[path[later - 1], -1] += sign


@kernel
def _assign(
    values: np.ndarray,
    path: np.ndarray,
    clusters: np.ndarray,
    first: np.ndarray,
    empty: np.ndarray,
    prior: tuple[float, float],
    hyperparameters: tuple[float, float, float, float],
    beta: np.ndarray,
    rest: float,
    room: int,
    resume: int,
    rng: Generator,
) -> tuple[int, float]:
    """Resample steps from ``resume`` on, in place; -1 marks a step not yet assigned.

    ``beta`` has a slot per state, zero if free, and ``rest`` is the weight of all unvisited ones.
    Returns the step reached, short of the end if the slots ran out, and ``rest``.
    """
    gamma, c, rho, sigma = hyperparameters
    alpha, kappa, slots = c * (1 - rho), c * rho, len(beta)
    table = np.empty((room, len(empty)))
    for i in range(room):
        table[i] = empty
    owner, sizes = np.zeros(room, np.int64), np.zeros(slots, np.int64)
    n = np.zeros((slots, slots + 1), np.int64)
    for t in range(len(path)):
        if path[t] >= 0:
            predictive.update(table[clusters[t]], values[t], 1.0, prior)
            owner[clusters[t]] = path[t]
            sizes[path[t]] += 1
            if not first[t]:
                n[path[t - 1], path[t]] += 1
                n[path[t - 1], -1] += 1

    work, moves = np.empty(values.shape[1]), np.empty(slots)
    weights = np.empty(room + slots)  # join each cluster, or open one in each state
    for t in range(resume, len(path)):
        if sizes.min() > 0 or table[:, 0].min() > 0:
            return t, rest
        y, k = values[t], path[t]
        if k >= 0:
            _count(path, first, t, n, -1)
            if table[clusters[t], 0] == 1:
                table[clusters[t]] = empty
            else:
                predictive.update(table[clusters[t]], y, -1.0, prior)
            sizes[k] -= 1
            if sizes[k] == 0:
                rest, beta[k] = rest + beta[k], 0.0

        # The prior weight of each state; one free slot stands for every unvisited state.
        new = sizes.argmin()
        before = -1 if first[t] else path[t - 1]
        after = path[t + 1] if t + 1 < len(path) and not first[t + 1] else -1
        for k in range(slots):
            weight = rest if k == new else beta[k]
            if before >= 0:
                weight = alpha * weight + n[before, k] + kappa * (before == k)
            if after >= 0:
                onward = alpha * beta[after] + n[k, after] + (k == after) * (kappa + (before == k))
                weight *= onward / (c + n[k, -1] + (before == k))
            moves[k] = math.log(max(weight, 1e-300)) if sizes[k] or k == new else -np.inf

        weights[:] = -np.inf
        for i in range(room):
            if table[i, 0] > 0:
                share = table[i, 0] / (sizes[owner[i]] + sigma)
                fit = predictive.log_density(table[i], y, prior, work)
                weights[i] = moves[owner[i]] + math.log(share) + fit
        fit = predictive.log_density(empty, y, prior, work)
        for k in range(slots):
            if k == new or (sigma > 0 and sizes[k] > 0):
                share = 1.0 if k == new else sigma / (sizes[k] + sigma)
                weights[room + k] = moves[k] + math.log(share) + fit
        top = weights.max()
        for i in range(len(weights)):
            weights[i] = math.exp(weights[i] - top) if weights[i] > -np.inf else 0.0

        choice = draws.categorical(weights, rng.random())
        if choice >= room:
            k, choice = choice - room, int(table[:, 0].argmin())
            owner[choice] = k
            if k == new:
                beta[k] = rest * draws.beta(1.0, gamma, rng)
                rest -= beta[k]
        path[t], clusters[t] = owner[choice], choice
        sizes[path[t]] += 1
        predictive.update(table[choice], y, 1.0, prior)
        _count(path, first, t, n, 1)
    return len(path), rest
