"""Infer who speaks at each step: the chains, and the selection among their samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations

import numpy as np
from numpy.random import Generator

from diarize.baselines import paper
from diarize.frontend.observations import Observations
from diarize.hdphmm import messages, selection
from diarize.hdphmm.chains import Chain, Tick, generators, in_parallel
from diarize.hdphmm.sample import Sample, Sampler, most_probable_path
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers import confidence
from diarize.speakers.evidence import Evidence, evidence_of, nearest_hinted, with_hints
from diarize.speakers.initialisation import initialise
from diarize.speakers.posterior import SpeakerPosterior
from diarize.speakers.sampler import SpeakerPrior

_TRACE_POINTS = 200
_HINTED_RADIUS = 0.7  # of their distance, as noise lengthens that of ten seconds by about a third
_MAX_READINGS = 64  # samples among which alternatives are sought; the cost is quadratic


def infer(
    observations: Observations,
    settings: Settings,
    allowed: SpeakerRange,
    alternatives: int,
    jobs: int,
    progress: Tick | None = None,
    known: np.ndarray | None = None,
) -> SpeakerPosterior:
    """``known`` (T,) holds steps to the people 0, 1, ...; it is -1 where they are free."""
    steps = len(observations.first)
    named, free = (0, steps) if known is None else (known.max() + 1, np.sum(known < 0))
    allowed = SpeakerRange(int(min(max(allowed.fewest, named), named + free)), allowed.most)
    inference = _Inference(observations, settings, allowed, known, jobs, progress)
    if settings.uses_speaker_model:
        return inference.by_speaker_model(alternatives)
    if settings.sampler.method == "agglomerative":
        return inference.by_agglomeration()
    return inference.by_paper_model(alternatives)


def warm_ups(settings: Settings) -> list[Callable[[], object]]:
    """Calls that compile the kernels of these settings, or load them.

    numba compiles one at a time. The front end's come first, so that it works during the rest.
    """
    model = [partial(warm_up, settings)] if settings.uses_speaker_model else messages.warm_ups()
    if settings.front_end == "neural":
        return [*model]
    from diarize.frontend import cepstral

    return [partial(cepstral.warm_up, settings), *model]


@lru_cache(maxsize=1)  # a Pipeline asks at every call
def warm_up(settings: Settings) -> None:
    """A sweep of the speaker model over two steps."""
    evidence = Evidence(np.eye(2), np.full(2, 1e3), np.ones(2, bool), np.zeros((0, 3)))
    prior, rng = SpeakerPrior.of(settings, SpeakerRange(2, 2)), np.random.default_rng(0)
    initialise(evidence, prior, 0, 0, rng, lambda _: None).sweep()


@dataclass(frozen=True, eq=False)
class _Inference:
    observations: Observations
    settings: Settings
    allowed: SpeakerRange
    known: np.ndarray | None
    jobs: int
    progress: Tick | None

    def by_speaker_model(self, alternatives: int) -> SpeakerPosterior:
        evidence = evidence_of(self.observations, self.settings)
        prior = SpeakerPrior.of(self.settings, self.allowed)
        if self.known is not None and (named := self.known.max() + 1):
            # A number that was asked for counts people, so each must then be one speaker.
            uncounted = self.allowed == SpeakerRange(int(named))
            evidence = with_hints(evidence, self.known, uncounted)
            # The hints show how alike two people are here. Their pairs alone keep them apart.
            nearest = nearest_hinted(evidence, self.known)
            centre = prior.centre._replace(
                radius=min(prior.centre.radius, _HINTED_RADIUS * nearest),
                fewest=1.0 if uncounted else prior.centre.fewest,
            )
            prior = replace(prior, centre=centre)
        passes, count = self.settings.search.passes, self.settings.sampler.chains
        chains, disagreement = self._sample(
            lambda n, rng, tick: initialise(
                evidence, prior.of_chain(n, count), passes, n, rng, tick
            )
        )
        samples = [sample for chain in chains for sample in chain.samples]
        chosen = max(chains[count // 2].samples, key=lambda sample: sample.log_likelihood)
        if self.settings.selection.rule == "hamming":
            chosen = selection.minimum_expected_hamming([c.samples[-1] for c in chains], samples)
        posterior = self._posterior(chosen.path, chosen.path, samples)
        others = _other_readings(posterior.labels, samples, alternatives)
        return replace(posterior, alternatives=others, chains=chains, disagreement=disagreement)

    def by_paper_model(self, alternatives: int) -> SpeakerPosterior:
        settings = self.settings
        data = paper.data_of(self.observations, settings, self.known)
        emissions, start = paper.emissions_of(data, self.observations, settings), None
        if settings.search.enabled:
            start = self._with_short_schedule().by_speaker_model(0).labels
        chains, disagreement = self._sample(
            lambda _, rng, __: paper.sampler(data, emissions, settings, self.allowed, start, rng)
        )
        margin = settings.selection.margin * emissions.evidence * len(data.values)
        test, reference = selection.candidate_sets(chains, margin)
        if settings.selection.rule == "hamming":
            chosen = selection.minimum_expected_hamming(test, reference)
            labels = chosen.path
        else:
            chosen = max(test, key=lambda sample: sample.log_likelihood)
            labels = most_probable_path(chosen, data)
        others = selection.most_likely_paths(chains, data, alternatives, self.allowed.fewest)
        posterior = self._posterior(labels, chosen.path, reference)
        return replace(posterior, alternatives=others, chains=chains, disagreement=disagreement)

    def by_agglomeration(self) -> SpeakerPosterior:
        """It has no samples of its own, so its confidence comes from the speaker model's."""
        from diarize.baselines import agglomerative

        settings, tick = self.settings, self.progress or (lambda _: None)
        data = paper.data_of(self.observations, settings, None)
        arguments = settings.agglomerative, self.allowed, np.random.default_rng(settings.seed)
        labels = selection.renumber(agglomerative.cluster(data, *arguments, tick))
        model = self._with_short_schedule().by_speaker_model(0)
        samples = [sample for chain in model.chains for sample in chain.samples]
        unvoted = replace(settings, selection=replace(settings.selection, vote=False))
        return replace(self, settings=unvoted)._posterior(labels, labels, samples)

    def _with_short_schedule(self) -> "_Inference":
        """With one short round, whatever the schedule of the method that asks."""
        schedule = replace(self.settings.sampler, chains=2, sweeps=12, thin=1, rounds=1)
        settings = replace(self.settings.for_speaker_model(), sampler=schedule)
        return replace(self, settings=settings, progress=None)

    def _sample(
        self, start: Callable[[int, Generator, Tick], Sampler]
    ) -> tuple[list[Chain], float]:
        """Round after round, until the chains agree. The last value is their disagreement."""
        schedule = self.settings.sampler
        burn_in = int(schedule.burn_in * schedule.sweeps)
        trace_every = max(schedule.sweeps // _TRACE_POINTS, 1)
        streams = generators(self.settings.seed, schedule.chains)
        samplers = in_parallel(
            lambda n, tick: start(n, streams[n], tick),
            range(len(streams)),
            self.jobs,
            self.progress,
        )
        chains = [Chain() for _ in samplers]

        def advance(index: int, tick: Tick) -> np.ndarray:
            chain = chains[index]
            chain.run(samplers[index], schedule.sweeps, burn_in, schedule.thin, tick, trace_every)
            return selection.agreement(chain.samples[-1].path, chain.samples).argmax(axis=1)

        for _ in range(schedule.rounds):
            consensus = in_parallel(advance, range(len(chains)), self.jobs, self.progress)
            distances = [selection.hamming(*pair) for pair in combinations(consensus, 2)]
            disagreement = float(np.median(distances)) if distances else 0.0
            if disagreement <= schedule.tolerance:
                break
        return chains, disagreement

    def _posterior(
        self, labels: np.ndarray, sampled: np.ndarray, samples: Sequence
    ) -> SpeakerPosterior:
        """``sampled`` stands in for ``labels`` if those break a hint or the number asked for."""
        if self.settings.selection.vote:
            labels = selection.agreement(selection.renumber(labels), samples).argmax(axis=1)
        if not self.allowed.admits(len(set(labels))) or not _satisfies_hints(labels, self.known):
            labels = sampled
        labels, calibration = selection.renumber(labels), self.settings.confidence
        return SpeakerPosterior(
            labels,
            confidence.of_steps(selection.agreement(labels, samples), len(samples), calibration),
            confidence.of_counts(samples, int(labels.max()) + 1, self.allowed),
        )


def _other_readings(labels: np.ndarray, samples: Sequence[Sample], count: int) -> list[np.ndarray]:
    """Distinct samples, so chosen that a second reading comes before small changes to the first.

    Each most lowers the expected Hamming distance to the nearest of the answer and those before it.
    """
    if not count:
        return []
    paths = [selection.renumber(one.path) for one in samples[:: len(samples) // _MAX_READINGS + 1]]
    distances = np.array([[selection.hamming(a, b) for b in paths] for a in [*paths, labels]])
    nearest, others = distances[-1], list[np.ndarray]()
    while len(others) < count and nearest.any():
        best = np.minimum(distances[:-1], nearest).sum(axis=1).argmin()
        others, nearest = [*others, paths[best]], np.minimum(distances[best], nearest)
    return others or [labels]  # if every sample is the answer


def _satisfies_hints(labels: np.ndarray, known: np.ndarray | None) -> bool:
    if known is None or known.max() < 0:
        return True
    return selection.hamming(labels[known >= 0], known[known >= 0]) == 0
