"""Infer who speaks at each step: searches, chains, and the selection."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from numpy.random import Generator

from diarize.frontend.observations import Observations
from diarize.hdphmm import selection
from diarize.hdphmm.chains import Chain, Tick, generators, in_parallel
from diarize.hdphmm.data import Data
from diarize.hdphmm.sample import Sampler, most_probable_path
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers import counting
from diarize.speakers.model import Model
from diarize.speakers.search import Level

_TRACE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Speakers:
    labels: np.ndarray  # (T,) from 0, in order of first appearance
    probabilities: np.ndarray  # (T, K) the share of aligned samples that give each label
    split_off: np.ndarray  # (T,) the chance that a close merge or split would relabel the step
    residuals: np.ndarray  # (T, D) from the speaker's mean, in standard deviations
    fits: np.ndarray  # (T, K) log-likelihoods, up to a constant per step
    counts: dict[int, float]  # the probability of each number of speakers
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
    known: np.ndarray | None = None,
) -> Speakers:
    """``known`` (T,) holds steps to the people 0, 1, ...; it is -1 where they are free."""
    model = build(observations, settings, allowed, known)
    data, allowed = model.data, model.allowed
    if settings.sampler.method == "agglomerative":
        return _agglomerate(model, observations, progress)
    runs = [Run(model, rng) for rng in generators(settings.seed, settings.sampler.chains)]
    ladders: list[list[Level]] = []
    for _ in range(settings.sampler.rounds):
        count = None
        if settings.search.enabled:
            ladders += in_parallel(Run.search, runs, jobs, progress)
            counts = counting.pooled(ladders, model.learnt, model.lean)
            count = max(counts, key=counts.__getitem__)
        paths = in_parallel(partial(Run.sample, count=count), runs, jobs, progress)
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
    if not allowed.admits(len(set(labels))) or not _keeps(labels, known):
        labels = chosen.path
    labels = selection.renumber(labels)
    if count is None:
        sampled = Counter(len(np.unique(sample.path)) for sample in reference)
        counts = {n: times / len(reference) for n, times in sampled.items()}
    elif (found := int(labels.max()) + 1) != count:  # the sampler differs: neither is sure
        counts = {n: share / 2 for n, share in counts.items()}
        counts[found] = counts.get(found, 0) + 0.5
    residuals, fits = model.search.fits(labels)
    return Speakers(
        labels,
        selection.agreement(labels, reference),
        _split_off(labels, ladders, model),
        residuals,
        fits,
        _all_counts(counts, labels, residuals, model, observations),
        selection.most_likely_paths(chains, data, alternatives, allowed.fewest),
        chains,
        disagreement,
    )


def build(
    observations: Observations,
    settings: Settings,
    allowed: SpeakerRange,
    known: np.ndarray | None = None,
) -> Model:
    data = Data(observations.values, observations.bounds, observations.first, known)
    named, free = (0, data.steps) if known is None else (known.max() + 1, np.sum(known < 0))
    allowed = SpeakerRange(int(min(max(allowed.fewest, named), named + free)), allowed.most)
    if settings.sampler.method == "dp_mixture":  # every step draws its state from beta alone
        data = replace(data, first=np.ones_like(data.first))
    elif settings.sampler.method == "direct":
        data = Data(data.step_means, np.arange(data.steps + 1), data.first)
    return Model(data, observations, settings, allowed)


def _keeps(labels: np.ndarray, known: np.ndarray | None) -> bool:
    if known is None or known.max() < 0:
        return True
    return selection.hamming(labels[known >= 0], known[known >= 0]) == 0


def _split_off(labels: np.ndarray, ladders: list[list[Level]], model: Model) -> np.ndarray:
    moved = np.zeros(len(labels))
    for levels in ladders:
        shares = counting.of_levels(levels, model.learnt, model.lean)
        for level, share in zip(levels, shares, strict=True):
            if share > 0.005:
                moved += share / len(ladders) * (selection.align(level.path, labels) != labels)
    return moved


def _all_counts(
    counts: dict[int, float],
    labels: np.ndarray,
    residuals: np.ndarray,
    model: Model,
    observations: Observations,
) -> dict[int, float]:
    signs = counting.signs_of_others(labels, residuals, observations.voices)
    spread = counting.with_unseen(counts, signs, model.learnt, model.settings)
    return counting.within(spread, model.allowed, int(labels.max()) + 1)


def _agglomerate(model: Model, observations: Observations, progress: Tick | None) -> Speakers:
    from diarize.speakers import agglomerative

    rng, tick = np.random.default_rng(model.settings.seed), progress or (lambda _: None)
    path = agglomerative.cluster(model.data, model.settings.agglomerative, model.allowed, rng, tick)
    labels = selection.renumber(path)
    count, (residuals, fits) = int(labels.max()) + 1, model.search.fits(labels)
    counts = _all_counts({count: 1.0}, labels, residuals, model, observations)
    sure = np.eye(count)[labels], np.zeros(len(labels))
    return Speakers(labels, *sure, residuals, fits, counts, [], [], 0.0)


class Run:
    """One chain, advanced a round at a time."""

    def __init__(self, model: Model, rng: Generator) -> None:
        self._model, self._rng = model, rng
        self._sampler: Sampler | None = None
        self._path: np.ndarray | None = None
        self._levels: list[Level] = []
        self.chain = Chain()

    def search(self, tick: Tick) -> list[Level]:
        model, path = self._model, self._path
        if path is None:
            self._levels = model.search.start(self._rng, tick)
        for _ in range(model.settings.search.passes):
            path = model.likeliest(self._levels) if path is None else path
            self._levels, path = model.search.improve(path, self._rng, tick), None
        return self._levels

    def sample(self, tick: Tick, count: int | None) -> np.ndarray:
        """From the search's level nearest to ``count``, if any. Returns the chain's best guess."""
        model, schedule = self._model, self._model.settings.sampler
        if count is not None:
            nearest = min(self._levels, key=lambda level: abs(level.count - count))
            self._sampler = model.sampler(nearest.path, self._rng)
        elif self._sampler is None:
            self._sampler = model.sampler(None, self._rng)
        burn_in = int(schedule.burn_in * schedule.sweeps)
        trace_every = max(schedule.sweeps // _TRACE_POINTS, 1)
        self.chain.run(self._sampler, schedule.sweeps, burn_in, schedule.thin, tick, trace_every)
        samples = self.chain.samples
        self._path = selection.agreement(samples[-1].path, samples).argmax(axis=1)
        return self._path
