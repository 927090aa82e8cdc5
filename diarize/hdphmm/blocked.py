"""The weak-limit blocked Gibbs sampler (sections 5.2 and 7.2 of the paper)."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.data import Data
from diarize.hdphmm.gaussian import Gaussian
from diarize.hdphmm.sample import Sample, draw_path
from diarize.hdphmm.transitions import Transitions, TransitionSample

_SETTLING_STEPS = 5


def is_fused(emissions: Any) -> bool:
    """The paper's own emissions, for which one kernel makes the whole sweep."""
    return (
        isinstance(emissions, Gaussian) and emissions.tying == "state" and not emissions.conjugate
    )


class BlockedSampler:
    """One chain, started from the prior or from a given state sequence.

    ``emissions`` is a prior that has been adapted to the data. With ``least_states``, which needs
    a ``start`` that has as many, the prior is conditioned on at least that many being visited.
    """

    def __init__(
        self,
        transitions: Transitions,
        emissions: Any,
        data: Data,
        rng: Generator,
        start: np.ndarray | None = None,
        least_states: int = 1,
    ) -> None:
        self.transitions, self.emissions, self.data = transitions, emissions, data
        self.sample: Sample
        self.rng, self._least_states = rng, least_states
        dynamics, outputs = transitions.draw(rng), emissions.draw(transitions.states, rng)
        if start is not None:
            for _ in range(_SETTLING_STEPS):
                dynamics, outputs = self._draw_parameters(dynamics, outputs, start)
        self._draw_path(dynamics, outputs, start)

    def sweep(self, times: int = 1) -> None:
        if is_fused(self.emissions) and self.data.known is None:
            from diarize.hdphmm import fused  # only here, since it is slow to import and compile

            model = self.transitions, self.emissions, self.data, self._least_states
            self.sample, done = fused.sweep(*model, self.sample, times, self.rng)
            times -= done
            if math.isnan((now := self.sample).log_likelihood):
                self._draw_path(now.transitions, now.emissions, now.path)
        for _ in range(times):
            now = self.sample
            dynamics, outputs = self._draw_parameters(now.transitions, now.emissions, now.path)
            self._draw_path(dynamics, outputs, now.path)

    def _draw_parameters(
        self, dynamics: TransitionSample, outputs: Any, path: np.ndarray
    ) -> tuple[TransitionSample, Any]:
        data, rng = self.data, self.rng
        return (
            self.transitions.resample(dynamics, path, data.first, rng),
            self.emissions.resample(outputs, data, path[data.step_of_row], rng),
        )

    def _draw_path(
        self, dynamics: TransitionSample, outputs: Any, previous: np.ndarray | None
    ) -> None:
        """Make these parameters current, and draw the states with the components summed out."""
        path, log_likelihood = draw_path(
            dynamics, outputs.densities(self.data), self.data, self.rng
        )
        # Metropolis-Hastings with the unconstrained conditional as its proposal: the acceptance
        # ratio is one inside the constraint and zero outside it.
        least = self._least_states
        if least > 1 and previous is not None and np.count_nonzero(np.bincount(path)) < least:
            path = previous
        self.sample = Sample(dynamics, outputs, path, log_likelihood)
