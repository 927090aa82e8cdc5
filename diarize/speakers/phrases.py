"""The Gibbs step that cuts, joins and labels phrases, with every mean integrated out.

It takes the *piece* on one side of a place between two steps, as far as the next cut. The piece
may join the phrase on the other side, or be a phrase in any manner, in a new manner of any
speaker, or of a new speaker. The choice leaves the piece's far end alone, so the step is exact.
The repulsion between speakers then accepts or rejects it, as Metropolis and Hastings would.
"""

import math
from typing import NamedTuple

import numpy as np

from diarize.compiled import kernel, subroutine
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State, Summary, out_of_range, repulsion

# Columns of ``Tree.counts``. A phrase is an entry, or has kept its speaker's last manner.
_STEPS, _ENTRIES, _KEPT, _TURNS = range(4)
_SPARE = 16  # manners and speakers that may be born before the tree is made again
_NO_WEIGHT = 1e-7  # what rounding may leave of a speaker who has no steps
ANY = -1


class Tree(NamedTuple):
    """Node 0 is the recording. As many speakers follow as there is room for, and then manners."""

    parents: np.ndarray  # (N,)
    spreads: np.ndarray  # (N,) of a node's mean around its parent's
    sums: np.ndarray  # (N, D + 1) the weighted voices that are passed up to it, and their weight
    totals: np.ndarray  # (N, D + 1) the same of a speaker's own steps, with no shrinkage
    counts: np.ndarray  # (N, 4)
    links: np.ndarray  # (2, 2) without and with a pause: the speaker stays, and changes
    nodes: np.ndarray  # (T,) each step's manner
    cuts: np.ndarray
    strays: np.ndarray

    @property
    def first_manner(self) -> int:
        return len(self.parents) // 2 + 1


def grown(state: State, summary: Summary, p: Parameters) -> Tree:
    count = len(state.speakers)
    room = count + _SPARE
    own, parents = slice(1 + room, 1 + room + count), np.zeros(1 + 2 * room, np.int64)
    parents[0], parents[own] = -1, 1 + state.speakers
    spreads = np.repeat([p.recording, p.speaker, p.manner], [1, room, room])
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
    nodes = state.manners + 1 + room
    return Tree(parents, spreads, sums, totals, counts, links, nodes, state.cuts, state.strays)


def state_of(tree: Tree) -> State:
    """Manners are numbered by their nodes, which says nothing of their speakers."""
    live = tree.counts[:, _STEPS] > 0
    ranks, first = np.cumsum(live) - 1, tree.first_manner
    speakers = ranks[tree.parents[first:][live[first:]]] - 1
    return State(tree.cuts, tree.strays, ranks[tree.nodes] - 1 - ranks[first - 1], speakers)


def live(tree: Tree) -> np.ndarray:
    return tree.counts[:, _STEPS] > 0


def resample(
    tree: Tree, evidence: Evidence, p: Parameters, places: np.ndarray, uniforms: np.ndarray
) -> None:
    """At each place t the piece that starts there, or for ~t the one that ends there."""
    share(tree, evidence, p, places, uniforms, ANY, ANY, np.full(len(places), ANY))


