"""Chains of the speaker model that go on while steps are added, recomputed and dropped."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diarize.hdphmm.chains import generators
from diarize.hdphmm.sample import Sample
from diarize.live.steps import Step
from diarize.speakers.evidence import Evidence
from diarize.speakers.initialisation import state_of
from diarize.speakers.model import State
from diarize.speakers.sampler import SpeakerPrior, SpeakerSampler

_CHAINS = 3  # the fewest with a majority
_SCANS = 4  # over the newest steps after each sweep, of which each gives a sample


class OnlineChains:
    def __init__(self, prior: SpeakerPrior, seed: int) -> None:
        self._prior, self._generators = prior, generators(seed, _CHAINS)
        self._samplers: list[SpeakerSampler | None] = [None] * _CHAINS
        self._places: dict[Step, int] = {}

    def advance(
        self, steps: Sequence[Step], evidence: Evidence, newest: np.ndarray
    ) -> list[list[Sample]]:
        """Each chain's samples from one more sweep. ``newest`` are places in ``steps``."""
        before = np.array([self._places.get(step, -1) for step in steps])
        self._places = {step: place for place, step in enumerate(steps)}
        return [self._advance(chain, before, evidence, newest) for chain in range(_CHAINS)]

    def _advance(
        self, chain: int, before: np.ndarray, evidence: Evidence, newest: np.ndarray
    ) -> list[Sample]:
        old = self._samplers[chain]
        state = _carry_over_state(old.state if old else None, before)
        rng, parameters = self._generators[chain], old.parameters if old else None
        sampler = SpeakerSampler(evidence, self._prior, state, rng, parameters)
        self._samplers[chain] = sampler
        sampler.sweep()
        latest, samples = sampler.sample, []
        for _ in range(_SCANS):
            sampler.resample_stretches(newest)
            samples.append(replace(latest, path=sampler.state.path))
        return samples


def _carry_over_state(old: State | None, before: np.ndarray) -> State:
    """``before`` has each step's place in ``old``. A new one, at -1, takes the last component."""
    if old is None:
        return state_of(np.zeros(len(before), np.int64), np.zeros(1, np.int64))
    source = before[np.maximum.accumulate(np.arange(len(before)) * (before >= 0))].clip(0)
    return state_of(old.components[source], old.speakers)
