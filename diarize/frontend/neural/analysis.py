"""One pass over a recording: who is active in each frame, and embeddings of their clean speech."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diarize.frontend.chunks import ordered_map
from diarize.frontend.neural.networks import Networks, at_level
from diarize.frontend.neural.second_opinion import reconsider
from diarize.frontend.neural.tracks import (
    FRAME,
    FRAME_SECONDS,
    NOBODY,
    WINDOW_FRAMES,
    Stretch,
    Window,
    follow,
    windows,
)
from diarize.turns import Span

_ROWS_PER_PIECE = 6


@dataclass(frozen=True)
class Options:
    """Times are in seconds."""

    hop: float  # Between the segmentation's ten-second windows.
    speech_threshold: float  # The probability above which a frame is speech.
    overlap_threshold: float  # The probability above which a frame has two speakers.
    second_opinion: float | None  # Speech that Silero must add to a window to overrule it.
    context: float  # Rows of a track share a run of the embedder until it hears this much.
    row: float  # Clean speech pooled into one row.
    row_gap: float  # A longer gap in a track's clean speech ends a row.
    shortest_row: float  # A track with less clean speech than this gets no row.


@dataclass(frozen=True)
class Analysis:
    """Rows in order of start, each of one track. Times count from the first sample given."""

    embeddings: np.ndarray  # (rows, dimension) float32, as the embedder gives them
    spans: np.ndarray  # (rows, 2) from the row's first clean speech to its last
    seconds: np.ndarray  # (rows,) clean speech pooled
    tracks: np.ndarray  # (rows,)
    activity: np.ndarray  # (frames, 2) the leading track and the one that overlaps it, or NOBODY
    duration: float
    speech: tuple[Span, ...] | None  # Speech regions, if they were supplied.


@dataclass(frozen=True)
class _Speech:
    """Clean frames of one track, in order but not always adjacent."""

    track: int
    frames: np.ndarray  # (frames,)
    samples: np.ndarray  # (frames, 270)

    def __getitem__(self, part: slice) -> "_Speech":
        return _Speech(self.track, self.frames[part], self.samples[part])


def analyse(
    blocks: Iterable[np.ndarray],
    networks: Networks,
    options: Options,
    *,
    speech: Sequence[Span] | None = None,
    jobs: int = 1,
) -> Analysis:
    """Analyse 16 kHz audio. The result depends on neither the blocks' sizes nor ``jobs``.

    ``speech`` replaces the network's decision on where anyone speaks.
    """
    regions = None if speech is None else _merged(speech)
    cores = threading.Semaphore(jobs)  # The two stages have a pool each, and share the cores.
    activity = [np.zeros((0, 2), np.int32)]
    samples = 0

    def segment(window: Window) -> tuple[Window, np.ndarray]:
        with cores:
            classes = networks.segment(window.samples)
            if options.second_opinion is not None and regions is None:
                classes = reconsider(at_level(window.samples), classes, options.second_opinion)
            return window, classes

    def decide(stretches: Iterable[Stretch]) -> Iterator[tuple[Stretch, np.ndarray]]:
        nonlocal samples
        for stretch in stretches:
            activity.append(_active(stretch, options, regions))
            samples = stretch.end
            yield stretch, activity[-1]

    def embed(piece: _Speech) -> list[tuple[int, int, int, int, np.ndarray]]:
        cuts = _row_cuts(piece.frames, options)
        with cores:
            embeddings = [
                embedding
                for run in _trunk_runs(cuts, _frames(options.context))
                for embedding in networks.embed(
                    piece.samples[run[0] : run[-1]].ravel(), (run - run[0]) * FRAME
                )
            ]
        return [
            (piece.frames[start], piece.frames[end - 1] + 1, end - start, piece.track, embedding)
            for start, end, embedding in zip(cuts[:-1], cuts[1:], embeddings, strict=True)
        ]

    hop = min(_frames(options.hop), WINDOW_FRAMES)
    segmented = ordered_map(segment, windows(blocks, hop), jobs)
    pieces = _gather(decide(follow(segmented)), options)
    # Closed at once on an error or Ctrl-C, so that its queued windows are dropped.
    with closing(segmented):  # type: ignore[type-var]
        rows = [row for piece in ordered_map(embed, pieces, jobs) for row in piece]
    rows.sort(key=lambda row: row[0])
    table = np.array([row[:4] for row in rows], np.int64).reshape(-1, 4)
    duration = samples / FRAME * FRAME_SECONDS
    return Analysis(
        embeddings=np.array([row[4] for row in rows], np.float32).reshape(-1, networks.dimension),
        spans=np.minimum(table[:, :2] * FRAME_SECONDS, duration),
        seconds=table[:, 2] * FRAME_SECONDS,
        tracks=table[:, 3],
        activity=np.concatenate(activity),
        duration=duration,
        speech=None if regions is None else tuple((a, b) for a, b in regions.tolist()),
    )


def voiceprint(analysis: Analysis) -> np.ndarray | None:
    """The unit-length mean direction of a recording of one person; None if it has no speech."""
    if not len(analysis.embeddings):
        return None
    lengths = np.linalg.norm(analysis.embeddings, axis=1).clip(1e-12)
    total = (analysis.seconds / lengths) @ analysis.embeddings
    return total / max(np.linalg.norm(total), 1e-12)


def _frames(seconds: float) -> int:
    return max(2, round(seconds / FRAME_SECONDS))  # Two hold one step of the embedder's trunk.


def _merged(spans: Sequence[Span]) -> np.ndarray:
    merged: list[list[float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif end > start:
            merged.append([start, end])
    return np.array(merged, float).reshape(-1, 2)


def _active(stretch: Stretch, options: Options, regions: np.ndarray | None) -> np.ndarray:
    if regions is None:
        speech = stretch.speech > options.speech_threshold
    else:
        # Every frame that touches a region; the turns are trimmed to the regions later.
        edges = (stretch.first + np.arange(len(stretch.speech) + 1)) * FRAME_SECONDS
        begun = np.searchsorted(regions[:, 0], edges[1:], "left")
        speech = begun > np.searchsorted(regions[:, 1], edges[:-1], "right")
    overlap = speech & (stretch.overlap > options.overlap_threshold)
    return np.where(np.column_stack([speech, overlap]), stretch.ranked, NOBODY)


def _gather(decided: Iterable[tuple[Stretch, np.ndarray]], options: Options) -> Iterator[_Speech]:
    """Each track's clean speech, in pieces of a few rows.

    The embedder subtracts its input's mean and gates every layer by it, so speakers must not
    share an input.
    """
    size = _ROWS_PER_PIECE * _frames(max(options.row, options.context))
    shortest = _frames(options.shortest_row)
    held: dict[int, _Speech] = {}
    for stretch, active in decided:
        alone = np.where(active[:, 1] == NOBODY, active[:, 0], NOBODY)
        for track in np.unique(alone[alone != NOBODY]).tolist():
            (where,) = np.nonzero(alone == track)
            frames, samples = stretch.first + where, stretch.samples[where]
            if track in held:
                frames = np.concatenate([held[track].frames, frames])
                samples = np.concatenate([held[track].samples, samples])
            held[track] = _Speech(track, frames, samples)
        for track in list(held):
            # Half a piece stays behind, so that a track never ends on a scrap.
            while len(held[track].frames) >= size + size // 2:
                yield held[track][:size]
                held[track] = held[track][size:]
            if track not in stretch.alive and len((rest := held.pop(track)).frames) >= shortest:
                yield rest
    yield from (rest for rest in held.values() if len(rest.frames) >= shortest)


def _row_cuts(frames: np.ndarray, options: Options) -> np.ndarray:
    """Cuts at long gaps, where a track may have changed hands, and evenly between those."""
    size, shortest = _frames(options.row), _frames(options.shortest_row)
    ends = [0]
    for gap in np.flatnonzero(np.diff(frames) > _frames(options.row_gap)) + 1:
        if min(gap - ends[-1], len(frames) - gap) >= shortest:
            ends.append(gap)
    cuts = [0]
    for start, end in pairwise([*ends, len(frames)]):
        count = max(1, round((end - start) / size))
        cuts.extend(start + (end - start) * row // count for row in range(1, count + 1))
    return np.array(cuts)


def _trunk_runs(cuts: np.ndarray, context: int) -> list[np.ndarray]:
    """The cuts of each group of rows that is embedded together."""
    starts = [0]
    for index, cut in enumerate(cuts):
        if min(cut - cuts[starts[-1]], cuts[-1] - cut) >= context:
            starts.append(index)
    return [cuts[first : last + 1] for first, last in pairwise([*starts, len(cuts) - 1])]
