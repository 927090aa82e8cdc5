"""What every sampler produces."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm import messages
from diarize.hdphmm.checks import whole_number
from diarize.hdphmm.data import Data
from diarize.hdphmm.draws import categorical
from diarize.hdphmm.transitions import TransitionSample


@dataclass(frozen=True, eq=False)
class Sample:
    """A joint draw of the parameters and the hidden states."""

    transitions: TransitionSample
    emissions: Any  # a GaussianSample or a MultinomialSample
    path: np.ndarray  # (T,) the state of each step, sequences end to end
    log_likelihood: float  # of the data under these parameters, with the states summed out


class Sampler(Protocol):
    def sweep(self) -> None:
        """Resample every variable once."""

    @property
    def sample(self) -> Sample:
        """The current draw."""


def filter_states(
    transitions: TransitionSample, densities: Any, data: Data
) -> tuple[np.ndarray, float]:
    """Forward messages, and the data's log-likelihood."""
    return messages.forward(
        transitions.beta, transitions.matrix, densities.log_likelihood(), data.first
    )


def most_probable_path(sample: Sample, data: Data) -> np.ndarray:
    """The Viterbi state sequence under a sample's parameters."""
    log_likelihood = sample.emissions.densities(data).log_likelihood()
    dynamics = sample.transitions
    return messages.viterbi(dynamics.beta, dynamics.matrix, log_likelihood, data.first)


def generate(
    transitions: TransitionSample, emissions: Any, steps: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Observations and their states, drawn from given parameters."""
    path = walk(transitions.beta, transitions.matrix, whole_number("steps", steps), rng)
    return emissions.generate(path, rng), path


@kernel
def walk(initial: np.ndarray, matrix: np.ndarray, steps: int, rng: Generator) -> np.ndarray:
    path = np.empty(steps, np.int64)
    for t in range(steps):
        path[t] = categorical(matrix[path[t - 1]] if t else initial, rng)
    return path
