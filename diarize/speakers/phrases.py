"""The Gibbs step that cuts, joins and labels phrases, with every mean integrated out.

It takes the *segment* on one side of a place between two steps, as far as the next cut. The segment
may join the phrase on the other side, or be a phrase in any manner, in a new manner of any
speaker, or of a new speaker. The choice leaves the segment's far end alone, so the step is exact.
The repulsion between speakers then accepts or rejects it, in a Metropolis-Hastings step.
"""

import math
from typing import NamedTuple

import numpy as np

from diarize.compiled import kernel, subroutine
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State, SufficientStatistics, count_penalty, repulsion

# Columns of ``Tree.counts``. A phrase is an entry, or has kept its speaker's last manner.
_STEPS, _ENTRIES, _KEPT, _TURNS = range(4)
_SPARE_NODES = 16  # manners and speakers that may be born before the tree is made again
_MIN_WEIGHT = 1e-7  # what rounding may leave of a speaker who has no steps
ANY = -1


class Tree(NamedTuple):
    """Node 0 is the recording. As many speakers follow as there is room for, and then manners."""

    parents: np.ndarray  # (N,)
    spreads: np.ndarray  # (N,) of a node's mean around its parent's
    # (N, D + 1) the weighted embeddings that are passed up to it, and their weight
    sums: np.ndarray
    totals: np.ndarray  # (N, D + 1) the same of a speaker's own steps, with no shrinkage
    counts: np.ndarray  # (N, 4)
    links: np.ndarray  # (2, 2) without and with a pause: the speaker stays, and changes
    nodes: np.ndarray  # (T,) each step's manner
    cuts: np.ndarray
    strays: np.ndarray

    @property
    def first_manner(self) -> int:
        return len(self.parents) // 2 + 1


def build_tree(state: State, summary: SufficientStatistics, p: Parameters) -> Tree:
    count = len(state.speakers)
    capacity = count + _SPARE_NODES
    own, parents = slice(1 + capacity, 1 + capacity + count), np.zeros(1 + 2 * capacity, np.int64)
    parents[0], parents[own] = -1, 1 + state.speakers
    spreads = np.repeat([p.recording, p.speaker, p.manner], [1, capacity, capacity])
    sums, counts = np.zeros((len(parents), summary.sums.shape[1])), np.zeros((len(parents), 4))
    members = (np.arange(count)[:, None] == state.speakers).astype(float)
    sums[own] = summary.sums
    sums[1 : 1 + count] = members @ (sums[own] / (1 + p.manner * sums[own, -1:]))
    sums[0] = (sums[1 : 1 + count] / (1 + p.speaker * sums[1 : 1 + count, -1:])).sum(axis=0)
    totals = np.zeros_like(sums)
    totals[1 : 1 + count] = members @ summary.totals
    manners, paused = summary.runs.T
    by_speaker = manners[np.argsort(state.speakers[manners], kind="stable")]
    entries = np.bincount(by_speaker[np.diff(by_speaker, prepend=-1) != 0])
    changed = np.diff(state.speakers[manners], prepend=-1) != 0
    turns = np.bincount(manners[changed], minlength=count)
    columns = np.bincount(state.manners), entries, summary.phrases - entries, turns
    counts[own] = np.column_stack(columns)
    counts[1 : 1 + count] = members @ counts[own]
    counts[0] = counts[own].sum(axis=0)
    changes = np.bincount(paused[changed][1:], minlength=2)
    links = np.column_stack([summary.links - changes, changes])
    nodes = state.manners + 1 + capacity
    return Tree(parents, spreads, sums, totals, counts, links, nodes, state.cuts, state.strays)


def state_of(tree: Tree) -> State:
    """Manners are numbered by their nodes, which says nothing of their speakers."""
    occupied = tree.counts[:, _STEPS] > 0
    ranks, first = np.cumsum(occupied) - 1, tree.first_manner
    speakers = ranks[tree.parents[first:][occupied[first:]]] - 1
    return State(tree.cuts, tree.strays, ranks[tree.nodes] - 1 - ranks[first - 1], speakers)


def occupied(tree: Tree) -> np.ndarray:
    return tree.counts[:, _STEPS] > 0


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
    workspace = np.empty((size + 3, width)), np.empty((5, 2 * size + 1))
    gaps = np.full((size, 2), evidence.steps)
    data = evidence.cumulative, evidence.paused, *evidence.adjacency
    return _scan(tree, *data, p, starts, uniforms, one, other, forced, *workspace, gaps)


