"""A chain's initial state. This is greedy search, not sampling: it has no acceptance ratio.

Ward's method clusters short segments into too many components. Each starts as a speaker of its own,
or else spectral clustering says which speaker each segment has. Components are then merged while
that raises the model's probability.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.chains import Tick
from diarize.speakers import partition
from diarize.speakers.clustering import cluster, spectral, ward
from diarize.speakers.evidence import WEIGHT, Evidence
from diarize.speakers.model import Parameters, State, log_probabilities, summarise
from diarize.speakers.sampler import SpeakerPrior, SpeakerSampler

_INITIAL_COMPONENTS = 48
_STEPS_PER_COMPONENT = 60  # if that is more: hours may hold dozens of people, who must start apart
_MAX_COMPONENTS = 200
_MIN_SEGMENTS_PER_COMPONENT = 4  # on average, at the start


def initial_state(evidence: Evidence, p: Parameters, spectrally: bool, rng: Generator) -> State:
    steps, fewest = evidence.steps, int(p.fewest)
    known = np.full(steps, -1) if evidence.hints is None else evidence.hints.groups
    cuts = np.append(evidence.paused | (np.diff(known, prepend=-2) != 0), True)
    ends = np.cumsum(rng.integers(2, 5, steps))  # about three steps apart
    ends = ends[ends < steps]
    cuts[ends[~cuts[ends - 1] & ~cuts[ends + 1]]] = True
    if np.count_nonzero(cuts[:-1] & (known < 0)) < fewest:
        cuts[:] = True
    totals, people = np.diff(evidence.cumulative[cuts], axis=0), known[cuts[:-1]]
    means, free = totals[:, :WEIGHT] / totals[:, [WEIGHT]], people < 0
    most = int(np.clip(steps / _STEPS_PER_COMPONENT, _INITIAL_COMPONENTS, _MAX_COMPONENTS))
    wanted = max(min(most, len(means) // _MIN_SEGMENTS_PER_COMPONENT + 2), 2 * fewest)
    # Hinted segments are clustered with the rest, and then parted by group.
    clusters = cluster(means, partial(ward, count=wanted if free.all() else 2 * wanted), rng)
    speakers = np.where(free, -1 - clusters, people)
    if spectrally and free.all():
        method = partial(spectral, fewest=fewest, most=min(wanted, int(p.most)))
        speakers = cluster(means, method, rng)
    _, heads, components = np.unique(clusters + 2 * wanted * speakers, True, True)
    return state_of(components[np.cumsum(cuts[:-1]) - 1], speakers[heads])


def state_of(components: np.ndarray, speakers: np.ndarray) -> State:
    """With a cut only where the component changes, and beta in proportion to those cuts."""
    cuts = np.diff(components, prepend=-1) != 0
    kept, components = np.unique(components, return_inverse=True)
    speakers = np.unique(speakers[kept], return_inverse=True)[1]
    turns = np.append(np.bincount(speakers[components[cuts]]), 1)
    return State(cuts, components, speakers, turns / turns.sum())


def initialise(
    evidence: Evidence, prior: SpeakerPrior, passes: int, chain: int, rng: Generator, tick: Tick
) -> SpeakerSampler:
    """Every other chain starts from spectral clustering."""
    state = initial_state(evidence, prior.centre, chain % 2 == 1, rng)
    sampler = SpeakerSampler(evidence, prior, state, rng)
    for done in range(passes):
        tick(0)
        # So many speakers all repel each other, and would be merged before they had settled.
        sampler.parameters = prior.centre if done else prior.centre._replace(repulsion=0.0)
        sampler.resample_stretches()
        sampler.resample_speakers()
        while _merge_components(sampler):
            tick(0)
            sampler.resample_speakers()
    sampler.parameters = prior.centre
    return sampler


def _merge_components(sampler: SpeakerSampler) -> bool:
    """Try each component in the one most like it, lightest first. Returns whether any stayed."""
    evidence, p = sampler.evidence, sampler.parameters

    def score(components: np.ndarray) -> float:
        state = state_of(components, speakers)
        summary = summarise(evidence, state, p)
        shares = summary.draws / (summary.draws.sum() + 1)
        density = log_probabilities(state.speakers[None], shares, summary, p)[0]
        # Times about the volume of the shares' posterior, which makes their density a probability.
        return density + np.log(shares / np.sqrt(summary.draws / (2 * math.pi))).sum()

    components, speakers = sampler.state.components, sampler.state.speakers
    nearest, taken = partition.distances(sampler.summary).argmin(axis=1), set[int]()
    best = score(components)
    for one in np.argsort(sampler.summary.sums[:, WEIGHT], kind="stable").tolist():
        if one != (other := int(nearest[one])) and not {one, other} & taken:
            trial = np.where(components == one, other, components)
            if (value := score(trial)) > best:
                components, best, taken = trial, value, taken | {one, other}
    sampler.set_state(state_of(components, speakers))
    return bool(taken)
