"""One Markov chain over the speaker model. Every move leaves its posterior as it is."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.sample import Sample
from diarize.hdphmm.transitions import TransitionSample
from diarize.speakers import partition, phrases
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State, log_probability, summarise, workspace_for
from diarize.speakers.partition import LAUNCH_SCANS
from diarize.speakers.phrases import ANY
from diarize.speakers.tree import Tree, build_tree

_MANNER_MOVES = 2  # splits or merges that a sweep tries
_SPEAKER_MOVES = 8
# Standard deviations at which the spreads' priors are cut off. Hours would outvote a tail: one
# wrong merge widens the manners, which allows the next.
_MAX_DEVIATIONS = 3
_LAUNCH_STEPS = 3  # that describe a phrase when a split is launched
_PROPOSAL_STD = 0.5  # of the random walk on the logarithms of the recording's own parameters


@dataclass(frozen=True)
class SpeakerPrior:
    """The parameters, of which gamma and two spreads are only where the recording's are centred."""

    centre: Parameters
    gamma_shape: float
    speaker_log_std: float  # the standard deviation of the spread's logarithm
    manner_log_std: float

    def with_hyperparameters(self, p: Parameters) -> Parameters:
        """With another chain's values of those three."""
        return self.centre._replace(gamma=p.gamma, speaker=p.speaker, manner=p.manner)

    def log_density(self, p: Parameters) -> float:
        """Of the logarithms of those three."""
        gamma = p.gamma / self.centre.gamma
        speaker = math.log(p.speaker / self.centre.speaker) / self.speaker_log_std
        manner = math.log(p.manner / self.centre.manner) / self.manner_log_std
        if max(abs(speaker), abs(manner)) > _MAX_DEVIATIONS:
            return -math.inf
        return self.gamma_shape * (math.log(gamma) - gamma) - (speaker**2 + manner**2) / 2


