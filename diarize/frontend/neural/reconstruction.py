"""From a speaker for each row to turns, which may overlap."""

from collections.abc import Iterator

import numpy as np

from diarize.frontend.neural.analysis import Analysis
from diarize.frontend.neural.overlaps import overlapping_pairs
from diarize.frontend.neural.tracks import FRAME_SECONDS, NOBODY
from diarize.frontend.observations import Labelled
from diarize.frontend.speech import runs


def label_turns(
    analysis: Analysis,
    labels: np.ndarray,
    *,
    overlap: bool,
    bridge: float,
    shortest: float,
) -> list[Labelled]:
    """Turns in order of start. Without ``overlap`` whoever was speaking first keeps the floor.

    A speaker's pauses of up to ``bridge`` seconds are filled; time in which another speaks counts
    threefold. Then turns under ``shortest`` seconds are dropped, unless supplied speech regions
    need them. Speech in a recording with no rows gets label 0.
    """
    labels = np.asarray(labels, np.int32)
    speakers = _frame_speakers(analysis, labels)
    if not overlap:
        _remove_overlap(speakers)
    longest = round(bridge / FRAME_SECONDS)
    anyone = np.concatenate([[0], np.cumsum(speakers[:, 0] != NOBODY)])
    turns = []
    for label in np.unique(speakers[speakers != NOBODY]).tolist():
        own = speakers == label
        starts, ends = runs(own.any(axis=1)).T
        gaps, others = starts[1:] - ends[:-1], anyone[starts[1:]] - anyone[ends[:-1]]
        filled = gaps + 2 * others <= longest
        if not overlap:
            filled &= others == 0
        for start, end in zip(
            starts[np.r_[True, ~filled]], ends[np.r_[~filled, True]], strict=True
        ):
            needed = analysis.speech is not None and (speakers[start:end, 1] == NOBODY).any()
            if (end - start) * FRAME_SECONDS < shortest and not needed:
                continue
            span = float(start * FRAME_SECONDS), min(float(end * FRAME_SECONDS), analysis.duration)
            turns.append((*span, label))
    return sorted(
        turns
        if analysis.speech is None
        else _within(turns, np.array(analysis.speech).reshape(-1, 2))
    )


def _frame_speakers(analysis: Analysis, labels: np.ndarray) -> np.ndarray:
    """(frames, 2) labels, in the places of the tracks."""
    active = analysis.activity != NOBODY
    count = len(np.unique(labels))
    if count == 0:
        return np.where(active & [True, False], 0, NOBODY)
    rows = _frame_rows(analysis)
    tracked = np.where(rows == NOBODY, NOBODY, labels[rows])
    if count == 1:
        speakers = np.where(active & [True, False], labels[0], NOBODY)
    else:
        speakers = tracked.copy()
        # Nobody overlaps themselves: if both tracks have one label, the second is someone else.
        speakers[speakers[:, 0] == speakers[:, 1], 1] = NOBODY
        pairs = overlapping_pairs(analysis, labels, tracked)
        for (start, end), pair in zip(analysis.mixture_frames, pairs, strict=True):
            swap = (tracked[start:end] == pair[::-1]).any(axis=1, keepdims=True)
            speakers[start:end] = np.where(swap, pair[::-1], pair)
        _fill_unlabelled(speakers, active, analysis.spans, labels)
    return speakers


def _fill_unlabelled(
    speakers: np.ndarray, active: np.ndarray, spans: np.ndarray, labels: np.ndarray
) -> None:
    """Give speech too short to embed to whoever speaks nearest in time and is not already there."""
    for place in (0, 1):
        unknown = active[:, place] & (speakers[:, place] == NOBODY)
        for start, end in runs(unknown):
            middle = (start + end) / 2 * FRAME_SECONDS
            distance = np.maximum(spans[:, 0] - middle, middle - spans[:, 1])
            beside = speakers[start:end, 1 - place]
            for other in np.unique(beside):
                nearest = np.where(labels == other, np.inf, distance).argmin()
                speakers[start:end, place][beside == other] = labels[nearest]


def _remove_overlap(speakers: np.ndarray) -> None:
    """Reduce each overlap to one speaker, who changes only on leaving it."""
    for frame in np.flatnonzero(speakers[1:, 1] != NOBODY) + 1:
        if speakers[frame, 1] == speakers[frame - 1, 0]:
            speakers[frame, 0] = speakers[frame, 1]
    speakers[:, 1] = NOBODY


def _frame_rows(analysis: Analysis) -> np.ndarray:
    """(frames, 2): for each active track its own row nearest in time, if it has any."""
    rows = np.full(analysis.activity.shape, NOBODY, np.int32)
    frames, places = np.nonzero(analysis.activity != NOBODY)
    tracks = analysis.activity[frames, places]
    # Tracks are laid far apart on one axis, so that one search serves them all.
    apart = 4 * (analysis.duration + 1)
    order = np.argsort(analysis.tracks, kind="stable")
    spans = analysis.spans[order] + apart * analysis.tracks[order, None]
    borders = (spans[:-1, 1] + spans[1:, 0]) / 2
    nearest = order[np.searchsorted(borders, (frames + 0.5) * FRAME_SECONDS + apart * tracks)]
    rows[frames, places] = np.where(analysis.tracks[nearest] == tracks, nearest, NOBODY)
    return rows


def _within(turns: list[Labelled], regions: np.ndarray) -> Iterator[Labelled]:
    for begins, ends, label in turns:
        first = np.searchsorted(regions[:, 1], begins, "right")
        for start, end in regions[first : np.searchsorted(regions[:, 0], ends)].tolist():
            yield max(start, begins), min(end, ends), label
