"""The model's odds of one speaker fewer and of one more, from the states next to a sample.

Chains whose samples all have one count do not say whether the next count lost by five nats or by
five hundred. These odds do.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from diarize.speakers.evidence import Evidence
from diarize.speakers.model import State, log_probability, summarise, workspace_for
from diarize.speakers.sampler import SpeakerSampler

CountOdds = dict[int, float]  # the log probability of numbers of speakers, up to a constant

_PHRASES = 3  # those least like their manners, which are tried as speakers of their own


def count_odds(chain: SpeakerSampler) -> CountOdds:
    """From merging any two speakers, and from making a speaker of a manner or a phrase."""
    evidence, state, summary, p = chain.evidence, chain.state, chain.summary, chain.parameters
    speakers = state.speakers
    workspace, sizes = workspace_for(np.append(speakers, 0)), np.bincount(speakers)

    def score(labels: np.ndarray) -> float:
        return log_probability(labels, summary, p, workspace)

    fewer = [
        score(np.where(speakers == other, one, speakers))
        for one, other in combinations(np.flatnonzero(sizes), 2)
    ]
    unused = int(np.append(sizes, 0).argmin())
    more = [
        score(np.where(np.arange(len(speakers)) == manner, unused, speakers))
        for speaker in np.flatnonzero(sizes > 1)
        # Of two manners, to part either is the same.
        for manner in np.flatnonzero(speakers == speaker)[int(sizes[speaker] == 2) :]
    ]
    for born in _births(evidence, state, summary.totals, unused):
        more.append(log_probability(born.speakers, summarise(evidence, born, p), p, workspace))
    count = len(np.unique(chain.sample.path))
    scores = {count - 1: fewer, count: [score(speakers)], count + 1: more}
    return {n: float(np.logaddexp.reduce(each)) for n, each in scores.items() if n and each}


def _births(evidence: Evidence, state: State, totals: np.ndarray, speaker: int) -> Iterator[State]:
    edges = np.flatnonzero(state.cuts)
    sums, manners = np.diff(evidence.cumulative[edges], axis=0), state.manners[edges[:-1]]
    residuals = sums[:, :-1] - sums[:, -1:] * (totals[:, :-1] / totals[:, -1:])[manners]
    misfits = np.square(residuals).sum(axis=1) / sums[:, -1]
    shared = np.flatnonzero(np.bincount(manners)[manners] > 1)
    for phrase in shared[np.argsort(-misfits[shared])[:_PHRASES]]:
        steps = slice(edges[phrase], edges[phrase + 1])
        strays, own = state.strays.copy(), state.manners.copy()
        strays[steps], own[steps] = False, len(state.speakers)
        yield State(state.cuts, strays, own, np.append(state.speakers, speaker))