class SpeakerSampler:
    def __init__(
        self,
        evidence: Evidence,
        prior: SpeakerPrior,
        state: State,
        rng: Generator,
        earlier: "SpeakerSampler | None" = None,
    ) -> None:
        """The recording's own parameters start as ``earlier`` has them, or at their centres."""
        self.evidence, self.prior, self.state, self._rng = evidence, prior, state, rng
        self.parameters: Parameters = prior.with_hyperparameters(
            earlier.parameters if earlier else prior.centre
        )
        self.summary = summarise(evidence, state, self.parameters)

    @property
    def log_probability(self) -> float:
        return self._score(self.parameters)

    @property
    def sample(self) -> Sample:
        """As the paper's samplers give it, with the speakers' shares for beta."""
        path, p = self.state.path, self.parameters
        path = path if self.evidence.hints is None else self.evidence.hints.joined(path)
        beta, runs_on = np.bincount(path) / len(path), ~self.evidence.paused[1:]
        stays = p.stay + np.count_nonzero((path[1:] == path[:-1])[runs_on])
        rho = stays / (p.stay + p.change + np.count_nonzero(runs_on))
        matrix = rho * np.eye(len(beta)) + (1 - rho) * beta
        dynamics = TransitionSample(beta, matrix, p.gamma, math.inf, rho)
        return Sample(dynamics, p, path, self.log_probability)

    def sweep(self, times: int = 1) -> None:
        for _ in range(times):
            tree = self.build_tree()
            self.resample_phrases(tree)
            for _ in range(_MANNER_MOVES):
                self.split_or_merge_manners(tree)
            self.set_state(tree)
            self.resample_speakers()
            self.resample_parameters()

    def build_tree(self) -> Tree:
        return build_tree(self.evidence, self.state, self.summary, self.parameters)

    def set_state(self, tree: Tree) -> None:
        self.state = tree.state
        self.summary = summarise(self.evidence, self.state, self.parameters)

    def resample_phrases(self, tree: Tree, steps: np.ndarray | None = None) -> None:
        """Every step is the first of a segment or, as often, the last."""
        rng = self._rng
        steps = np.arange(self.evidence.steps) if steps is None else steps
        places = np.where(rng.random(len(steps)) < 0.5, steps, ~(steps + 1))
        phrases.resample(tree, self.evidence, self.parameters, places, rng.random(len(places)))

    def resample_speakers(self) -> None:
        arguments = self.state.speakers, self.summary, self.parameters, self._rng
        partition.reassign(*arguments)
        partition.split_or_merge(*arguments, _SPEAKER_MOVES)

    def resample_parameters(self) -> None:
        current = self.log_probability
        for name in ("speaker", "manner", "gamma"):
            value = getattr(self.parameters, name) * math.exp(_PROPOSAL_STD * self._rng.normal())
            trial = self.parameters._replace(**{name: value})
            if (score := self._score(trial)) > current - self._rng.exponential():
                self.parameters, current = trial, score

    def split_or_merge_manners(self, tree: Tree) -> None:
        """Jain and Neal's move over phrases. A manner that splits off may go to any speaker, or
        be a new one, so that this move too changes the number of speakers."""
        rng, starts = self._rng, np.flatnonzero(tree.cuts[:-1])
        occupied, first = tree.occupied, tree.first_manner
        if len(starts) < 2 or occupied[first:].all():
            return
        anchors = starts[rng.choice(len(starts), 2, replace=False)]
        one, other = tree.nodes[anchors].tolist()
        speakers, splitting = 1 + np.flatnonzero(occupied[1:first]), one == other
        if splitting:
            other = first + int(occupied[first:].argmin())
            new_speaker = 1 + occupied[1:first].argmin()
            tree.parents[other] = rng.choice([tree.parents[one], new_speaker, rng.choice(speakers)])
        own = tree.parents[other]
        siblings = np.count_nonzero(occupied & (tree.parents == own)) - occupied[other]
        # The probability that a split gives the second manner this speaker.
        speaker_proposal = ((own == tree.parents[one]) + 1 / len(speakers) if siblings else 1) / 3
        members = starts[np.isin(tree.nodes[starts], (one, other)) & ~np.isin(starts, anchors)]
        members, threshold = np.append(anchors[1], members), -rng.exponential()
        before = tree.nodes[members]

        def scan(chosen: np.ndarray, forced: np.ndarray | int) -> tuple[float, float]:
            targets, uniforms = np.broadcast_to(forced, len(chosen)).copy(), rng.random(len(chosen))
            data = self.evidence, self.parameters
            return phrases.restricted_scan(tree, *data, chosen, uniforms, one, other, targets)

        merged = 0.0 if splitting else scan(members[before == other], one)[1]
        if not splitting and merged < threshold:  # the reverse proposal could only lower it
            scan(members[before == other], other)
            return
        nearer = self._nearer_first_anchor(members[1:], anchors)
        launch = np.append(other, np.where(nearer, one, other))
        gain = scan(members[launch == other], other)[1]
        for _ in range(LAUNCH_SCANS):
            gain += scan(members[1:], ANY)[1]
        proposal, last = scan(members[1:], ANY if splitting else before[1:])
        proposal += math.log(speaker_proposal)
        accepted = (gain + last - proposal if splitting else merged + proposal) > threshold
        if accepted != splitting:
            scan(members[tree.nodes[members] == other], one)

    def _nearer_first_anchor(self, steps: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """Whether the speech from each step on is nearer to that of the first anchor."""

        def means(starts: np.ndarray) -> np.ndarray:
            cumulative = self.evidence.cumulative
            ends = np.minimum(starts + _LAUNCH_STEPS, self.evidence.steps)
            sums = cumulative[ends] - cumulative[starts]
            return sums[:, :-1] / sums[:, -1:]

        first, second = means(anchors)
        return (means(steps) - (first + second) / 2) @ (first - second) > 0

    def _score(self, p: Parameters) -> float:
        workspace = workspace_for(self.state.speakers)
        joint = log_probability(self.state.speakers, self.summary, p, workspace)
        return joint + self.prior.log_density(p)
