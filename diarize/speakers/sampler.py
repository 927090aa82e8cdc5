"""One Markov chain over the speaker model. Every move leaves its posterior as it is."""

import math
from dataclasses import astuple, dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.sample import Sample
from diarize.hdphmm.transitions import Transitions, TransitionSample
from diarize.settings.sections import MOST_SPEAKERS, Settings, SpeakerRange
from diarize.speakers import partition, stretches
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State, log_probabilities, summarise

_MAX_RHO = 1 - 1e-12  # a draw that rounds to one would make every change impossible
_LONGEST_STRETCH = 48  # steps


@dataclass(frozen=True)
class SpeakerPrior:
    centre: Parameters  # where the sampled parameters' priors have their means
    transitions: Transitions  # the priors of gamma, the concentration and rho
    scale_log_std: float = 0.0

    @classmethod
    def of(cls, settings: Settings, allowed: SpeakerRange) -> "SpeakerPrior":
        own, section = settings.speakers, settings.transitions
        gamma, concentration = astuple(section.gamma), astuple(section.concentration)
        rho = astuple(section.rho)
        centre = Parameters(
            dimensions=own.dimensions,
            between=own.between_speaker_variance,
            within=own.within_speaker_variance,
            scale=1,
            sigma=own.sigma,
            cut=own.cut_probability,
            keep=own.keep_probability,
            repulsion=own.repulsion,
            radius=own.repulsion_radius,
            gamma=gamma[0] / gamma[1],
            concentration=concentration[0] / concentration[1],
            rho=rho[0] / sum(rho) if section.sticky else 0,
            fewest=allowed.fewest,
            most=allowed.most or MOST_SPEAKERS,
        )
        transitions = Transitions(MOST_SPEAKERS, section.sticky, True, gamma, concentration, rho)
        return cls(Parameters(*map(float, centre)), transitions, own.scale_log_std)

    def of_chain(self, chain: int, chains: int) -> "SpeakerPrior":
        """Each chain holds the scale at a quantile of its prior.

        A recording cannot say whether it has one lively speaker or two steady ones who sound alike.
        A sampled scale would claim that it can, since the model's Gaussians are only roughly right.
        """
        deviations = NormalDist().inv_cdf((chain + 0.5) / chains)
        scale = math.exp(self.scale_log_std * deviations)
        return replace(self, centre=self.centre._replace(scale=scale))


class SpeakerSampler:
    def __init__(
        self,
        evidence: Evidence,
        prior: SpeakerPrior,
        state: State,
        rng: Generator,
        parameters: Parameters | None = None,
    ) -> None:
        self.evidence, self.prior, self.rng = evidence, prior, rng
        self.parameters = parameters or prior.centre
        self.set_state(state)
        self._matrix = np.zeros((0, 0))

    def set_state(self, state: State) -> None:
        self.state, self.summary = state, summarise(self.evidence, state, self.parameters)

    @property
    def sample(self) -> Sample:
        """As the paper's untruncated samplers give it, after a sweep."""
        p, path, beta, matrix = self.parameters, self.state.path, self.state.beta, self._matrix
        if self.evidence.hints is not None:
            labels = self.evidence.hints.joined(path)
            members = np.eye(labels.max() + 2)[np.append(labels, -1)].T
            path, beta = labels[path], members @ beta
            matrix = members @ matrix @ members.T / members.sum(axis=1, keepdims=True)
        dynamics = TransitionSample(beta, matrix, p.gamma, p.concentration, p.rho)
        score = self.scores(self.state.speakers[None], self.shares())
        return Sample(dynamics, p, path, float(score[0]))

    def sweep(self, times: int = 1) -> None:
        for _ in range(times):
            self.resample_stretches()
            self.resample_speakers()
            self.resample_transitions()

    def resample_stretches(self, starts: np.ndarray | None = None) -> None:
        """From every pause and half the other steps: to the next pause, a few steps, or a cut."""
        rng, paused = self.rng, self.evidence.paused
        if starts is None:
            starts = np.flatnonzero(paused | (rng.random(len(paused)) < 0.5))
        pauses = np.append(np.flatnonzero(paused), len(paused))
        next_pause = pauses[np.searchsorted(pauses, starts, "right")]
        limits = np.minimum(starts + _LONGEST_STRETCH, len(paused))
        choices = np.stack([next_pause, starts + rng.geometric(0.5, len(starts)), limits])
        ends = choices[rng.integers(3, size=len(starts)), np.arange(len(starts))]
        chosen = np.column_stack([starts, np.minimum(ends, limits)])
        arguments = self.evidence, self.state, self.summary, self.parameters
        self.set_state(stretches.resample(*arguments, chosen, rng))

    def resample_speakers(self) -> None:
        speakers, shares = self.state.speakers.copy(), self.shares(self.rng)
        if len(speakers) > 1:
            moves = partition.distances(self.summary), lambda rows: self.scores(rows, shares)
            partition.reassign(speakers, *moves, self.rng)
            for _ in range(len(speakers) // 2):
                partition.split_or_merge(speakers, *moves, self.rng)
        speakers = np.unique(speakers, return_inverse=True)[1]
        beta = np.append(np.bincount(speakers, shares), self.state.beta[-1])
        self.state = replace(self.state, speakers=speakers, beta=beta)

    def resample_transitions(self) -> None:
        """The paper's update, on the speakers that were drawn: those at cuts and after pauses."""
        p, drawn = self.parameters, self.state.path[self.state.cuts | self.evidence.paused]
        current = TransitionSample(self.state.beta, self._matrix, p.gamma, p.concentration, p.rho)
        first = np.arange(len(drawn)) == 0
        new = self.prior.transitions.resample_untruncated(current, drawn, first, self.rng)
        rho = min(new.rho, _MAX_RHO)
        self.parameters = p._replace(gamma=new.gamma, concentration=new.concentration, rho=rho)
        self.state, self._matrix = replace(self.state, beta=new.beta), new.matrix

    def shares(self, rng: Generator | None = None) -> np.ndarray:
        """Each component's share of beta: at random, or else equal within a speaker."""
        speakers = self.state.speakers
        parts = rng.exponential(size=len(speakers)) if rng else np.ones(len(speakers))
        return parts * (self.state.beta[:-1] / np.bincount(speakers, parts))[speakers]

    def scores(self, groupings: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return log_probabilities(groupings, shares, self.summary, self.parameters)
