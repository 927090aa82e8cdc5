"""The Gibbs step that cuts, joins and labels phrases, with every mean integrated out.

It takes the *segment* on one side of a place between two steps, as far as the next cut. The segment
may join the phrase on the other side, or be a phrase in any manner, in a new manner of any
speaker, or of a new speaker. The choice leaves the segment's far end alone, so the step is exact.
The repulsion between speakers then accepts or rejects it, in a Metropolis-Hastings step.

An *option* is 3 * node + kind. To choose a speaker's node is to start a manner of theirs, and to
choose the recording's is to start a speaker.
"""

import math
from typing import NamedTuple

import numpy as np

from diarize.compiled import in_place_kernel, subroutine
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, count_penalty
from diarize.speakers.tree import (
    STEPS,
    Tree,
    find_gap,
    manner_probability,
    pass_up,
    transition_probability,
    update_totals,
)

ANY = -1
_USUAL, _STRAY, _JOINED = range(3)  # kinds: a phrase of its own, a stray one, or its neighbour's
_NEGLIGIBLE = 80  # nats below the best likelihood, which no prior makes up for


class _Steps(NamedTuple):
    """The evidence, as kernels can take it."""

    cumulative: np.ndarray
    begin: np.ndarray
    partners: np.ndarray
    log_odds: np.ndarray


class _Segment(NamedTuple):
    start: int
    end: int
    place: int  # the one of those two at which it may be cut off or joined
    neighbour: int  # the step on the other side of that, or -1
    far: int  # where the neighbour's phrase ends, on that side


class _Workspace(NamedTuple):
    total: np.ndarray  # (D + 1,) the segment's weighted embeddings, and their weight
    message: np.ndarray  # (D + 1,)
    messages: np.ndarray  # (3, D + 1) what the segment would pass up, for each kind
    terms: np.ndarray  # (3, 2) its own term of the log likelihood, and the message's energy
    means: np.ndarray  # (N, D) of the posterior of each node's mean
    variances: np.ndarray  # (N,)
    penalties: np.ndarray  # (N,) of the pairs that each speaker would break
    scores: np.ndarray  # (3 N,) each option's log likelihood, with those penalties
    priors: np.ndarray  # (3 N,)
    cdf: np.ndarray  # (3 N,)
    gaps: np.ndarray  # (N, 2) see ``find_gap``


def resample(
    tree: Tree, evidence: Evidence, p: Parameters, places: np.ndarray, uniforms: np.ndarray
) -> None:
    """At each place t the segment that starts there, or for ~t the one that ends there."""
    restricted_scan(tree, evidence, p, places, uniforms, ANY, ANY, np.full(len(places), ANY))


def restricted_scan(
    tree: Tree,
    evidence: Evidence,
    p: Parameters,
    starts: np.ndarray,
    uniforms: np.ndarray,
    one: int,
    other: int,
    forced: np.ndarray,
) -> tuple[float, float]:
    """A scan of whole phrases between two manners, which gives each its ``forced`` one if any.

    Returns the log probability of the choices, and the change in the model's log probability.
    """
    size, width = tree.sums.shape
    shapes = width, width, (3, width), (3, 2), (size, width - 1), size, size, *[3 * size] * 3
    work = _Workspace._make([*map(np.empty, shapes), np.full((size, 2), evidence.steps)])
    steps = _Steps(evidence.cumulative, *evidence.adjacency)
    return _scan(tree, steps, p, work, starts, uniforms, one, other, forced)


