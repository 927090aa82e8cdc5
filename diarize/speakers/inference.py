"""Infer who speaks at each step: the settings' model, its chains, and the selection."""

from collections import Counter
from dataclasses import astuple, dataclass, replace
from itertools import combinations

import numpy as np
from numpy.random import Generator

from diarize.frontend.observations import Observations
from diarize.hdphmm import selection
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.chains import Chain, Tick, generators, in_parallel
from diarize.hdphmm.data import Data
from diarize.hdphmm.gaussian import Gaussian, empirical_covariance
from diarize.hdphmm.model import SAMPLERS
from diarize.hdphmm.sample import Sampler, most_probable_path
from diarize.hdphmm.transitions import Transitions
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers import agglomerative
from diarize.speakers.search import Guard, Search

_TRACE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Speakers:
    labels: np.ndarray  # (T,) from 0, in order of first appearance
    probabilities: np.ndarray  # (T, K) the share of aligned samples that give each label
    split_off: np.ndarray  # (T,) how often a search that splits too readily relabels the step
    residuals: np.ndarray  # (T, D) from the speaker's mean, in standard deviations
    counts: dict[int, float]  # the share of samples with each number of speakers
    alternatives: list[np.ndarray]
    chains: list[Chain]
    disagreement: float  # the median Hamming distance between two chains


def infer(
    observations: Observations,
    settings: Settings,
    allowed: SpeakerRange,
    alternatives: int,
    jobs: int,
    progress: Tick | None = None,
) -> Speakers:
    data = Data(observations.values, observations.bounds, observations.first)
    allowed = SpeakerRange(min(allowed.fewest, data.steps), allowed.most)
    method = settings.sampler.method
    if method == "agglomerative":
        return _agglomerate(data, observations, settings, allowed, progress)
    if method == "dp_mixture":  # every step draws its state from beta alone
        data = replace(data, first=np.ones_like(data.first))
    elif method == "direct":
        data = Data(data.step_means, np.arange(data.steps + 1), data.first)
    model = _Model(data, observations, settings, allowed)
    runs = [_Run(model, rng) for rng in generators(settings.seed, settings.sampler.chains)]
    for _ in range(settings.sampler.rounds):
        paths = in_parallel(_Run.advance, runs, jobs, progress)
        distances = [selection.hamming(*pair) for pair in combinations(paths, 2)]
        disagreement = float(np.median(distances)) if distances else 0.0
        if disagreement <= settings.sampler.tolerance:
            break

    chains = [run.chain for run in runs]
    margin = settings.selection.margin * model.emissions.evidence * len(data.values)
    test, reference = selection.candidate_sets(chains, margin)
    if settings.selection.rule == "hamming":
        chosen = selection.minimum_expected_hamming(test, reference)
        labels = chosen.path
    else:
        chosen = max(test, key=lambda sample: sample.log_likelihood)
        labels = most_probable_path(chosen, data)
    if settings.selection.vote:
        labels = selection.agreement(selection.renumber(labels), reference).argmax(axis=1)
    labels = selection.renumber(labels if allowed.admits(len(set(labels))) else chosen.path)
    counts = Counter(len(np.unique(sample.path)) for sample in reference)
    return Speakers(
        labels,
        selection.agreement(labels, reference),
        *model.doubts(labels, jobs),
        {count: times / len(reference) for count, times in sorted(counts.items())},
        selection.most_likely_paths(chains, data, alternatives, allowed.fewest),
        chains,
        disagreement,
    )


def _agglomerate(
    data: Data,
    observations: Observations,
    settings: Settings,
    allowed: SpeakerRange,
    progress: Tick | None,
) -> Speakers:
    rng, tick = np.random.default_rng(settings.seed), progress or (lambda _: None)
    path = agglomerative.cluster(data, settings.agglomerative, allowed, rng, tick)
    labels = selection.renumber(path)
    count = int(labels.max()) + 1
    doubts = _Model(data, observations, settings, allowed).doubts(labels, 1)
    return Speakers(labels, np.eye(count)[labels], *doubts, {count: 1.0}, [], [], 0.0)


