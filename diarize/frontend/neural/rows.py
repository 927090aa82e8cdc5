"""Gather each track's clean speech, cut it into rows, and embed them.

The embedder subtracts its input's mean and gates every layer by it, so tracks never share an
input. Overlapped speech is gathered apart, as if it were a track of its own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diarize.frontend.neural.networks import Networks
from diarize.frontend.neural.tracks import FRAME, NOBODY, TrackedFrames, to_frames
from diarize.settings.sections import NeuralSettings

OVERLAP = -2

_ROWS_PER_PIECE = 6


@dataclass(frozen=True)
class TrackSpeech:
    """Frames of one track, in order but not always adjacent."""

    track: int
    frames: np.ndarray  # (frames,)
    samples: np.ndarray  # (frames, 270)

    def __getitem__(self, part: slice) -> "TrackSpeech":
        return TrackSpeech(self.track, self.frames[part], self.samples[part])


@dataclass(frozen=True)
class EmbeddedRow:
    track: int
    start: int  # The first frame.
    end: int  # One after the last frame.
    count: int  # Frames pooled.
    embedding: np.ndarray


def gather(
    decided: Iterable[tuple[TrackedFrames, np.ndarray]], options: NeuralSettings
) -> Iterator[TrackSpeech]:
    """Pieces of a few rows each, from stretches and their (frames, 2) active tracks."""
    size = _ROWS_PER_PIECE * to_frames(max(options.row, options.context))
    held: dict[int, TrackSpeech] = {}
    for stretch, active in decided:
        owner = np.where(active[:, 1] == NOBODY, active[:, 0], OVERLAP)
        for track in np.unique(owner[owner != NOBODY]).tolist():
            (where,) = np.nonzero(owner == track)
            frames, samples = stretch.first + where, stretch.samples[where]
            if track in held:
                frames = np.concatenate([held[track].frames, frames])
                samples = np.concatenate([held[track].samples, samples])
            held[track] = TrackSpeech(track, frames, samples)
        for track in list(held):
            # Half a piece stays behind, so that a track never ends on a very short one.
            while len(held[track].frames) >= size + size // 2:
                yield held[track][:size]
                held[track] = held[track][size:]
            if track not in stretch.alive and track != owner[-1]:
                yield held.pop(track)
    yield from held.values()


def embed_rows(
    piece: TrackSpeech, networks: Networks, options: NeuralSettings
) -> list[EmbeddedRow]:
    if piece.track == OVERLAP:
        # Any two people may be in an overlap, so each row stands alone.
        ends = [0, *(np.flatnonzero(np.diff(piece.frames) > 1) + 1), len(piece.frames)]
        groups = [np.array(cuts) for cuts in pairwise(_row_cuts(ends, options))]
    else:
        cuts = _row_cuts(_ends_at_gaps(piece.frames, options), options)
        groups = _groups(np.array(cuts), to_frames(options.context))
    rows = []
    for group in groups:
        first, last = group[0], group[-1]
        if last - first >= min(to_frames(options.shortest_row), to_frames(options.row)):
            embeddings = networks.embed(piece.samples[first:last].ravel(), (group - first) * FRAME)
            rows += [
                EmbeddedRow(
                    piece.track, piece.frames[start], piece.frames[end - 1] + 1, end - start, vector
                )
                for (start, end), vector in zip(pairwise(group), embeddings, strict=True)
            ]
    return rows


def _ends_at_gaps(frames: np.ndarray, options: NeuralSettings) -> list[int]:
    """A track may change hands in a long gap, so rows end there unless that leaves a tiny one."""
    ends = [0]
    for gap in np.flatnonzero(np.diff(frames) > to_frames(options.row_gap)) + 1:
        if min(gap - ends[-1], len(frames) - gap) >= to_frames(options.shortest_row):
            ends.append(int(gap))
    return [*ends, len(frames)]


def _row_cuts(ends: list[int], options: NeuralSettings) -> list[int]:
    """Cuts at ``ends``, and evenly between them."""
    cuts = [0]
    for start, end in pairwise(ends):
        count = max(1, min(round((end - start) / to_frames(options.row)), (end - start) // 2))
        cuts += [start + (end - start) * row // count for row in range(1, count + 1)]
    return cuts


def _groups(cuts: np.ndarray, context: int) -> list[np.ndarray]:
    """The cuts of each group of rows that is pooled from one run of the embedder's trunk."""
    starts = [0]
    for index, cut in enumerate(cuts):
        if min(cut - cuts[starts[-1]], cuts[-1] - cut) >= context:
            starts.append(index)
    return [cuts[first : last + 1] for first, last in pairwise([*starts, len(cuts) - 1])]
