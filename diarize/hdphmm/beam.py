"""The beam sampler of Van Gael et al. (2008), which section 6.1 of the paper compares with.

A slice variable under each transition rules out all but finitely many, so the model needs no
truncation: states are added until none of those left out could pass a slice.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel, subroutine
from diarize.hdphmm import draws
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.sample import Sample, filter_states
from diarize.hdphmm.transitions import Transitions, TransitionSample

_MOST_STATES = 500_000


class BeamSampler:
    """One chain. ``transitions.states`` only limits the draw from the prior that starts it."""

    def __init__(
        self,
        transitions: Transitions,
        emissions: Any,
        data: Data,
        rng: Generator,
        start: np.ndarray | None = None,
    ) -> None:
        if not transitions.hierarchical:
            raise ValueError("the sparse Dirichlet prior is finite; use the blocked sampler")
        self.transitions, self.emissions, self.data, self.rng = transitions, emissions, data, rng
        first = BlockedSampler(transitions, emissions, data, rng, start).sample
        self.dynamics, self.outputs, self.path = first.transitions, first.emissions, first.path
        self.effective_truncation = float(transitions.states)  # sqrt(transitions tried per step)
        for _ in range(10):  # a vague prior's gamma would otherwise call for thousands of states
            self._resample_transitions()

    def sweep(self, times: int = 1) -> None:
        for _ in range(times):
            self._sweep()

    def _sweep(self) -> None:
        data, rng = self.data, self.rng
        self._resample_transitions()
        now, path = self.dynamics, self.path
        taken = np.where(data.first, now.beta[path], now.matrix[np.roll(path, 1), path])
        slices = taken * rng.random(data.steps)
        least = slices[data.first].min(), slices[~data.first].min(initial=1.0)
        beta, matrix = _extend(
            now.beta, now.matrix, least, now.gamma, now.concentration, now.rho, rng
        )
        self.dynamics = replace(now, beta=beta, matrix=matrix)
        # New states borrow parameters only until the update, which draws theirs from the prior.
        outputs = self.outputs.take(np.minimum(np.arange(len(beta)), path.max()))
        self.outputs = self.emissions.resample(outputs, data, path[data.step_of_row], rng)
        log_likelihood = self.outputs.densities(data).log_likelihood()
        self.path, tried = _sliced_path(beta, matrix, log_likelihood, data.first, slices, rng)
        self.effective_truncation = math.sqrt(tried / data.steps)

    @property
    def sample(self) -> Sample:
        """The states that have parameters, with their transitions renormalised."""
        now = self.dynamics
        matrix = now.matrix + 1e-300
        matrix /= matrix.sum(axis=1, keepdims=True)
        dynamics = replace(now, beta=now.beta / now.beta.sum(), matrix=matrix)
        _, log_likelihood = filter_states(dynamics, self.outputs.densities(self.data), self.data)
        return Sample(dynamics, self.outputs, self.path, log_likelihood)

    def _resample_transitions(self) -> None:
        """Forget the states that are not visited, then update the rest."""
        visited, self.path = np.unique(self.path, return_inverse=True)
        self.outputs = self.outputs.take(visited)
        current: TransitionSample = replace(self.dynamics, beta=self.dynamics.beta[visited])
        self.dynamics = self.transitions.resample_untruncated(
            current, self.path, self.data.first, self.rng
        )


@kernel
def _extend(
    beta: np.ndarray,
    matrix: np.ndarray,
    least: tuple[float, float],
    gamma: float,
    c: float,
    rho: float,
    rng: Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Beta and pi over every state that could be reached, the visited ones first.

    ``least`` holds the lowest slices under a first state and under a transition. States are broken
    off the last entry, the remainder, until no remainder could pass a slice. Only those that pass
    one get a row of their own, since a large gamma makes thousands that do not.
    """
    alpha, count = c * (1 - rho), len(beta) - 1
    reached, rows = list(range(count)), [matrix[j].copy() for j in range(count)]
    beta, waiting = beta.copy(), [0] * 0
    while True:
        if waiting:
            k = waiting.pop()
            shapes = alpha * beta[: count + 1]
            shapes[k] += c * rho
            row = np.zeros(len(beta))
            for other, log in enumerate(draws.log_dirichlet(shapes, rng)):
                row[other] = math.exp(log)
                if other < count and row[other] > least[1] and other != k:
                    _enqueue(other, waiting, reached)
            reached.append(k)
            rows.append(row)
        elif _passes(beta, rows, count, least):
            if count + 2 > len(beta):
                if count > _MOST_STATES or len(rows) * count > 100 * _MOST_STATES:
                    raise ValueError("the beam needs too many states; give gamma a tighter prior")
                rows = [np.concatenate((row, np.zeros(len(row)))) for row in rows]
                beta = np.concatenate((beta, np.zeros(len(beta))))
            _split(beta, count, 1.0, gamma, rng)
            for row in rows:
                _split(row, count, alpha * beta[count], alpha * beta[count + 1], rng)
            if _passes(beta, rows, count, least):
                waiting.append(count)
            count += 1
        else:
            break
    kept = np.array(reached)
    matrix = np.empty((len(kept), len(kept)))
    for j in range(len(kept)):
        for k in range(len(kept)):
            matrix[j, k] = rows[j][kept[k]]
    return beta[kept], matrix


@subroutine
def _enqueue(state: int, waiting: list[int], reached: list[int]) -> None:
    if state not in waiting and state not in reached:
        waiting.append(state)


@subroutine
def _passes(beta: np.ndarray, rows: list[np.ndarray], k: int, least: tuple[float, float]) -> bool:
    passes = beta[k] > least[0]
    for row in rows:
        passes = passes or row[k] > least[1]
    return passes


@subroutine
def _split(row: np.ndarray, at: int, a: float, b: float, rng: Generator) -> None:
    logs = draws.log_dirichlet(np.array([a, b]), rng)
    row[at + 1] = row[at] * math.exp(logs[1])
    row[at] *= math.exp(logs[0])


@kernel
def _sliced_path(
    initial: np.ndarray,
    matrix: np.ndarray,
    log_likelihood: np.ndarray,
    first: np.ndarray,
    slices: np.ndarray,
    rng: Generator,
) -> tuple[np.ndarray, int]:
    """Draw a path whose every transition passes its slice; also count those that passed."""
    steps, states = log_likelihood.shape
    filtered = np.zeros((steps, states))
    tried = 0
    for t in range(steps):
        row = filtered[t]
        for j in range(1 if first[t] else states):
            weight = 1.0 if first[t] else filtered[t - 1, j]
            if weight > 0.0:
                onward = initial if first[t] else matrix[j]
                for k in range(states):
                    passes = onward[k] > slices[t]
                    row[k] += weight * passes
                    tried += passes
        top = -np.inf
        for k in range(states):
            row[k] = math.log(row[k]) + log_likelihood[t, k] if row[k] > 0.0 else -np.inf
            top = max(top, row[k])
        for k in range(states):
            if row[k] > -np.inf:  # the floor keeps a state alive that a later slice may require
                row[k] = math.exp(max(row[k] - top, -700.0))
            else:
                row[k] = 0.0
    path = np.empty(steps, np.int64)
    for t in range(steps - 1, -1, -1):
        if t < steps - 1 and not first[t + 1]:
            for j in range(states):
                filtered[t, j] *= matrix[j, path[t + 1]] > slices[t + 1]
        path[t] = draws.categorical(filtered[t], rng.random())
    return path, tried
