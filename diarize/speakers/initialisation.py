"""A chain's initial state. This is greedy search, not sampling: it has no acceptance ratio.

Short segments are clustered into too many manners, each a speaker of its own. Manners are then
merged while that raises the model's probability.
"""

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.chains import Tick
from diarize.speakers import partition, phrases
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import State
from diarize.speakers.sampler import SpeakerPrior, SpeakerSampler
from diarize.speakers.ward import cluster

_INITIAL_MANNERS = 48
_STEPS_PER_MANNER = 60  # if that is more: hours may hold dozens of people, who must start apart
_MAX_MANNERS = 200
_MIN_SEGMENTS_PER_MANNER = 5  # on average, at the start


def initial_state(evidence: Evidence, fewest: int, rng: Generator) -> State:
    steps = evidence.steps
    known = np.full(steps, -1) if evidence.hints is None else evidence.hints.groups
    cuts = np.append(evidence.paused | (np.diff(known, prepend=-2) != 0), True)
    ends = np.cumsum(rng.integers(2, 5, steps))  # about three steps apart
    ends = ends[ends < steps]
    cuts[ends[~cuts[ends - 1] & ~cuts[ends + 1]]] = True
    if np.count_nonzero(cuts[:-1] & (known < 0)) < fewest:
        cuts[:] = True
    totals, people = np.diff(evidence.cumulative[cuts], axis=0), known[cuts[:-1]]
    means, free = totals[:, :-1] / totals[:, -1:], people < 0
    most = int(np.clip(steps / _STEPS_PER_MANNER, _INITIAL_MANNERS, _MAX_MANNERS))
    wanted = max(min(most, len(means) // _MIN_SEGMENTS_PER_MANNER + 2), 2 * fewest)
    # Hinted segments are clustered with the rest, and then parted by group.
    clusters = cluster(means, wanted, rng) if free.all() else cluster(means, 2 * wanted, rng)
    _, heads, manners = np.unique(clusters + 4 * wanted * (people + 1), True, True)
    speakers = np.where(free[heads], -1 - np.arange(len(heads)), people[heads])
    speakers = np.unique(speakers, return_inverse=True)[1]
    return State(cuts, np.zeros(steps, bool), manners[np.cumsum(cuts[:-1]) - 1], speakers)


def initialise(
    evidence: Evidence, prior: SpeakerPrior, passes: int, rng: Generator, tick: Tick
) -> SpeakerSampler:
    state = initial_state(evidence, int(prior.centre.fewest), rng)
    sampler = SpeakerSampler(evidence, prior, state, rng)
    for done in range(passes):
        tick(0)
        # So many speakers all repel each other, and would be merged before they had settled.
        sampler.parameters = (
            prior.centre if done else prior.centre._replace(base=0.0, repulsion=0.0)
        )
        tree = sampler.build_tree()
        sampler.resample_phrases(tree)
        sampler.set_state(tree)
        sampler.resample_speakers()
        while _merge_manners(sampler):
            sampler.resample_speakers()
    sampler.parameters = prior.centre
    return sampler


def _merge_manners(sampler: SpeakerSampler) -> bool:
    """Try each manner in the one most like it. Returns whether any stayed there."""
    tree, nearest = sampler.build_tree(), partition.nearest_manners(sampler.summary)[:, 0]
    starts, taken = np.flatnonzero(tree.cuts[:-1]), set[int]()
    data, weights = (sampler.evidence, sampler.parameters), sampler.summary.sums[:, -1]
    for manner in np.argsort(weights, kind="stable").tolist():
        one, other = tree.first_manner + int(nearest[manner]), tree.first_manner + manner
        if one != other and not {one, other} & taken:
            own = starts[tree.nodes[starts] == other]
            scan = (tree, *data, own, np.zeros(len(own)), one, other)
            if phrases.restricted_scan(*scan, np.full(len(own), one))[1] > 0:
                taken |= {one, other}
            else:
                phrases.restricted_scan(*scan, np.full(len(own), other))
    sampler.set_state(tree)
    return bool(taken)