def share(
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
    room = np.empty((size + 3, width)), np.empty((5, 2 * size + 1))
    gaps = np.full((size, 2), evidence.steps)
    data = evidence.running, evidence.paused, *evidence.partners
    return _scan(tree, *data, p, starts, uniforms, one, other, forced, *room, gaps)


@subroutine
def _pass_up(
    parents: np.ndarray, spreads: np.ndarray, sums: np.ndarray, node: int, message: np.ndarray
) -> None:
    """Add to a node's sums, and what that changes to those above. It spoils ``message``."""
    while node >= 0:
        before = 1 / (1 + spreads[node] * sums[node, -1])
        after = 1 / (1 + spreads[node] * (sums[node, -1] + message[-1]))
        for i in range(len(message)):
            old = sums[node, i]
            sums[node, i] = old + message[i]
            message[i] = after * sums[node, i] - before * old
        node = parents[node]


@subroutine
def _phrase(
    running: np.ndarray, start: int, end: int, spread: float, sign: float, message: np.ndarray
) -> float:
    """Add what a phrase passes up to ``message``. Returns its own term of the voices' score."""
    shrink, energy = 1 / (1 + spread * (running[end, -1] - running[start, -1])), 0.0
    for i in range(len(message)):
        total = running[end, i] - running[start, i]
        message[i] += sign * shrink * total
        energy += total * total
    energy -= (running[end, -1] - running[start, -1]) ** 2
    return math.log(shrink) + spread * shrink * energy


@subroutine
def _lend(totals: np.ndarray, speaker: int, piece: np.ndarray, sign: float, p: Parameters) -> float:
    """Add a piece to a speaker's totals. Returns what that adds to the repulsion."""
    width, nats = len(piece) - 1, 0.0
    for side in (-1.0, 1.0):
        for other in range(1, len(totals) // 2 + 1):
            if other != speaker and min(totals[speaker, width], totals[other, width]) > _NO_WEIGHT:
                ours, theirs, distance = 1 / totals[speaker, width], 1 / totals[other, width], 0.0
                for i in range(width):
                    distance += (ours * totals[speaker, i] - theirs * totals[other, i]) ** 2
                nats += side * repulsion(distance, ours + theirs, p)
        for i in range(width + 1 if side < 0 else 0):
            totals[speaker, i] += sign * piece[i]
    return nats


@subroutine
def _link(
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
    """The chance that one manner's speaker follows another's, given all other links.

    Adds ``add`` such links.
    """
    speaker, chance = parents[after], 1.0
    changes = before < 0 or parents[before] != speaker
    if before >= 0:
        stay = links[paused, 0] + (p.stay_paused if paused else p.stay)
        change = links[paused, 1] + (p.change_paused if paused else p.change)
        chance = (change if changes else stay) / (stay + change)
        links[paused, 1 if changes else 0] += add
    if not changes:
        starts = p.cut_paused if paused else p.cut
        return chance * (starts if cut else 1 - starts)
    chance *= (counts[speaker, _TURNS] or p.gamma) / (counts[0, _TURNS] + p.gamma)
    counts[speaker, _TURNS] += add
    counts[0, _TURNS] += add
    return chance


@subroutine
def _insert(tree: Tree, gaps: np.ndarray, p: Parameters, node: int, add: float) -> float:
    """The chance of a phrase in this manner, between its speaker's last and next. Adds ``add``."""
    counts, speaker = tree.counts, tree.parents[node]
    entries, kept = counts[speaker, _ENTRIES], counts[speaker, _KEPT]
    last = tree.nodes[gaps[speaker, 0]] if entries and gaps[speaker, 0] >= 0 else -1
    later = tree.nodes[gaps[speaker, 1]] if entries and gaps[speaker, 1] < len(tree.nodes) else -2
    decisions = kept + entries - 1 + p.keep + p.switch
    if (node == last) | (node == later):
        counts[speaker, _KEPT] += add
        return (kept + p.keep) / decisions
    chance = (counts[node, _ENTRIES] or p.sigma) / (entries + p.sigma)
    chance *= (entries - 1 + p.switch) / decisions if entries else 1.0
    counts[node, _ENTRIES] += add
    counts[speaker, _ENTRIES] += add
    if last == later:  # it parts two phrases of one manner, which must be entered again
        chance *= counts[last, _ENTRIES] / (entries + 1 + p.sigma)
        chance *= (entries + p.switch) / (kept - 1 + p.keep)
        counts[last, _ENTRIES] += add
        counts[speaker, _ENTRIES] += add
        counts[speaker, _KEPT] -= add
    return chance


@subroutine
def _find_gap(tree: Tree, gaps: np.ndarray, speaker: int, start: int, end: int) -> None:
    """The speaker's last step before a piece and first after it, unless those are still known."""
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
    running: np.ndarray,
    paused: np.ndarray,
    begin: np.ndarray,
    partners: np.ndarray,
    odds: np.ndarray,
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
    first_manner, join, free = size // 2 + 1, 2 * size, one < 0
    message, piece, joining = means[size], means[size + 1], means[size + 2]
    scores, chances, doubts, against, shares = table[0], table[1], table[2], table[3], table[4]
    proposal = gain = 0.0
    for visit in range(len(places)):
        # The piece, the phrase that it may join, and the two together.
        onward = places[visit] >= 0
        place = places[visit] if onward else ~places[visit]
        low, high = max(place - 1, 0), min(place + 1, steps)
        while not cuts[low]:
            low -= 1
        while not cuts[high]:
            high += 1
        start, end = (place, high) if onward else (low, place)
        mate = -1 if not 0 < place < steps else place - 1 if onward else place
        left, right = nodes[start - 1] if start else -1, nodes[end] if end < steps else -1
        pause_left, pause_right = np.int64(paused[start]), np.int64(paused[min(end, steps - 1)])
        for i in range(width + 1):
            piece[i] = joining[i] = 0.0
        _phrase(running, start, end, 0.0, 1.0, piece)
        joined = 0.0
        if mate >= 0 and free:
            spread, near = p.stray if strays[mate] else p.phrase, low if onward else high
            joined = _phrase(running, low, high, spread, 1.0, joining)
            joined -= _phrase(running, min(near, place), max(near, place), spread, -1.0, joining)
        choice = old = 2 * nodes[start] + strays[start] if cuts[place] else join
        had = parents[nodes[start]]
        _find_gap(tree, gaps, had, start, end)

        for add in (-1.0, 1.0):  # take the piece out, choose, and put it back
            node = nodes[mate] if choice == join else choice // 2
            stray = strays[mate] if choice == join else choice % 2 == 1
            shrink = 1 / (1 + (p.stray if stray else p.phrase) * piece[width])
            for i in range(width + 1):
                message[i] = add * (joining[i] if choice == join else shrink * piece[i])
            _pass_up(parents, spreads, sums, node, message)
            counts[node, _STEPS] += add * (end - start)
            counts[parents[node], _STEPS] += add * (end - start)
            cuts[place] = choice != join
            _link(parents, counts, links, p, left, node, pause_left, cuts[start], add)
            if right >= 0:
                _link(parents, counts, links, p, node, right, pause_right, cuts[end], add)
            if choice != join:
                _insert(tree, gaps, p, node, add)
            if add > 0:
                for t in range(start, end):
                    nodes[t], strays[t] = node, stray
                gaps[parents[node], 0] = steps  # no longer known
                break

            people, spare_speaker, spare_manner = 0.0, -1, -1
            for n in range(size - 1, 0, -1):
                against[n] = 0.0
                if counts[n, _STEPS]:
                    people += n < first_manner
                elif n < first_manner:
                    spare_speaker = n
                else:
                    spare_manner = n
            for pair in range(begin[start], begin[end]):
                if not start <= partners[pair] < end:
                    against[parents[nodes[partners[pair]]]] += odds[pair]
            energy, top = 0.0, -np.inf
            for i in range(width):
                energy += piece[i] * piece[i]
            for option in range(join + 1):
                scores[option] = -np.inf
            for n in range(size):
                wanted = (n == one) | (n == other) | (n == parents[one]) | (n == parents[other])
                if n and not (counts[n, _STEPS] > 0 if free else wanted):
                    continue
                # The posterior of the node's mean, from that of its parent's.
                above, shrink = max(parents[n], 0), 1 / (1 + spreads[n] * sums[n, width])
                pull, along, length = shrink * spreads[n], 0.0, 0.0
                doubts[n] = pull + (shrink * shrink * doubts[above] if n else 0.0)
                for i in range(width):
                    mean = pull * sums[n, i] + (shrink * means[above, i] if n else 0.0)
                    means[n, i] = mean
                    along += mean * piece[i]
                    length += mean * mean
                # To choose a speaker is to start a manner, and to choose the recording a speaker.
                node, doubt = n, doubts[n]
                if n < first_manner:
                    if n:
                        _find_gap(tree, gaps, n, start, end)
                    if not free or spare_manner < 0:
                        continue
                    node, doubt = spare_manner, doubt + p.manner + (0.0 if n else p.speaker)
                    parents[node] = n or spare_speaker
                newcomer = counts[parents[node], _STEPS] == 0
                known = -against[parents[node]] - out_of_range(people + newcomer, p)
                inserted = _insert(tree, gaps, p, node, 0.0)
                for option in (2 * n, 2 * n + 1, join):
                    if option == join:
                        if not free or mate < 0 or n != nodes[mate]:
                            continue
                        towards = squared = 0.0
                        for i in range(width):
                            towards += means[n, i] * joining[i]
                            squared += joining[i] * joining[i]
                        weight, fit, chance = joining[width], joined, 1.0
                        ratio = 1 + doubt * weight
                        fit += (2 * towards - weight * length + doubt * squared) / ratio
                    else:
                        chance = inserted * (p.strays if option % 2 else 1 - p.strays)
                        if not chance or not (free or option % 2 == stray):
                            continue
                        spread, weight = doubt + (p.stray if option % 2 else p.phrase), piece[width]
                        ratio = 1 + spread * weight
                        fit = (2 * along - weight * length + spread * energy) / ratio
                    scores[option] = p.dimensions / 2 * (fit - math.log(ratio)) + known
                    top = max(top, scores[option])
                    cuts[place] = option != join
                    cut = cuts[start]
                    chance *= _link(parents, counts, links, p, left, node, pause_left, cut, 1.0)
                    if right >= 0:
                        chance *= _link(
                            parents, counts, links, p, node, right, pause_right, cuts[end], 0.0
                        )
                    _link(parents, counts, links, p, left, node, pause_left, cut, -1.0)
                    chances[option] = chance

            total = 0.0
            for option in range(join + 1):
                if scores[option] > top - 700:
                    total += chances[option] * math.exp(scores[option] - top)
                shares[option] = total
            choice = 0
            while shares[choice] <= uniforms[visit] * total and shares[choice] < total:
                choice += 1
            # Where in its share the draw fell is as good as another draw.
            below = shares[choice - 1] if choice else 0.0
            luck = (uniforms[visit] * total - below) / (shares[choice] - below)
            if not free:
                choice = choice if forced[visit] < 0 else 2 * forced[visit] + stray
                proposal += scores[choice] - top + math.log(chances[choice] / total)
                gain += scores[choice] - scores[old] + math.log(chances[choice] / chances[old])
            elif choice < 2 * first_manner:
                parents[spare_manner] = choice // 2 or spare_speaker
                choice = 2 * spare_manner + choice % 2
            has = parents[nodes[mate] if choice == join else choice // 2]
            if has != had:
                nats = _lend(totals, had, piece, -1.0, p) + _lend(totals, has, piece, 1.0, p)
                gain -= nats
                if free and luck > math.exp(-nats):
                    _lend(totals, has, piece, -1.0, p)
                    _lend(totals, had, piece, 1.0, p)
                    choice = old
                    parents[nodes[start]] = had
    return proposal, gain