@in_place_kernel
def _scan(
    tree: Tree,
    steps: _Steps,
    p: Parameters,
    work: _Workspace,
    places: np.ndarray,
    uniforms: np.ndarray,
    one: int,
    other: int,
    forced: np.ndarray,
) -> tuple[float, float]:
    parents, nodes, scores, priors = tree.parents, tree.nodes, work.scores, work.priors
    proposal = gain = 0.0
    for visit in range(len(places)):
        segment = _segment_at(tree.cuts, places[visit])
        _set_messages(tree, steps.cumulative, p, work, segment)
        was, speaker = nodes[segment.start], parents[nodes[segment.start]]
        kind = np.int64(tree.strays[segment.start]) if tree.cuts[segment.place] else _JOINED
        old = 3 * was + kind
        find_gap(tree, work.gaps, speaker, segment.start, segment.end)
        _add(tree, p, work, segment, old, -1.0)

        spare_speaker, spare_manner = _score_options(tree, steps, p, work, segment, one, other)
        for option in range(len(scores) if one >= 0 else 0):
            scores[option] = scores[option] if option % 3 == kind else -np.inf
        choice, uniform, log_total = _draw(work, uniforms[visit])
        if one >= 0:
            choice = choice if forced[visit] < 0 else 3 * forced[visit] + kind
            proposal += scores[choice] + math.log(priors[choice]) - log_total
            gain += scores[choice] - scores[old] + math.log(priors[choice] / priors[old])
        elif choice // 3 <= len(parents) // 2:
            parents[spare_manner] = choice // 3 or spare_speaker
            choice = 3 * spare_manner + choice % 3

        chosen = parents[choice // 3]
        if chosen != speaker:
            nats = update_totals(tree.totals, speaker, work.total, -1.0, p)
            nats += update_totals(tree.totals, chosen, work.total, 1.0, p)
            gain -= nats
            if one < 0 and uniform > math.exp(-nats):
                update_totals(tree.totals, chosen, work.total, -1.0, p)
                update_totals(tree.totals, speaker, work.total, 1.0, p)
                choice, parents[was] = old, speaker
        _add(tree, p, work, segment, choice, 1.0)
        work.gaps[parents[choice // 3], 0] = len(nodes)  # no longer known
    return proposal, gain


@subroutine
def _segment_at(cuts: np.ndarray, code: int) -> _Segment:
    place, last = code if code >= 0 else ~code, len(cuts) - 1
    low, high = place - (place > 0), place + (place < last)
    while not cuts[low]:
        low -= 1
    while not cuts[high]:
        high += 1
    if code >= 0:
        return _Segment(place, high, place, place - 1, low)
    return _Segment(low, place, place, place if place < last else -1, high)


@subroutine
def _set_messages(
    tree: Tree, cumulative: np.ndarray, p: Parameters, work: _Workspace, segment: _Segment
) -> None:
    """To join a phrase is to pass up the two together, in place of that phrase alone."""
    start, end, place, neighbour, far = segment
    width = len(work.total) - 1
    for i in range(width + 1):
        work.total[i] = cumulative[end, i] - cumulative[start, i]
    for kind in range(3 if neighbour >= 0 else 2):
        stray = tree.strays[neighbour] if kind == _JOINED else kind == _STRAY
        spread = p.stray if stray else p.phrase
        low, high = (place, far if kind == _JOINED else place)
        low, high = (low, high) if low < high else (high, low)
        weight = cumulative[high, width] - cumulative[low, width]
        alone = 1 / (1 + spread * weight)
        together = 1 / (1 + spread * (weight + work.total[width]))
        term = energy = 0.0
        for i in range(width):
            theirs = cumulative[high, i] - cumulative[low, i]
            both = theirs + work.total[i]
            term += together * both * both - alone * theirs * theirs
            message = together * both - alone * theirs
            work.messages[kind, i] = message
            energy += message * message
        work.messages[kind, width] = alone * together * work.total[width]
        work.terms[kind, 0] = math.log(together / alone) + spread * term
        work.terms[kind, 1] = energy


@subroutine
def _add(
    tree: Tree,
    p: Parameters,
    work: _Workspace,
    segment: _Segment,
    option: int,
    sign: float,
) -> None:
    """Put the segment into the tree, or with a ``sign`` of -1 take it out."""
    node, kind = option // 3, option % 3
    for i in range(len(work.message)):
        work.message[i] = sign * work.messages[kind, i]
    pass_up(tree, node, work.message)
    tree.counts[node, STEPS] += sign * (segment.end - segment.start)
    tree.counts[tree.parents[node], STEPS] += sign * (segment.end - segment.start)
    _prior(tree, p, work.gaps, segment, node, kind != _JOINED, sign)
    stray = tree.strays[segment.neighbour] if kind == _JOINED else kind == _STRAY
    for t in range(segment.start, segment.end):
        tree.nodes[t], tree.strays[t] = node, stray


@subroutine
def _prior(
    tree: Tree,
    p: Parameters,
    gaps: np.ndarray,
    segment: _Segment,
    node: int,
    cut: bool,
    add: float,
) -> float:
    """Of the segment in this manner, given all the rest. Adds ``add`` of it to the counts."""
    start, end, last = segment.start, segment.end, len(tree.nodes)
    before, after = tree.nodes[start - 1] if start else -1, tree.nodes[end] if end < last else -1
    tree.cuts[segment.place] = cut
    # The second link's probability depends on the first, which is therefore counted for a while.
    prior = transition_probability(tree, p, before, node, start, 1.0)
    prior *= transition_probability(tree, p, node, after, end, add)
    transition_probability(tree, p, before, node, start, add - 1.0)
    return prior * manner_probability(tree, gaps, p, node, add) if cut else prior


@subroutine
def _score_options(
    tree: Tree,
    steps: _Steps,
    p: Parameters,
    work: _Workspace,
    segment: _Segment,
    one: int,
    other: int,
) -> tuple[int, int]:
    """Fill in the scores and priors. Returns the nodes of a new speaker and a new manner."""
    parents, counts, sums, means = tree.parents, tree.counts, tree.sums, work.means
    size, width, first_manner = len(parents), means.shape[1], len(parents) // 2 + 1
    speaker_count, spare_speaker, spare_manner = 0.0, -1, -1
    for n in range(size - 1, -1, -1):
        work.penalties[n] = 0.0
        work.scores[3 * n] = work.scores[3 * n + 1] = work.scores[3 * n + 2] = -np.inf
        if n and counts[n, STEPS]:
            speaker_count += n < first_manner
        elif n >= first_manner:
            spare_manner = n
        elif n:
            spare_speaker = n
    for pair in range(steps.begin[segment.start], steps.begin[segment.end]):
        if not segment.start <= steps.partners[pair] < segment.end:
            work.penalties[parents[tree.nodes[steps.partners[pair]]]] += steps.log_odds[pair]
    joinable = tree.nodes[segment.neighbour] if segment.neighbour >= 0 else -1

    for n in range(size):
        wanted = (n == one) | (n == other) | (n == parents[one]) | (n == parents[other])
        if n and not (counts[n, STEPS] > 0 if one < 0 else wanted):
            continue
        # The posterior of the node's mean, from that of its parent's.
        above, shrink = parents[n] if n else 0, 1 / (1 + tree.spreads[n] * sums[n, width])
        variance, dot, energy = shrink * tree.spreads[n], 0.0, 0.0
        for i in range(width):
            mean = variance * sums[n, i] + (shrink * means[above, i] if n else 0.0)
            means[n, i] = mean
            dot += mean * work.total[i]
            energy += mean * mean
        variance += shrink * shrink * work.variances[above] if n else 0.0
        node, work.variances[n] = n, variance
        if n < first_manner:
            if n:
                find_gap(tree, work.gaps, n, segment.start, segment.end)
            if one >= 0 or spare_manner < 0:
                continue
            node, variance = spare_manner, variance + p.manner + (0.0 if n else p.speaker)
            parents[node] = n or spare_speaker
        is_new = counts[parents[node], STEPS] == 0
        penalty = work.penalties[parents[node]] + count_penalty(speaker_count + is_new, p)
        for kind in range(3 if n == joinable else 2):
            weight, option, cut = work.messages[kind, width], 3 * n + kind, kind != _JOINED
            if kind != _STRAY:  # which has the same as the usual kind
                prior = _prior(tree, p, work.gaps, segment, node, cut, 0.0)
            work.priors[option] = prior * (1 - p.strays, p.strays, 1.0)[kind]
            along = dot * weight / work.total[width] if cut else 0.0
            for i in range(0 if cut else width):
                along += means[n, i] * work.messages[kind, i]
            ratio = 1 + variance * weight
            fit = (2 * along - weight * energy + variance * work.terms[kind, 1]) / ratio
            if work.priors[option]:
                fit += work.terms[kind, 0] - math.log(ratio)
                work.scores[option] = p.dimensions / 2 * fit - penalty
    return spare_speaker, spare_manner


@subroutine
def _draw(work: _Workspace, uniform: float) -> tuple[int, float, float]:
    """An option, a fresh uniform draw, and the logarithm of the options' total weight."""
    top, total, cdf = -np.inf, 0.0, work.cdf
    for score in work.scores:
        top = score if score > top else top
    for option in range(len(cdf)):
        if work.scores[option] > top - _NEGLIGIBLE:
            total += work.priors[option] * math.exp(work.scores[option] - top)
        cdf[option] = total
    choice = 0
    while cdf[choice] <= uniform * total and cdf[choice] < total:
        choice += 1
    # The draw's position within its interval of the CDF is uniform too.
    below = cdf[choice - 1] if choice else 0.0
    return choice, (uniform * total - below) / (cdf[choice] - below), top + math.log(total)
