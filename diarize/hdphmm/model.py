"""The library's front door: fit a model to sequences, and read its posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from diarize.cores import available_cores
from diarize.hdphmm import selection
from diarize.hdphmm.beam import BeamSampler
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.chains import Chain, Tick, generators, in_parallel, r_hats, traces
from diarize.hdphmm.checks import whole_number
from diarize.hdphmm.data import Data
from diarize.hdphmm.direct import DirectSampler
from diarize.hdphmm.gaussian import Gaussian, GaussianSample
from diarize.hdphmm.multinomial import Multinomial
from diarize.hdphmm.sample import Sample, filter_states, generate
from diarize.hdphmm.transitions import Transitions

SAMPLERS: dict[str, Any] = {"blocked": BlockedSampler, "direct": DirectSampler, "beam": BeamSampler}

Sequences = ArrayLike | Sequence[ArrayLike]


@dataclass(frozen=True)
class Model:
    """A hidden Markov model's priors. Whatever the emissions leave unset comes from the data."""

    transitions: Transitions = field(default_factory=Transitions)
    emissions: Gaussian | Multinomial = field(default_factory=Gaussian)

    def fit(
        self,
        data: Sequences,
        *,
        sweeps: int = 1000,
        burn_in: int | None = None,
        thin: int = 10,
        chains: int = 4,
        sampler: Literal["blocked", "direct", "beam"] = "blocked",
        seed: int = 0,
        jobs: int | None = None,
    ) -> "Posterior":
        """Sample the posterior given one (T,) or (T, D) array, or a list of such arrays.

        Every ``thin``-th sweep after ``burn_in``, by default half of them, is kept. The result
        does not depend on ``jobs``, the number of threads.
        """
        if sampler not in SAMPLERS:
            raise ValueError(f"sampler must be one of {', '.join(SAMPLERS)}, not {sampler!r}")
        for name, value in {"sweeps": sweeps, "thin": thin, "chains": chains}.items():
            whole_number(name, value)
        discarded = sweeps // 2 if burn_in is None else whole_number("burn_in", burn_in, 0)
        if discarded >= sweeps:
            raise ValueError(f"burn_in must be below sweeps, {sweeps}, not {burn_in}")
        joined = _join(data, self.emissions)
        model = replace(self, emissions=self.emissions.adapted(joined.values))

        def run(rng: Generator, tick: Tick) -> Chain:
            chain = Chain()
            started = SAMPLERS[sampler](model.transitions, model.emissions, joined, rng)
            chain.run(started, sweeps, discarded, thin, tick)
            return chain

        threads = available_cores() if jobs is None else whole_number("jobs", jobs)
        finished = in_parallel(run, generators(seed, chains), threads)
        return Posterior(model, finished, joined, _is_several(data))

    def generate(self, steps: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Observations and states from parameters that are drawn from the prior."""
        rng = np.random.default_rng(seed)
        dynamics = self.transitions.draw(rng)
        return generate(dynamics, self.emissions.draw(self.transitions.states, rng), steps, rng)


class Posterior:
    """What ``Model.fit`` returns. ``model`` has the priors as they were adapted to the data."""

    def __init__(self, model: Model, chains: list[Chain], data: Data, several: bool) -> None:
        self.model = model
        self._chains, self._data, self._several = chains, data, several

    @property
    def samples(self) -> list[list[Sample]]:
        """The kept samples of each chain."""
        return [chain.samples for chain in self._chains]

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        """(chains, sweeps) arrays: log_likelihood, states, gamma, concentration and rho, and from
        the beam sampler effective_truncation."""
        return traces(self._chains)

    @cached_property
    def r_hat(self) -> dict[str, float]:
        """Of each trace after burn-in. It is near one where the chains agree."""
        return r_hats(self._chains)

    @cached_property
    def best(self) -> Sample:
        """The sample of minimum expected Hamming distance, chosen as in section 8."""
        return selection.minimum_expected_hamming(*self._candidates)

    @property
    def states(self) -> np.ndarray | list[np.ndarray]:
        """``best``'s states, which index its parameters; a list if the data were a list."""
        return self._by_sequence(self.best.path.astype(np.int64))

    @property
    def labels(self) -> np.ndarray | list[np.ndarray]:
        """``states`` numbered from 0 in order of first appearance, through all the sequences."""
        return self._by_sequence(selection.renumber(self.best.path))

    @property
    def label_states(self) -> np.ndarray:
        """(K,): each label's state, which indexes ``best``'s parameters."""
        visited, appears = np.unique(self.best.path, return_index=True)
        return visited[np.argsort(appears)].astype(np.int64)

    @cached_property
    def probabilities(self) -> np.ndarray | list[np.ndarray]:
        """(T, K): the posterior probability of each of the ``labels`` at each step."""
        labels, reference = selection.renumber(self.best.path), self._candidates[1]
        return self._by_sequence(selection.label_probabilities(labels, reference, self._data))

    @property
    def _candidates(self) -> tuple[list[Sample], list[Sample]]:
        return selection.candidate_sets(self._chains, 0.1 * len(self._data.values))

    def _by_sequence(self, steps: np.ndarray) -> np.ndarray | list[np.ndarray]:
        return np.split(steps, np.flatnonzero(self._data.first)[1:]) if self._several else steps

    def log_likelihoods(self, data: Sequences) -> np.ndarray:
        """(chains, samples): the log probability of new data under each sample's parameters."""
        joined = _join(data, self.model.emissions)

        def one(sample: Sample) -> float:
            outputs = sample.emissions
            if isinstance(outputs, GaussianSample):
                outputs = replace(outputs, evidence=1.0)
            return filter_states(sample.transitions, outputs.densities(joined), joined)[1]

        return np.array([[one(sample) for sample in samples] for samples in self.samples])

    def predictive_log_likelihood(self, data: Sequences) -> float:
        """The log of the posterior mean probability of held-out data."""
        logs = self.log_likelihoods(data)
        return float(np.logaddexp.reduce(logs, axis=None) - np.log(logs.size))

    def generate(self, steps: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Observations and states from ``best``'s parameters."""
        rng = np.random.default_rng(seed)
        return generate(self.best.transitions, self.best.emissions, steps, rng)


def _is_several(data: Any) -> bool:
    """Lists of lists of numbers are one (T, D) array, unless their lengths differ."""
    if not isinstance(data, list | tuple) or not data or np.isscalar(data[0]):
        return False
    if not all(isinstance(item, list | tuple) for item in data):
        return True
    return len({len(item) for item in data}) > 1 or not all(map(np.isscalar, data[0]))


def _join(data: Any, emissions: Gaussian | Multinomial) -> Data:
    sequences = [emissions.as_values(item) for item in (data if _is_several(data) else [data])]
    shapes = sorted({sequence.shape[1:] for sequence in sequences})
    if len(shapes) > 1:
        raise ValueError(f"sequences must have the same columns, not {shapes[0]} and {shapes[1]}")
    return Data.join(sequences)
