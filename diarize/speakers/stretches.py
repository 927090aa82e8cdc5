"""The Gibbs step that gives a stretch of steps to any component, to a new one or to a new speaker.

This is the paper's direct assignment, for several steps at once and with the cuts at both their
ends. The repulsion between speakers then accepts or rejects the draw, by Metropolis-Hastings.

recording                    0
speakers          1          2          3  ...    a node that holds no steps is spare
components     9    10      11         12  ...    choosing a speaker's node starts a component,
steps          9 9 10 | 11 11 11 | 9 9 | 12       and choosing the recording's starts a speaker
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diarize.compiled import in_place_kernel, subroutine
from diarize.speakers.evidence import WEIGHT, Evidence
from diarize.speakers.model import (
    RECORDING_VARIANCE,
    Parameters,
    State,
    SufficientStatistics,
    count_penalty,
    repulsion,
)

_SPARE_NODES = 16  # components and speakers that may be born in one scan
_NEGLIGIBLE = 80  # nats below the best likelihood, which no prior makes up for
_MIN_WEIGHT = 1e-7  # what rounding may leave of a speaker who has no steps
_STEPS, _DRAWS = range(2)  # columns of ``_Tree.counts``


class _Tree(NamedTuple):
    """The state, with counts and sums that one stretch can change cheaply."""

    parents: np.ndarray  # (N,)
    variances: np.ndarray  # (N,) of a node's mean around its parent's
    sums: np.ndarray  # (N, E + 1) what is passed up to a node; see ``model._log_probability``
    totals: np.ndarray  # (S, E + 1) of a speaker's own steps, with no shrinkage
    counts: np.ndarray  # (N, 2)
    transitions: np.ndarray  # (S, S) between speakers; column 0 holds each row's sum
    beta: np.ndarray  # (S,) at node 0, that of the speakers who are never heard
    nodes: np.ndarray  # (T,) each step's component
    cuts: np.ndarray


class _Steps(NamedTuple):
    """The evidence, as kernels can take it."""

    cumulative: np.ndarray
    paused: np.ndarray
    begin: np.ndarray
    partners: np.ndarray
    log_odds: np.ndarray


class _Workspace(NamedTuple):
    total: np.ndarray  # (E + 1,) of the stretch
    message: np.ndarray  # (E + 1,)
    means: np.ndarray  # (N, E + 1) of the posterior of each node's mean, with its variance last
    scores: np.ndarray  # (N,) the stretch's log likelihood under each node
    cdf: np.ndarray  # (4 N,) over options: a node, and whether there is a cut at either end


def resample(
    evidence: Evidence,
    state: State,
    summary: SufficientStatistics,
    p: Parameters,
    stretches: np.ndarray,
    rng: Generator,
) -> State:
    """``stretches`` (M, 2) must not depend on the state. Each ends early at any cut inside it."""
    tree = _tree_of(state, summary, p)
    size, width = tree.sums.shape
    work = _Workspace(*map(np.zeros, (width, width, (size, width), size, 4 * size)))
    steps = _Steps(evidence.cumulative, evidence.paused, *evidence.adjacency)
    _scan(tree, steps, p, work, stretches, rng.random((len(stretches), 3)), len(state.beta) - 1.0)
    kept, components = np.unique(tree.nodes, return_inverse=True)
    heard, speakers = np.unique(tree.parents[kept], return_inverse=True)
    return State(tree.cuts, components, speakers, tree.beta[np.append(heard, 0)])


def _tree_of(state: State, s: SufficientStatistics, p: Parameters) -> _Tree:
    count = len(state.speakers)
    capacity = count + _SPARE_NODES
    speakers, own = slice(1 + capacity), slice(1 + capacity, 1 + capacity + count)
    parents = np.zeros(1 + 2 * capacity, np.int64)
    parents[0], parents[own] = -1, 1 + state.speakers
    variances = np.repeat([RECORDING_VARIANCE, p.between, p.within], [1, capacity, capacity])
    members = (np.arange(1 + capacity)[:, None] == parents[own]).astype(float)
    sums, counts = np.zeros((len(parents), s.sums.shape[1])), np.zeros((len(parents), 2))
    sums[own], counts[own, _STEPS], counts[own, _DRAWS] = (
        s.sums,
        np.bincount(state.components),
        s.draws,
    )
    sums[speakers] = members @ (s.sums / (1 + p.within * s.sums[:, [WEIGHT]]))
    sums[0] = (sums[speakers] / (1 + p.between * sums[speakers, [WEIGHT]])).sum(axis=0)
    counts[speakers] = members @ counts[own]
    transitions = members @ s.transitions @ members.T
    transitions[:, 0] = transitions.sum(axis=1)
    beta = np.zeros(1 + capacity)
    beta[: len(state.beta)] = np.roll(state.beta, 1)
    steps = state.components + own.start, state.cuts.copy()
    return _Tree(parents, variances, sums, members @ s.sums, counts, transitions, beta, *steps)


@in_place_kernel
def _scan(
    tree: _Tree,
    steps: _Steps,
    p: Parameters,
    work: _Workspace,
    stretches: np.ndarray,
    uniforms: np.ndarray,
    speaker_count: float,
) -> None:
    parents, nodes, cuts, counts, beta = tree.parents, tree.nodes, tree.cuts, tree.counts, tree.beta
    first_component, last, totals = len(beta), len(nodes), tree.totals
    repelled = _repulsion(totals, speaker_count, p)
    for visit in range(len(stretches)):
        start, end, pauses = stretches[visit, 0], stretches[visit, 0] + 1, 0
        while end < stretches[visit, 1] and not cuts[end]:
            pauses += steps.paused[end]
            end += 1
        was, speaker = nodes[start], parents[nodes[start]]
        old = 4 * was + 2 * cuts[start] + (end == last or cuts[end])
        for i in range(len(work.total)):
            work.total[i] = steps.cumulative[end, i] - steps.cumulative[start, i]
        _add(tree, steps, work, start, end, pauses, old, -1.0)

        # A new speaker's beta is broken off the unheard's: algorithm 8 of Neal (2000).
        count, spare_speaker, spare_component = 0.0, 0, 0
        for n in range(len(parents) - 1, 0, -1):
            if n < first_component and counts[n, _STEPS]:
                count += 1
            elif n < first_component:
                spare_speaker = n
            elif not counts[n, _STEPS]:
                spare_component = n
        alone = not counts[speaker, _STEPS]
        if alone:
            spare_speaker = speaker
            beta[0] += beta[speaker]
        elif spare_speaker:
            beta[spare_speaker] = -beta[0] * math.expm1(math.log(uniforms[visit, 0]) / p.gamma)

        room = spare_component > 0 and spare_speaker > 0
        top = _score(tree, steps, p, work, start, end, count, room)
        total = 0.0
        for option in range(len(work.cdf)):
            n, cut_before, cut_after = option // 4, option // 2 % 2, option % 2
            joins_before = cut_before or (start > 0 and nodes[start - 1] == n)
            joins_after = cut_after or (end == stretches[visit, 1] < last and nodes[end] == n)
            if work.scores[n] > top - _NEGLIGIBLE and joins_before and joins_after:
                node = n if n >= first_component else spare_component
                parents[node] = parents[n] if n >= first_component else n if n else spare_speaker
                prior = _prior(tree, steps, p, start, end, pauses, 4 * node + option % 4)
                prior *= beta[0] / beta[spare_speaker] if prior and not n else 1.0
                total += prior * math.exp(work.scores[n] - top)
            work.cdf[option] = total
        new, parents[was] = 0 if total else old, speaker  # every option may have underflowed
        while work.cdf[new] <= uniforms[visit, 1] * total and work.cdf[new] < total:
            new += 1
        if new // 4 < first_component:
            parents[spare_component] = new // 4 if new // 4 else spare_speaker
            new = 4 * spare_component + new % 4

        chosen = parents[new // 4]
        if chosen != speaker:
            for i in range(len(work.total)):
                totals[speaker, i] -= work.total[i]
                totals[chosen, i] += work.total[i]
            nats = _repulsion(totals, count + (chosen == spare_speaker), p)
            if uniforms[visit, 2] < math.exp(repelled - nats):
                repelled = nats
            else:
                for i in range(len(work.total)):
                    totals[speaker, i] += work.total[i]
                    totals[chosen, i] -= work.total[i]
                new, chosen, parents[was] = old, speaker, speaker
        if chosen == spare_speaker:
            beta[0] -= beta[chosen]
        _add(tree, steps, work, start, end, pauses, new, 1.0)


@subroutine
def _add(
    tree: _Tree,
    steps: _Steps,
    work: _Workspace,
    start: int,
    end: int,
    pauses: int,
    option: int,
    sign: float,
) -> None:
    """Put the stretch into the tree, or with a ``sign`` of -1 take it out."""
    parents, nodes, counts, sums = tree.parents, tree.nodes, tree.counts, tree.sums
    node, speaker, message = option // 4, parents[option // 4], work.message
    for t in range(start, end):
        nodes[t] = node
    counts[node, _STEPS] += sign * (end - start)
    counts[speaker, _STEPS] += sign * (end - start)
    tree.transitions[speaker, speaker] += sign * pauses
    tree.transitions[speaker, 0] += sign * pauses
    for side in range(1 + (end < len(nodes))):
        t = end if side else start
        tree.cuts[t] = (option if side else option // 2) % 2 == 1
        counts[nodes[t], _DRAWS] += sign * tree.cuts[t]
        counts[parents[nodes[t]], _DRAWS] += sign * tree.cuts[t]
        if t > 0 and (tree.cuts[t] or steps.paused[t]):
            tree.transitions[parents[nodes[t - 1]], parents[nodes[t]]] += sign
            tree.transitions[parents[nodes[t - 1]], 0] += sign
    for i in range(len(message)):
        message[i] = sign * work.total[i]
    while node >= 0:
        before = 1 / (1 + tree.variances[node] * sums[node, WEIGHT])
        after = 1 / (1 + tree.variances[node] * (sums[node, WEIGHT] + message[WEIGHT]))
        for i in range(len(message)):
            old = sums[node, i]
            sums[node, i] = old + message[i]
            message[i] = after * sums[node, i] - before * old
        node = parents[node]


@subroutine
def _score(
    tree: _Tree,
    steps: _Steps,
    p: Parameters,
    work: _Workspace,
    start: int,
    end: int,
    count: float,
    room: bool,
) -> float:
    """Fill in the scores, with the pairs and the limits on the count. Returns the best."""
    parents, sums, means, scores = tree.parents, tree.sums, work.means, work.scores
    first_component, weight, top = len(tree.beta), work.total[WEIGHT], -np.inf
    for n in range(first_component):
        scores[n] = -count_penalty(count + (n == 0), p)
    for pair in range(steps.begin[start], steps.begin[end]):
        if not start <= steps.partners[pair] < end:
            scores[parents[tree.nodes[steps.partners[pair]]]] -= steps.log_odds[pair]
    for n in range(first_component, len(parents)):
        scores[n] = scores[parents[n]]
    for n in range(len(parents)):
        if n and not tree.counts[n, _STEPS]:
            scores[n] = -np.inf
            continue
        # The posterior of the node's mean, from that of its parent's.
        above, shrink = parents[n] if n else 0, 1 / (1 + tree.variances[n] * sums[n, WEIGHT])
        variance, inherited, distance = shrink * tree.variances[n], shrink if n else 0.0, 0.0
        for i in range(len(work.total) + WEIGHT):
            means[n, i] = variance * sums[n, i] + inherited * means[above, i]
            difference = weight * means[n, i] - work.total[i]
            distance += difference * difference
        means[n, -1] = variance = variance + inherited * inherited * means[above, -1]
        variance += (p.within if n < first_component else 0.0) + (0.0 if n else p.between)
        ratio = 1 + variance * weight
        scores[n] -= p.dimensions / 2 * (distance / (p.scale * weight * ratio) + math.log(ratio))
        scores[n] = scores[n] if room or n >= first_component else -np.inf
        top = scores[n] if scores[n] > top else top
    return top


@subroutine
def _prior(
    tree: _Tree, steps: _Steps, p: Parameters, start: int, end: int, pauses: int, option: int
) -> float:
    """Of the cuts, transitions and components that the stretch adds, given all the rest."""
    parents, nodes, counts, rows = tree.parents, tree.nodes, tree.counts, tree.transitions
    node, speaker, alpha = option // 4, parents[option // 4], p.concentration * (1 - p.rho)
    prior, stays, leaves, drawn = 1.0 if start else tree.beta[speaker], pauses, 0, 0
    for side in range(1 + (end < len(nodes))):
        t, cut = end if side else start, (option if side else option // 2) % 2
        target = nodes[end] if side else node
        if cut:
            owner = parents[target]
            seated = counts[target, _DRAWS] + (drawn if target == node else 0)
            prior *= seated if seated else p.sigma
            prior /= counts[owner, _DRAWS] + (drawn if owner == speaker else 0) + p.sigma
            drawn = 1
        if t == 0:
            continue
        other = parents[nodes[end] if side else nodes[start - 1]]
        if not steps.paused[t]:
            prior *= p.cut if cut else 1 - p.cut
        elif other == speaker:
            prior *= 1 - p.keep if cut else p.keep
        if other == speaker:
            stays += cut or steps.paused[t]
        elif side:
            leaves = other
        else:
            prior *= alpha * tree.beta[speaker] + rows[other, speaker]
            prior /= p.concentration + rows[other, 0]
    own = alpha * tree.beta[speaker] + p.concentration * p.rho + rows[speaker, speaker]
    for stay in range(stays):
        prior *= (own + stay) / (p.concentration + rows[speaker, 0] + stay)
    if leaves:
        prior *= alpha * tree.beta[leaves] + rows[speaker, leaves]
        prior /= p.concentration + rows[speaker, 0] + stays
    return prior


@subroutine
def _repulsion(totals: np.ndarray, count: float, p: Parameters) -> float:
    """Nats, between all the speakers."""
    nats = 0.0
    for one in range(len(totals) if count > p.fewest else 0):
        for other in range(one if totals[one, WEIGHT] > _MIN_WEIGHT else 0):
            ours, theirs, distance = totals[one, WEIGHT], totals[other, WEIGHT], 0.0
            if theirs > _MIN_WEIGHT:
                for i in range(totals.shape[1] + WEIGHT):
                    difference = theirs * totals[one, i] - ours * totals[other, i]
                    distance += difference * difference
                nats += repulsion(distance / (ours * ours * theirs * theirs), ours, theirs, p)
    return nats
