"""Emissions from a finite vocabulary (section 6.2 of the paper)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from diarize.hdphmm import draws
from diarize.hdphmm.checks import positive, whole_number
from diarize.hdphmm.data import Data

_MOST_SYMBOLS = 1_000_000


@dataclass(frozen=True, eq=False)
class _Lookup:
    log_probabilities: np.ndarray
    data: Data

    def log_likelihood(self) -> np.ndarray:
        by_symbol = np.ascontiguousarray(self.log_probabilities.T)
        return self.data.sum_steps(by_symbol[self.data.values])

    fits = log_likelihood


@dataclass(frozen=True, eq=False)
class MultinomialSample:
    """One draw of every state's distribution over symbols."""

    log_probabilities: np.ndarray  # (L, symbols)

    def densities(self, data: Data) -> _Lookup:
        return _Lookup(self.log_probabilities, data)

    def take(self, states: np.ndarray) -> "MultinomialSample":
        return MultinomialSample(self.log_probabilities[states])

    def generate(self, states: np.ndarray, rng: Generator) -> np.ndarray:
        """(N,): one symbol from each of the given states."""
        symbols = np.empty(len(states), np.int64)
        for state in np.unique(states):
            weights, rows = np.exp(self.log_probabilities[state]), states == state
            symbols[rows] = rng.choice(len(weights), rows.sum(), p=weights / weights.sum())
        return symbols


@dataclass(frozen=True)
class Multinomial:
    """Each state emits whole numbers below ``symbols``, under a symmetric Dirichlet prior.

    ``symbols`` defaults to one more than the largest in the data.
    """

    symbols: int | None = None
    pseudocount: float = 2.0

    def __post_init__(self) -> None:
        positive("pseudocount", self.pseudocount)
        if self.symbols is not None:
            whole_number("symbols", self.symbols)

    def as_values(self, sequence: ArrayLike) -> np.ndarray:
        """One sequence as a checked (T,) array."""
        values = np.asarray(sequence)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.dtype.kind not in "biuf" or values.ndim != 1 or not len(values):
            raise ValueError(
                f"a sequence of symbols must be (T,) numbers, not {values.shape} {values.dtype}"
            )
        limit, numbers = self.symbols or _MOST_SYMBOLS, values.astype(np.float64)
        bad = np.flatnonzero(~((numbers >= 0) & (numbers < limit) & (numbers == numbers.round())))
        if len(bad):
            raise ValueError(
                f"row {bad[0]} is {values[bad[0]]}; symbols are whole numbers from 0 to {limit - 1}"
            )
        return values.astype(np.int64)

    def adapted(self, values: np.ndarray) -> "Multinomial":
        return replace(self, symbols=self.symbols or int(values.max()) + 1)

    def draw(self, states: int, rng: Generator) -> MultinomialSample:
        """A draw from the prior."""
        nothing = np.zeros(0, np.int64)
        return self.given_states(states, nothing, nothing, rng)

    def resample(
        self, current: MultinomialSample, data: Data, states: np.ndarray, rng: Generator
    ) -> MultinomialSample:
        return self.given_states(len(current.log_probabilities), data.values, states, rng)

    def given_states(
        self, count: int, values: np.ndarray, states: np.ndarray, rng: Generator
    ) -> MultinomialSample:
        if self.symbols is None:
            raise ValueError("give Multinomial its number of symbols to draw from it without data")
        counts = np.bincount(states * self.symbols + values, minlength=count * self.symbols)
        shapes = counts.reshape(count, -1) + float(self.pseudocount)
        return MultinomialSample(draws.log_dirichlet(shapes, rng))
