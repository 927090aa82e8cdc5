"""Moves that give whole manners to other speakers: Gibbs, and exact splits and merges.

The splits and merges are those of Jain and Neal (2004). Two manners anchor a move. If they have
one speaker, restricted Gibbs scans share that speaker's other manners between them; if they have
two, those merge, and the same scans give the probability of the reverse move.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import in_place_kernel
from diarize.speakers.model import Parameters, SufficientStatistics, log_probability, workspace_for

_NEIGHBOURS = 6  # manners whose speakers one may join in a Gibbs step
LAUNCH_SCANS = 1  # between the random start and the scan that proposes


def nearest_manners(summary: SufficientStatistics) -> np.ndarray:
    """(J, J): for each manner, all of them from the nearest. It is its own last."""
    means = summary.gram / np.outer(summary.sums[:, -1], summary.sums[:, -1])
    distances = means.diagonal() - 2 * means
    np.fill_diagonal(distances, np.inf)
    return np.argsort(distances, axis=1, kind="stable")


def reassign(
    speakers: np.ndarray, summary: SufficientStatistics, p: Parameters, rng: Generator
) -> None:
    """Each manner joins the speaker of a manner like it, or becomes a speaker of its own."""
    count = len(speakers)
    near = np.ascontiguousarray(nearest_manners(summary)[:, : min(_NEIGHBOURS, count - 1)])
    noise = rng.gumbel(size=(count, near.shape[1] + 1))
    _reassign(speakers, summary, p, workspace_for(speakers), near, noise)


def split_or_merge(
    speakers: np.ndarray, summary: SufficientStatistics, p: Parameters, rng: Generator, moves: int
) -> None:
    count = len(speakers)
    if count < 2:
        return
    # The second anchor is mostly like the first. Neither depends on the speakers, as is needed.
    first, rank = rng.integers(count, size=moves), (count ** rng.random(moves)).astype(int) - 1
    anchors = np.column_stack([first, nearest_manners(summary)[first, rank]])
    uniforms = rng.random((moves, LAUNCH_SCANS + 3, count))
    workspace, trial = workspace_for(speakers), np.empty_like(speakers)
    _split_or_merge(speakers, summary, p, workspace, anchors, uniforms, trial)


@in_place_kernel
def _unused_label(speakers: np.ndarray, workspace: np.ndarray) -> int:
    """A label that no manner has. There is one, unless each is a speaker of its own."""
    for k in range(len(speakers)):
        workspace[0, k] = 0
    for k in speakers:
        workspace[0, k] = 1
    label = 0
    while label < len(speakers) and workspace[0, label]:
        label += 1
    return label


@in_place_kernel
def _reassign(
    speakers: np.ndarray,
    summary: SufficientStatistics,
    p: Parameters,
    workspace: np.ndarray,
    near: np.ndarray,
    gumbels: np.ndarray,
) -> None:
    count, choices = near.shape
    for j in range(count):
        own, siblings, reversible = speakers[j], -1, False
        for k in speakers:
            siblings += k == own
        for i in near[j]:
            reversible |= speakers[i] == own
        if siblings and not reversible:  # the move would have no reverse
            continue
        alone, best, chosen = _unused_label(speakers, workspace) if siblings else own, -np.inf, own
        for choice in range(choices + 1):
            k, new = speakers[near[j, choice]] if choice < choices else alone, True
            for earlier in range(choice):
                new &= speakers[near[j, earlier]] != k
            if new:
                speakers[j] = k
                score = log_probability(speakers, summary, p, workspace) + gumbels[j, choice]
                if score > best:
                    best, chosen = score, k
        speakers[j] = chosen


@in_place_kernel
def _split_or_merge(
    speakers: np.ndarray,
    summary: SufficientStatistics,
    p: Parameters,
    workspace: np.ndarray,
    anchors: np.ndarray,
    uniforms: np.ndarray,
    trial: np.ndarray,
) -> None:
    count, before = len(speakers), log_probability(speakers, summary, p, workspace)
    for move in range(len(anchors)):
        a, b = anchors[move, 0], anchors[move, 1]
        one, splitting = speakers[a], speakers[a] == speakers[b]
        other = _unused_label(speakers, workspace) if splitting else speakers[b]
        threshold = before + math.log(uniforms[move, -1, 0])
        if not splitting:
            for j in range(count):
                trial[j] = one if speakers[j] == other else speakers[j]
            merged = log_probability(trial, summary, p, workspace)
            if merged < threshold:  # the reverse move's probability could only lower it
                continue
        for j in range(count):
            shared = speakers[j] == one or speakers[j] == other
            second = j == b or (j != a and uniforms[move, 0, j] < 0.5)
            trial[j] = speakers[j] if not shared else other if second else one
        current, proposal = log_probability(trial, summary, p, workspace), 0.0
        for scan in range(1, LAUNCH_SCANS + 2):
            proposal = 0.0
            for j in range(count):
                if j != a and j != b and (trial[j] == one or trial[j] == other):
                    trial[j] = one + other - trial[j]
                    moved = log_probability(trial, summary, p, workspace)
                    total = max(current, moved) + math.log1p(math.exp(-abs(current - moved)))
                    moves = math.log(uniforms[move, scan, j]) < moved - total
                    if scan > LAUNCH_SCANS and not splitting:
                        moves = trial[j] == speakers[j]
                    if moves:
                        current = moved
                    else:
                        trial[j] = one + other - trial[j]
                    proposal += current - total
        if (current - proposal if splitting else merged + proposal) > threshold:
            before = current if splitting else merged
            for j in range(count):
                speakers[j] = trial[j] if splitting or trial[j] != other else one
