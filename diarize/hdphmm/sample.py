"""What every sampler produces."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from diarize.hdphmm import messages
from diarize.hdphmm.checks import whole_number
from diarize.hdphmm.data import Data
from diarize.hdphmm.transitions import TransitionSample


@dataclass(frozen=True, eq=False)
class Sample:
    """A joint draw of the parameters and the hidden states."""

    transitions: TransitionSample
    emissions: Any  # a GaussianSample or a MultinomialSample
    path: np.ndarray  # (T,) the state of each step, sequences end to end
    log_likelihood: float  # of the data under these parameters, with the states summed out


class Sampler(Protocol):
    def sweep(self, times: int = 1) -> None:
        """Resample every variable, so many times over."""

    @property
    def sample(self) -> Sample:
        """The current draw."""


def filter_states(
    transitions: TransitionSample, densities: Any, data: Data
) -> tuple[np.ndarray, float]:
    """Forward messages, and the data's log-likelihood."""
    fits = data.clamped(densities.fits())
    return messages.forward(*_moves(transitions, data), fits, data.first)


def draw_path(
    transitions: TransitionSample, densities: Any, data: Data, rng: Generator
) -> tuple[np.ndarray, float]:
    """A state sequence from its posterior, and the data's log-likelihood."""
    filtered, log_likelihood = filter_states(transitions, densities, data)
    path = messages.sample_path(filtered, _moves(transitions, data)[1], data.first, rng)
    return path, log_likelihood


def most_probable_path(sample: Sample, data: Data) -> np.ndarray:
    """The Viterbi state sequence under a sample's parameters."""
    fits = data.clamped(sample.emissions.densities(data).fits())
    return messages.viterbi(*_moves(sample.transitions, data), fits, data.first)


def state_probabilities(sample: Sample, data: Data) -> np.ndarray:
    """(T, L): each state's probability at each step, given the data and a sample's parameters."""
    filtered, _ = filter_states(sample.transitions, sample.emissions.densities(data), data)
    return messages.smooth(filtered, _moves(sample.transitions, data)[1], data.first)


def _moves(transitions: TransitionSample, data: Data) -> tuple[np.ndarray, np.ndarray]:
    """Initial and transition probabilities. A known state must be reachable, though its drawn
    probability has underflowed."""
    if data.known is None:
        return transitions.beta, transitions.matrix
    return np.maximum(transitions.beta, 1e-200), np.maximum(transitions.matrix, 1e-200)


def generate(
    transitions: TransitionSample, emissions: Any, steps: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Observations and their states, drawn from given parameters."""
    path = walk(transitions.beta, transitions.matrix, whole_number("steps", steps), rng)
    return emissions.generate(path, rng), path


def walk(initial: np.ndarray, matrix: np.ndarray, steps: int, rng: Generator) -> np.ndarray:
    """A Markov chain's states."""
    sums = np.vstack([matrix, initial]).cumsum(axis=1)
    ends, state, path = (sums / sums[:, -1:]).tolist(), -1, []
    for uniform in rng.random(steps).tolist():
        state = bisect_right(ends[state], uniform)
        path.append(state)
    return np.array(path, np.int64)
