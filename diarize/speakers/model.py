"""The speaker model: its parameters, its state and its log probability. See docs/model.md.

Steps form phrases, phrases belong to manners, and manners to speakers. Each of these has a mean
that is Gaussian around the one above it, up to the recording's own. Every mean is integrated out,
and so are the probabilities of a change and the weights of the Dirichlet processes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diarize.compiled import in_place_kernel, subroutine
from diarize.speakers.evidence import Evidence

_COUNT_PENALTY = 3e3  # nats for each speaker too few or too many; less than a hint


class Parameters(NamedTuple):
    """Spreads are variances, summed over the embedding's columns."""

    dimensions: float  # that an embedding counts for
    recording: float  # the spread of the recording's mean
    speaker: float  # of speakers' means around that
    manner: float  # of manners' around their speaker's
    phrase: float  # of phrases' around their manner's
    stray: float  # the same for a stray phrase, such as a laugh
    strays: float  # the share of phrases that are
    gamma: float  # the concentration of speakers
    sigma: float  # and of one speaker's manners
    stay: float  # Beta(stay, change): the same speaker goes on
    change: float
    stay_paused: float  # the same after a pause
    change_paused: float
    cut: float  # the probability that one who goes on starts a phrase
    cut_paused: float
    keep: float  # Beta(keep, switch), for each speaker: a phrase is in the manner of their last
    switch: float
    base: float  # nats of repulsion between two speakers with the same mean embedding
    repulsion: float  # nats more, over the variance that noise adds to their distance
    limit: float  # what those near in a long recording
    reach: float  # the squared distance at which the repulsion has faded
    fewest: float  # speakers
    most: float


@dataclass(eq=False)
class State:
    cuts: np.ndarray  # (T + 1,) true where a phrase starts, and at the end
    strays: np.ndarray  # (T,) true in a stray phrase
    manners: np.ndarray  # (T,) from 0 to J - 1
    speakers: np.ndarray  # (J,) of each manner, each under J

    @property
    def path(self) -> np.ndarray:
        return self.speakers[self.manners]


class SufficientStatistics(NamedTuple):
    """All that the probability needs of the phrases, for any speakers of the J manners."""

    sums: np.ndarray  # (J, D + 1) the weighted embeddings, and last the weights
    gram: np.ndarray  # (J, J) inner products of those embeddings
    totals: np.ndarray  # as ``sums``, but of the steps themselves, with no phrase's shrinkage
    products: np.ndarray  # (J, J) inner products of those
    phrases: np.ndarray  # (J,) how many each has
    runs: np.ndarray  # (R, 3) each run of one manner, whether it follows a pause, and its period
    links: np.ndarray  # (2,) steps that follow another, likewise
    log_odds: np.ndarray  # (J, J) of the pairs between two manners
    phrase_terms: float  # the log probability's terms that only the phrases decide


def summarise(evidence: Evidence, state: State, p: Parameters) -> SufficientStatistics:
    edges, count = np.flatnonzero(state.cuts), len(state.speakers)
    manners, stray = state.manners[edges[:-1]], state.strays[edges[:-1]]
    totals = np.diff(evidence.cumulative[edges], axis=0)
    spreads = np.where(stray, p.stray, p.phrase)
    shrink = 1 / (1 + spreads * totals[:, -1])
    energy = np.einsum("ij,ij->i", totals[:, :-1], totals[:, :-1])
    phrase_terms = p.dimensions / 2 * np.sum(np.log(shrink) + spreads * shrink * energy)
    phrase_terms += np.log(np.where(stray, p.strays, 1 - p.strays)).sum()
    members = (np.arange(count)[:, None] == manners).astype(float)
    sums, totals = (members * shrink) @ totals, members @ totals

    paused, same = evidence.paused[edges[1:-1]], manners[1:] == manners[:-1]
    links, cuts = np.bincount(evidence.paused[1:], minlength=2), np.bincount(paused, minlength=2)
    phrase_terms += (links - cuts) @ np.log1p([-p.cut, -p.cut_paused])
    phrase_terms += np.bincount(paused[same], minlength=2) @ np.log([p.cut, p.cut_paused])
    runs = np.column_stack([manners, np.append(True, paused), evidence.periods[edges[:-1]]])
    runs = runs[np.append(True, ~same)]
    one, other = state.manners[evidence.pairs[:, :2].T.astype(np.int64)]
    log_odds = np.bincount(one * count + other, evidence.pairs[:, 2], count**2).astype(float)
    moments = sums, sums[:, :-1] @ sums[:, :-1].T, totals, totals[:, :-1] @ totals[:, :-1].T
    turns = members.sum(axis=1), runs, links.astype(float)
    return SufficientStatistics(
        *moments, *turns, log_odds.reshape(count, count), float(phrase_terms)
    )