@subroutine
def _pass_up(
    parents: np.ndarray, spreads: np.ndarray, sums: np.ndarray, node: int, message: np.ndarray
) -> None:
    """Add to a node's sums, and what that changes to those above. It overwrites ``message``."""
    while node >= 0:
        before = 1 / (1 + spreads[node] * sums[node, -1])
        after = 1 / (1 + spreads[node] * (sums[node, -1] + message[-1]))
        for i in range(len(message)):
            old = sums[node, i]
            sums[node, i] = old + message[i]
            message[i] = after * sums[node, i] - before * old
        node = parents[node]


@subroutine
def _phrase_message(
    cumulative: np.ndarray, start: int, end: int, spread: float, sign: float, message: np.ndarray
) -> float:
    """Add what a phrase passes up to ``message``. Returns its own term of the log likelihood."""
    shrink, energy = 1 / (1 + spread * (cumulative[end, -1] - cumulative[start, -1])), 0.0
    for i in range(len(message)):
        total = cumulative[end, i] - cumulative[start, i]
        message[i] += sign * shrink * total
        energy += total * total
    energy -= (cumulative[end, -1] - cumulative[start, -1]) ** 2
    return math.log(shrink) + spread * shrink * energy


@subroutine
def _update_totals(
    totals: np.ndarray, speaker: int, segment: np.ndarray, sign: float, p: Parameters
) -> float:
    """Add a segment to a speaker's totals. Returns what that adds to the repulsion."""
    width, nats = len(segment) - 1, 0.0
    for side in (-1.0, 1.0):
        for other in range(1, len(totals) // 2 + 1):
            if other != speaker and min(totals[speaker, width], totals[other, width]) > _MIN_WEIGHT:
                ours, theirs, distance = 1 / totals[speaker, width], 1 / totals[other, width], 0.0
                for i in range(width):
                    distance += (ours * totals[speaker, i] - theirs * totals[other, i]) ** 2
                nats += side * repulsion(distance, ours + theirs, p)
        for i in range(width + 1 if side < 0 else 0):
            totals[speaker, i] += sign * segment[i]
    return nats


@subroutine
def _transition_probability(
    parents: np.ndarray,
    counts: np.ndarray,
    links: np.ndarray,
    p: Parameters,
    before: int,
    after: int,
    paused: np.int64,
    cut: bool,
    add: float,
) -> float:
    """The probability that one manner's speaker follows another's, given all other links.

    Adds ``add`` such links.
    """
    speaker, probability = parents[after], 1.0
    changes = before < 0 or parents[before] != speaker
    if before >= 0:
        stay = links[paused, 0] + (p.stay_paused if paused else p.stay)
        change = links[paused, 1] + (p.change_paused if paused else p.change)
        probability = (change if changes else stay) / (stay + change)
        links[paused, 1 if changes else 0] += add
    if not changes:
        starts = p.cut_paused if paused else p.cut
        return probability * (starts if cut else 1 - starts)
    probability *= (counts[speaker, _TURNS] or p.gamma) / (counts[0, _TURNS] + p.gamma)
    counts[speaker, _TURNS] += add
    counts[0, _TURNS] += add
    return probability


@subroutine
def _manner_probability(
    tree: Tree, gaps: np.ndarray, p: Parameters, node: int, add: float
) -> float:
    """The prior of a phrase in this manner, between its speaker's last and next. Adds ``add``."""
    counts, speaker = tree.counts, tree.parents[node]
    entries, kept = counts[speaker, _ENTRIES], counts[speaker, _KEPT]
    last = tree.nodes[gaps[speaker, 0]] if entries and gaps[speaker, 0] >= 0 else -1
    later = tree.nodes[gaps[speaker, 1]] if entries and gaps[speaker, 1] < len(tree.nodes) else -2
    decisions = kept + entries - 1 + p.keep + p.switch
    if (node == last) | (node == later):
        counts[speaker, _KEPT] += add
        return (kept + p.keep) / decisions
    probability = (counts[node, _ENTRIES] or p.sigma) / (entries + p.sigma)
    probability *= (entries - 1 + p.switch) / decisions if entries else 1.0
    counts[node, _ENTRIES] += add
    counts[speaker, _ENTRIES] += add
    if last == later:  # it parts two phrases of one manner, which must be entered again
        probability *= counts[last, _ENTRIES] / (entries + 1 + p.sigma)
        probability *= (entries + p.switch) / (kept - 1 + p.keep)
        counts[last, _ENTRIES] += add
        counts[speaker, _ENTRIES] += add
        counts[speaker, _KEPT] -= add
    return probability


@subroutine
def _find_gap(tree: Tree, gaps: np.ndarray, speaker: int, start: int, end: int) -> None:
    """The speaker's last step before a segment and first after it, unless those are still known."""
    if gaps[speaker, 0] >= start or gaps[speaker, 1] < end:
        start -= 1
        while start >= 0 and tree.parents[tree.nodes[start]] != speaker:
            start -= 1
        while end < len(tree.nodes) and tree.parents[tree.nodes[end]] != speaker:
            end += 1
        gaps[speaker, 0], gaps[speaker, 1] = start, end


@kernel
def _scan(
    tree: Tree,
    cumulative: np.ndarray,
    paused: np.ndarray,
    begin: np.ndarray,
    partners: np.ndarray,
    log_odds: np.ndarray,
    p: Parameters,
    places: np.ndarray,
    uniforms: np.ndarray,
    one: int,
    other: int,
    forced: np.ndarray,
    means: np.ndarray,
    table: np.ndarray,
    gaps: np.ndarray,
) -> tuple[float, float]:
    parents, spreads, sums, totals, counts, links, nodes, cuts, strays = tree
    size, width, steps = len(parents), sums.shape[1] - 1, len(nodes)
    first_manner, join, unrestricted = size // 2 + 1, 2 * size, one < 0
    message, segment, joining = means[size], means[size + 1], means[size + 2]
    scores, priors, variances, pair_penalties, cdf = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
    )
    proposal = gain = 0.0
    for visit in range(len(places)):
        # The segment, the phrase that it may join, and the two together.
        forward = places[visit] >= 0
        place = places[visit] if forward else ~places[visit]
        low, high = max(place - 1, 0), min(place + 1, steps)
        while not cuts[low]:
            low -= 1
        while not cuts[high]:
            high += 1
        start, end = (place, high) if forward else (low, place)
        neighbour = -1 if not 0 < place < steps else place - 1 if forward else place
        left, right = nodes[start - 1] if start else -1, nodes[end] if end < steps else -1
        pause_left, pause_right = np.int64(paused[start]), np.int64(paused[min(end, steps - 1)])
        for i in range(width + 1):
            segment[i] = joining[i] = 0.0
        _phrase_message(cumulative, start, end, 0.0, 1.0, segment)
        joined = 0.0
        if neighbour >= 0 and unrestricted:
            spread, near = p.stray if strays[neighbour] else p.phrase, low if forward else high
            joined = _phrase_message(cumulative, low, high, spread, 1.0, joining)
            joined -= _phrase_message(
                cumulative, min(near, place), max(near, place), spread, -1.0, joining
            )
        choice = old = 2 * nodes[start] + strays[start] if cuts[place] else join
        old_speaker = parents[nodes[start]]
        _find_gap(tree, gaps, old_speaker, start, end)

        for add in (-1.0, 1.0):  # take the segment out, choose, and put it back
            node = nodes[neighbour] if choice == join else choice // 2
            stray = strays[neighbour] if choice == join else choice % 2 == 1
            shrink = 1 / (1 + (p.stray if stray else p.phrase) * segment[width])
            for i in range(width + 1):
                message[i] = add * (joining[i] if choice == join else shrink * segment[i])
            _pass_up(parents, spreads, sums, node, message)
            counts[node, _STEPS] += add * (end - start)
            counts[parents[node], _STEPS] += add * (end - start)
            cuts[place] = choice != join
            _transition_probability(
                parents, counts, links, p, left, node, pause_left, cuts[start], add
            )
            if right >= 0:
                _transition_probability(
                    parents, counts, links, p, node, right, pause_right, cuts[end], add
                )
            if choice != join:
                _manner_probability(tree, gaps, p, node, add)
            if add > 0:
                for t in range(start, end):
                    nodes[t], strays[t] = node, stray
                gaps[parents[node], 0] = steps  # no longer known
                break

            speaker_count, spare_speaker, spare_manner = 0.0, -1, -1
            for n in range(size - 1, 0, -1):
                pair_penalties[n] = 0.0
                if counts[n, _STEPS]:
                    speaker_count += n < first_manner
                elif n < first_manner:
                    spare_speaker = n
                else:
                    spare_manner = n
            for pair in range(begin[start], begin[end]):
                if not start <= partners[pair] < end:
                    pair_penalties[parents[nodes[partners[pair]]]] += log_odds[pair]
            energy, top = 0.0, -np.inf
            for i in range(width):
                energy += segment[i] * segment[i]
            for option in range(join + 1):
                scores[option] = -np.inf
            for n in range(size):
                wanted = (n == one) | (n == other) | (n == parents[one]) | (n == parents[other])
                if n and not (counts[n, _STEPS] > 0 if unrestricted else wanted):
                    continue
                # The posterior of the node's mean, from that of its parent's.
                above, shrink = max(parents[n], 0), 1 / (1 + spreads[n] * sums[n, width])
                posterior_variance, dot, mean_energy = shrink * spreads[n], 0.0, 0.0
                variances[n] = posterior_variance + (
                    shrink * shrink * variances[above] if n else 0.0
                )
                for i in range(width):
                    mean = posterior_variance * sums[n, i] + (
                        shrink * means[above, i] if n else 0.0
                    )
                    means[n, i] = mean
                    dot += mean * segment[i]
                    mean_energy += mean * mean
                # To choose a speaker is to start a manner, and to choose the recording a speaker.
                node, variance = n, variances[n]
                if n < first_manner:
                    if n:
                        _find_gap(tree, gaps, n, start, end)
                    if not unrestricted or spare_manner < 0:
                        continue
                    node, variance = spare_manner, variance + p.manner + (0.0 if n else p.speaker)
                    parents[node] = n or spare_speaker
                is_new_speaker = counts[parents[node], _STEPS] == 0
                log_constraints = -pair_penalties[parents[node]] - count_penalty(
                    speaker_count + is_new_speaker, p
                )
                inserted = _manner_probability(tree, gaps, p, node, 0.0)
                for option in (2 * n, 2 * n + 1, join):
                    if option == join:
                        if not unrestricted or neighbour < 0 or n != nodes[neighbour]:
                            continue
                        joining_dot = joining_energy = 0.0
                        for i in range(width):
                            joining_dot += means[n, i] * joining[i]
                            joining_energy += joining[i] * joining[i]
                        weight, fit, probability = joining[width], joined, 1.0
                        ratio = 1 + variance * weight
                        fit += (
                            2 * joining_dot - weight * mean_energy + variance * joining_energy
                        ) / ratio
                    else:
                        probability = inserted * (p.strays if option % 2 else 1 - p.strays)
                        if not probability or not (unrestricted or option % 2 == stray):
                            continue
                        spread, weight = (
                            variance + (p.stray if option % 2 else p.phrase),
                            segment[width],
                        )
                        ratio = 1 + spread * weight
                        fit = (2 * dot - weight * mean_energy + spread * energy) / ratio
                    scores[option] = p.dimensions / 2 * (fit - math.log(ratio)) + log_constraints
                    top = max(top, scores[option])
                    cuts[place] = option != join
                    cut = cuts[start]
                    probability *= _transition_probability(
                        parents, counts, links, p, left, node, pause_left, cut, 1.0
                    )
                    if right >= 0:
                        probability *= _transition_probability(
                            parents, counts, links, p, node, right, pause_right, cuts[end], 0.0
                        )
                    _transition_probability(
                        parents, counts, links, p, left, node, pause_left, cut, -1.0
                    )
                    priors[option] = probability

            total = 0.0
            for option in range(join + 1):
                if scores[option] > top - 700:
                    total += priors[option] * math.exp(scores[option] - top)
                cdf[option] = total
            choice = 0
            while cdf[choice] <= uniforms[visit] * total and cdf[choice] < total:
                choice += 1
            # The draw's position within its interval of the CDF is a fresh uniform draw.
            below = cdf[choice - 1] if choice else 0.0
            uniform = (uniforms[visit] * total - below) / (cdf[choice] - below)
            if not unrestricted:
                choice = choice if forced[visit] < 0 else 2 * forced[visit] + stray
                proposal += scores[choice] - top + math.log(priors[choice] / total)
                gain += scores[choice] - scores[old] + math.log(priors[choice] / priors[old])
            elif choice < 2 * first_manner:
                parents[spare_manner] = choice // 2 or spare_speaker
                choice = 2 * spare_manner + choice % 2
            new_speaker = parents[nodes[neighbour] if choice == join else choice // 2]
            if new_speaker != old_speaker:
                nats = _update_totals(totals, old_speaker, segment, -1.0, p) + _update_totals(
                    totals, new_speaker, segment, 1.0, p
                )
                gain -= nats
                if unrestricted and uniform > math.exp(-nats):
                    _update_totals(totals, new_speaker, segment, -1.0, p)
                    _update_totals(totals, old_speaker, segment, 1.0, p)
                    choice = old
                    parents[nodes[start]] = old_speaker
    return proposal, gain
