"""Observations in the layout that the samplers read."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class Data:
    """One or more sequences, end to end. A step is the run of rows that share one hidden state.

    rows    0 1 2 3 4 5 6
    steps   0 0 1 1 2 3 3      bounds = [0, 2, 4, 5, 7]
    """

    values: np.ndarray  # (N, D) float64, or (N,) int64 symbols
    bounds: np.ndarray  # (T + 1,) step t holds rows bounds[t]:bounds[t + 1]
    first: np.ndarray  # (T,) true where a sequence starts
    known: np.ndarray | None = None  # (T,) a state to hold the step to, or -1; blocked sampler only

    @classmethod
    def join(cls, sequences: list[np.ndarray], rows_per_step: int = 1) -> "Data":
        offsets = np.cumsum([0, *map(len, sequences)])
        starts = np.concatenate(
            [np.arange(start, end, rows_per_step) for start, end in pairwise(offsets)]
        )
        values = np.ascontiguousarray(np.concatenate(sequences))
        return cls(values, np.append(starts, offsets[-1]), np.isin(starts, offsets))

    @property
    def steps(self) -> int:
        return len(self.first)

    @cached_property
    def step_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(self.steps), np.diff(self.bounds))

    def clamped(self, log_likelihood: np.ndarray) -> np.ndarray:
        """(T, L), in place: on a step that is known, every other state becomes impossible."""
        if self.known is not None:
            steps = np.flatnonzero(self.known >= 0)
            own = log_likelihood[steps, self.known[steps]]
            log_likelihood[steps] = -np.inf
            log_likelihood[steps, self.known[steps]] = own
        return log_likelihood

    def sum_steps(self, per_row: np.ndarray) -> np.ndarray:
        """Add up the rows of each step."""
        if len(per_row) == self.steps:
            return per_row
        return np.add.reduceat(per_row, self.bounds[:-1], axis=0)

    @cached_property
    def step_means(self) -> np.ndarray:
        return self.sum_steps(self.values) / np.diff(self.bounds)[:, None]

    @cached_property
    def centre(self) -> np.ndarray:
        return self.values.mean(axis=0)

    @cached_property
    def centred(self) -> np.ndarray:
        return self.values - self.centre

    @cached_property
    def root(self) -> np.ndarray:
        """At most D rows with the same sum of outer products as ``centred``."""
        return np.asarray(np.linalg.qr(self.centred, mode="r"))