@subroutine
def count_penalty(speaker_count: float, p: Parameters) -> float:
    return _COUNT_PENALTY * (max(p.fewest - speaker_count, 0.0) + max(speaker_count - p.most, 0.0))


@subroutine
def _log_beta_bernoulli(a: float, b: float, yes: float, no: float) -> float:
    """The log probability of a sequence of these outcomes, with a Beta(a, b) prior on yes."""
    drawn = math.lgamma(a + yes) + math.lgamma(b + no) - math.lgamma(a + b + yes + no)
    return drawn - math.lgamma(a) - math.lgamma(b) + math.lgamma(a + b)


def workspace_for(speakers: np.ndarray) -> np.ndarray:
    """Scratch memory for the kernels."""
    return np.empty((4 + len(speakers), len(speakers)))


@subroutine
def repulsion(distance: float, variance: float, p: Parameters) -> float:
    """Nats against two speakers whose mean embeddings are this squared distance apart.

    ``variance`` is what noise adds to that distance: the sum of one over each speaker's weight.
    """
    closeness = max(1 - distance / p.reach, 0.0)
    return closeness * closeness * (p.base + p.repulsion / (variance + p.repulsion / p.limit))


@subroutine
def _total_repulsion(
    speakers: np.ndarray, s: SufficientStatistics, p: Parameters, workspace: np.ndarray
) -> float:
    """The repulsion between all pairs of speakers."""
    count, weights, nats = len(speakers), workspace[0], 0.0
    for k in range(count):
        weights[k] = 0.0
        for m in range(count):
            workspace[1 + k, m] = 0.0
    for i in range(count):
        weights[speakers[i]] += s.totals[i, -1]
        for j in range(count):
            workspace[1 + speakers[i], speakers[j]] += s.products[i, j]
    for k in range(count):
        for m in range(k if weights[k] else 0):
            if weights[m]:
                distance = workspace[1 + k, k] / (weights[k] * weights[k])
                distance += workspace[1 + m, m] / (weights[m] * weights[m])
                distance -= 2 * workspace[1 + k, m] / (weights[k] * weights[m])
                nats += repulsion(distance, 1 / weights[k] + 1 / weights[m], p)
    return nats


@subroutine
def _marginal_log_likelihood(
    speakers: np.ndarray, s: SufficientStatistics, p: Parameters, workspace: np.ndarray
) -> float:
    """Twice the log likelihood in one dimension, above the phrases.

    A mean with spread v, under which lie a weight A and a weighted
    sum S, has ``shrink`` f = 1 / (1 + v A). It adds log f + v f |S|^2, and passes up f A and f S.
    """
    shrink, passed, weight, energy = workspace[0], workspace[1], workspace[2], workspace[3]
    count, total, all_weight, all_energy = len(speakers), 0.0, 0.0, 0.0
    for k in range(count):
        weight[k] = energy[k] = 0.0
    for j in range(count):  # manners
        shrink[j] = 1 / (1 + p.manner * s.sums[j, -1])
        total += math.log(shrink[j]) + p.manner * shrink[j] * s.gram[j, j]
        weight[speakers[j]] += shrink[j] * s.sums[j, -1]
    for j in range(count):
        passed[j] = shrink[j] / (1 + p.speaker * weight[speakers[j]])
        all_weight += passed[j] * s.sums[j, -1]
    for i in range(count):
        for j in range(count):
            all_energy += passed[i] * passed[j] * s.gram[i, j]
            if speakers[i] == speakers[j]:
                energy[speakers[j]] += shrink[i] * shrink[j] * s.gram[i, j]
    for k in range(count):  # speakers
        if weight[k]:
            f = 1 / (1 + p.speaker * weight[k])
            total += math.log(f) + p.speaker * f * energy[k]
    f = 1 / (1 + p.recording * all_weight)  # the recording
    return total + math.log(f) + p.recording * f * all_energy


