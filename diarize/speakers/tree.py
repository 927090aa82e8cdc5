"""The speaker model's state as a tree, with counts and sums that one phrase can change cheaply.

recording                    0
speakers          1          2          3  ...    a node that holds no steps is spare
manners        9    10      11         12  ...
steps          9 9 10 | 11 11 11 | 9 9 | 12       ``nodes``
"""

from typing import NamedTuple

import numpy as np

from diarize.compiled import subroutine
from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State, SufficientStatistics, repulsion

# Columns of ``Tree.counts``. A phrase enters a manner, or keeps its speaker's last one.
STEPS, _ENTRIES, _KEPT, _TURNS = range(4)
_SPARE_NODES = 16  # manners and speakers that may be born before the tree is made again
_MIN_WEIGHT = 1e-7  # what rounding may leave of a speaker who has no steps


class Tree(NamedTuple):
    parents: np.ndarray  # (N,)
    spreads: np.ndarray  # (N,) of a node's mean around its parent's
    sums: np.ndarray  # (N, D + 1) the weighted embeddings passed up to a node, and their weight
    totals: np.ndarray  # (N, D + 1) the same of a speaker's own steps, with no shrinkage
    counts: np.ndarray  # (N, 4)
    turns: np.ndarray  # (periods, N) that each speaker takes, and at node 0 all do
    links: np.ndarray  # (2, 2) without and with a pause: the speaker stays, and changes
    nodes: np.ndarray  # (T,) each step's manner
    cuts: np.ndarray
    strays: np.ndarray
    paused: np.ndarray  # these two are the evidence's
    periods: np.ndarray

    @property
    def first_manner(self) -> int:
        return len(self.parents) // 2 + 1

    @property
    def occupied(self) -> np.ndarray:
        return self.counts[:, STEPS] > 0

    @property
    def state(self) -> State:
        """Manners are numbered by their nodes, which says nothing of their speakers."""
        occupied, first = self.occupied, self.first_manner
        ranks = np.cumsum(occupied) - 1
        speakers = ranks[self.parents[first:][occupied[first:]]] - 1
        return State(self.cuts, self.strays, ranks[self.nodes] - 1 - ranks[first - 1], speakers)


def build_tree(
    evidence: Evidence, state: State, summary: SufficientStatistics, p: Parameters
) -> Tree:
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
    manners, paused, periods = summary.runs.T
    by_speaker = manners[np.argsort(state.speakers[manners], kind="stable")]
    entries = np.bincount(by_speaker[np.diff(by_speaker, prepend=-1) != 0])
    changed = np.diff(state.speakers[manners], prepend=-1) != 0
    turns = np.zeros((evidence.period_count, len(parents)))
    np.add.at(turns, (periods[changed], 1 + state.speakers[manners[changed]]), 1)
    turns[:, 0] = turns.sum(axis=1)
    columns = np.bincount(state.manners), entries, summary.phrases - entries, np.zeros(count)
    counts[own] = np.column_stack(columns)
    counts[1 : 1 + count] = members @ counts[own]
    counts[0], counts[:, _TURNS] = counts[own].sum(axis=0), turns.sum(axis=0)
    changes = np.bincount(paused[changed][1:], minlength=2)
    links = np.column_stack([summary.links - changes, changes])
    nodes = state.manners + 1 + capacity
    steps = nodes, state.cuts, state.strays, evidence.paused, evidence.periods
    return Tree(parents, spreads, sums, totals, counts, turns, links, *steps)


@subroutine
def pass_up(tree: Tree, node: int, message: np.ndarray) -> None:
    """Add to a node's sums, and what that changes to those above. It overwrites ``message``."""
    sums, width = tree.sums, len(message) - 1
    while node >= 0:
        before = 1 / (1 + tree.spreads[node] * sums[node, width])
        after = 1 / (1 + tree.spreads[node] * (sums[node, width] + message[width]))
        for i in range(width + 1):
            old = sums[node, i]
            sums[node, i] = old + message[i]
            message[i] = after * sums[node, i] - before * old
        node = tree.parents[node]


@subroutine
def update_totals(
    totals: np.ndarray, speaker: int, segment: np.ndarray, sign: float, p: Parameters
) -> float:
    """Add a segment to a speaker's totals. Returns what that adds to the repulsion."""
    width, nats = len(segment) - 1, 0.0
    for side in (-1.0, 1.0):
        for other in range(1, len(totals) // 2 + 1 if totals[speaker, width] > _MIN_WEIGHT else 0):
            if other != speaker and totals[other, width] > _MIN_WEIGHT:
                ours, theirs, distance = 1 / totals[speaker, width], 1 / totals[other, width], 0.0
                for i in range(width):
                    difference = ours * totals[speaker, i] - theirs * totals[other, i]
                    distance += difference * difference
                nats += side * repulsion(distance, ours + theirs, p)
        for i in range(width + 1 if side < 0 else 0):
            totals[speaker, i] += sign * segment[i]
    return nats


@subroutine
def transition_probability(
    tree: Tree, p: Parameters, before: int, after: int, step: int, add: float
) -> float:
    """The probability that one manner's speaker follows another's at a step, given the rest.

    Adds ``add`` such links. Before the first step is -1, and so is after the last.
    """
    if after < 0:
        return 1.0
    counts, turns, links = tree.counts, tree.turns, tree.links
    paused, period = np.int64(tree.paused[step]), tree.periods[step]
    speaker, probability = tree.parents[after], 1.0
    changes = before < 0 or tree.parents[before] != speaker
    if before >= 0:
        stay = links[paused, 0] + (p.stay_paused if paused else p.stay)
        change = links[paused, 1] + (p.change_paused if paused else p.change)
        probability = (change if changes else stay) / (stay + change)
        links[paused, 1 if changes else 0] += add
    if not changes:
        starts = p.cut_paused if paused else p.cut
        return probability * (starts if tree.cuts[step] else 1 - starts)
    weight = (turns[period, speaker] or 1.0) if counts[speaker, _TURNS] else p.gamma
    probability *= weight / (turns[period, 0] + 1 + p.gamma)
    counts[speaker, _TURNS] += add
    turns[period, speaker] += add
    turns[period, 0] += add
    return probability


@subroutine
def manner_probability(tree: Tree, gaps: np.ndarray, p: Parameters, node: int, add: float) -> float:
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
def find_gap(tree: Tree, gaps: np.ndarray, speaker: int, start: int, end: int) -> None:
    """The speaker's last step before a segment and first after it, unless those are still known."""
    if gaps[speaker, 0] >= start or gaps[speaker, 1] < end:
        start -= 1
        while start >= 0 and tree.parents[tree.nodes[start]] != speaker:
            start -= 1
        while end < len(tree.nodes) and tree.parents[tree.nodes[end]] != speaker:
            end += 1
        gaps[speaker, 0], gaps[speaker, 1] = start, end