class _Model:
    """What the chains share."""

    def __init__(
        self, data: Data, observations: Observations, settings: Settings, allowed: SpeakerRange
    ) -> None:
        self.data, self.settings, self.allowed = data, settings, allowed
        wanted, scales = settings.emissions, observations.scales
        points, method = data.step_means, settings.sampler.method
        if scales is None or wanted.base == "recording":
            within = between = empirical_covariance(data.values)
            within_step = empirical_covariance(points)
        else:
            within, within_step, between = scales.within, scales.within_step, scales.between
        if method == "direct":  # the only base measure that it can integrate out
            within, wanted = within_step, replace(wanted, conjugate=True, tying="none", evidence=1)
        elif method == "dp_mixture":
            wanted = replace(wanted, components=1)
        self.emissions = Gaussian(
            components=wanted.components,
            tying=wanted.tying,
            conjugate=wanted.conjugate,
            mean_scale=wanted.mean_scale,
            pseudocount=wanted.pseudocount,
            covariance_scale=wanted.covariance_scale,
            degrees=wanted.degrees,
            sigma=astuple(wanted.sigma),
            mean=data.centre,
            covariance=within,
            between=between,
            evidence=wanted.evidence,
        )
        search = settings.search
        step_cost = search.step_cost * (scales.contrast if scales else 1)
        guard = Guard(
            search.evidence,
            search.speaker_cost,
            step_cost,
            search.drift_cost,
            search.separation,
            search.least_run,
            search.scatter,
            search.most_steps,
        )
        lax = replace(guard, evidence=1, state_cost=0, step_cost=0.5, drift_cost=3, separation=0)
        priors = (
            wanted.covariance_scale * within_step,
            search.prior_steps,
            wanted.mean_scale * between,
        )
        self.search, self._lax_search = (
            Search(points, data.first, *priors, one, allowed.fewest, allowed.most)
            for one in (guard, lax)
        )

    def doubts(self, labels: np.ndarray, jobs: int) -> tuple[np.ndarray, np.ndarray]:
        """``Speakers.split_off`` and ``.residuals``: signs of a merge that every chain made."""

        def moved(rng: Generator, tick: Tick) -> np.ndarray:
            return selection.align(self._lax_search.improve(labels, rng, tick), labels) != labels

        tries = in_parallel(moved, generators(self.settings.seed + 1, 2), jobs)
        return np.mean(tries, axis=0), self.search.residuals(labels)

    def sampler(self, start: np.ndarray | None, rng: Generator) -> Sampler:
        wanted, allowed, data = self.settings.transitions, self.allowed, self.data
        states = max(wanted.states, allowed.fewest)
        search = self.settings.search
        if start is not None and (data.steps > search.most_steps or not search.spare_states):
            # Given enough audio the sampler finds a use for every spare state, such as laughter.
            states = int(start.max()) + 1
        elif start is not None:
            states = max(states, int(start.max()) + 1 + search.spare_states)
        elif allowed.fewest > 1:
            start = np.arange(data.steps) * allowed.fewest // data.steps
        priors = astuple(wanted.gamma), astuple(wanted.concentration), astuple(wanted.rho)
        states = min(states, allowed.most or states)
        transitions = Transitions(states, wanted.sticky, wanted.hierarchical, *priors)
        if self.settings.sampler.method in ("direct", "beam"):
            return SAMPLERS[self.settings.sampler.method](
                transitions, self.emissions, data, rng, start
            )
        return BlockedSampler(transitions, self.emissions, data, rng, start, allowed.fewest)


class _Run:
    """One chain, advanced a round at a time."""

    def __init__(self, model: _Model, rng: Generator) -> None:
        self._model, self._rng = model, rng
        self._sampler: Sampler | None = None
        self._path: np.ndarray | None = None
        self.chain = Chain()

    def advance(self, tick: Tick) -> np.ndarray:
        """Search, if enabled, then sample. Returns the chain's own best guess."""
        model, rng, schedule = self._model, self._rng, self._model.settings.sampler
        if model.settings.search.enabled:
            path = model.search.start(rng, tick) if self._path is None else self._path
            for _ in range(model.settings.search.passes):
                path = model.search.improve(path, rng, tick)
            self._sampler = model.sampler(path, rng)
        elif self._sampler is None:
            self._sampler = model.sampler(None, rng)
        burn_in = int(schedule.burn_in * schedule.sweeps)
        trace_every = max(schedule.sweeps // _TRACE_POINTS, 1)
        self.chain.run(self._sampler, schedule.sweeps, burn_in, schedule.thin, tick, trace_every)
        samples = self.chain.samples
        self._path = selection.agreement(samples[-1].path, samples).argmax(axis=1)
        return self._path