@subroutine
def _turns_log_prior(
    speakers: np.ndarray, s: SufficientStatistics, p: Parameters, workspace: np.ndarray
) -> float:
    """Of who follows whom: whether the speaker changes, and to whom."""
    turns, cut, cut_paused = workspace[0], math.log(p.cut), math.log(p.cut_paused)
    total = changes = changes_paused = period_turns = 0.0
    for k in range(len(speakers)):
        turns[k] = 0.0
    for r in range(len(s.runs)):
        k, paused = speakers[s.runs[r, 0]], s.runs[r, 1]
        if r and k == speakers[s.runs[r - 1, 0]]:
            total += cut_paused if paused else cut
        else:
            turns[k] += 1
            period_turns += 1
            changes += 1 - paused
            changes_paused += paused if r else 0
        if r + 1 == len(s.runs) or s.runs[r + 1, 2] != s.runs[r, 2]:  # the period ends
            total += math.lgamma(1 + p.gamma) - math.lgamma(1 + p.gamma + period_turns)
            period_turns = 0.0
            for m in range(len(speakers)):
                total += math.lgamma(turns[m]) if turns[m] else 0.0
                turns[m] = 0.0
    total += _log_beta_bernoulli(p.stay, p.change, s.links[0] - changes, changes)
    stays_paused = s.links[1] - changes_paused
    return total + _log_beta_bernoulli(p.stay_paused, p.change_paused, stays_paused, changes_paused)


@subroutine
def _speakers_log_prior(
    speakers: np.ndarray, s: SufficientStatistics, p: Parameters, workspace: np.ndarray
) -> float:
    """Of the number of speakers, and of the manners that each goes through."""
    manner_entries, entries, phrases, last = workspace[0], workspace[1], workspace[2], workspace[3]
    total = speaker_count = 0.0
    for k in range(len(speakers)):
        manner_entries[k], entries[k], phrases[k], last[k] = 0.0, 0.0, 0.0, -1.0
    for r in range(len(s.runs)):
        j = s.runs[r, 0]
        manner_entries[j] += last[speakers[j]] != j
        last[speakers[j]] = j
    for j in range(len(speakers)):
        total += math.log(p.sigma) + math.lgamma(manner_entries[j])
        entries[speakers[j]] += manner_entries[j]
        phrases[speakers[j]] += s.phrases[j]
    for k in range(len(speakers)):
        if entries[k]:
            total += math.lgamma(p.sigma) - math.lgamma(p.sigma + entries[k])
            total += _log_beta_bernoulli(p.keep, p.switch, phrases[k] - entries[k], entries[k] - 1)
            speaker_count += 1
    return total + (speaker_count - 1) * math.log(p.gamma) - count_penalty(speaker_count, p)


@in_place_kernel
def log_probability(
    speakers: np.ndarray, s: SufficientStatistics, p: Parameters, workspace: np.ndarray
) -> float:
    """Of the embeddings, the phrases and these speakers together, up to a constant."""
    total = s.phrase_terms + p.dimensions / 2 * _marginal_log_likelihood(speakers, s, p, workspace)
    total += _turns_log_prior(speakers, s, p, workspace)
    total += _speakers_log_prior(speakers, s, p, workspace)
    total -= _total_repulsion(speakers, s, p, workspace)
    for i in range(len(speakers)):
        for j in range(len(speakers)):
            total -= s.log_odds[i, j] if speakers[i] == speakers[j] else 0.0
    return total
