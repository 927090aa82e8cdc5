"""What inference gives: the steps' labels, and the chains that they come from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diarize.hdphmm import chains as markov_chains
from diarize.hdphmm.chains import Chain
from diarize.hdphmm.sample import Sample


@dataclass(frozen=True, eq=False)
class SpeakerPosterior:
    """The posterior over a recording's speakers, as ``result.posterior`` gives it."""

    labels: np.ndarray  # (T,) from 0, in order of first appearance
    probabilities: np.ndarray = field(repr=False)  # (T, K) that each label is right
    counts: dict[int, float]  # the probability of each number of speakers
    alternatives: list[np.ndarray] = field(default_factory=list, repr=False)
    chains: list[Chain] = field(default_factory=list, repr=False)
    disagreement: float = 0  # the median Hamming distance between two chains

    @property
    def samples(self) -> list[list[Sample]]:
        """The kept samples of each chain."""
        return [chain.samples for chain in self.chains]

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        """(chains, points) arrays: log_likelihood, states, gamma, concentration and rho."""
        return markov_chains.traces(self.chains)

    @cached_property
    def r_hat(self) -> dict[str, float]:
        """Of each trace after burn-in. It is near one where the chains agree."""
        return markov_chains.r_hats(self.chains)

    @cached_property
    def transition_matrix(self) -> np.ndarray:
        """(K, K): the mean probability that one label follows another, among those labels.

        In each sample a label stands for the state that holds most of its steps.
        """
        marked = np.eye(self.labels.max() + 1)[self.labels]
        total = np.zeros((marked.shape[1],) * 2)
        for sample in (sample for chain in self.chains for sample in chain.samples):
            states = [np.bincount(sample.path, own).argmax() for own in marked.T]
            total += sample.transitions.matrix[np.ix_(states, states)] / np.bincount(states)[states]
        return total / total.sum(axis=1, keepdims=True)
