"""One pass over a recording: who is active in each frame, and embeddings of their speech."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from diarize.audio import RATE
from diarize.frontend.chunks import ordered_map
from diarize.frontend.neural import tracks
from diarize.frontend.neural.inputs import normalise_level
from diarize.frontend.neural.networks import Networks
from diarize.frontend.neural.rows import OVERLAP, EmbeddedRow, TrackSpeech, embed_rows, gather
from diarize.frontend.neural.tracks import FRAME_SECONDS, NOBODY, CannotLink, TrackedFrames, Window
from diarize.settings.sections import NeuralSettings
from diarize.turns import Span
from diarize.vectors import unit

VAD_OVERRIDE_OFF = 10.0  # seconds: a whole window
_WINDOWS_PER_BATCH = 4  # the LSTMs take half the time of single windows; more gain nothing


@dataclass(frozen=True)
class Analysis:
    """Rows in order of start, each of one track. Times count from the first sample given."""

    embeddings: np.ndarray  # (rows, dimension) float32, as the embedder gives them
    spans: np.ndarray  # (rows, 2) from the row's first clean speech to its last
    seconds: np.ndarray  # (rows,) clean speech pooled
    tracks: np.ndarray  # (rows,)
    activity: np.ndarray  # (frames, 2) the leading track and the one that overlaps it, or NOBODY
    mixtures: np.ndarray  # (mixtures, dimension) overlapped speech, never used to find speakers
    mixture_frames: np.ndarray  # (mixtures, 2)
    duration: float
    speech: tuple[Span, ...] | None  # Speech regions, if they were supplied.
    rivals: tuple[CannotLink, ...] = ()  # pairs of tracks, for ``neural.cannot_link_weight``


def analyse(
    blocks: Iterable[np.ndarray],
    networks: Networks,
    options: NeuralSettings,
    *,
    speech: Sequence[Span] | None = None,
    jobs: int = 1,
) -> Analysis:
    """Analyse 16 kHz audio. The result depends on neither the blocks' sizes nor ``jobs``.

    ``speech`` replaces the network's decision on where anyone speaks.
    """
    regions = None if speech is None else _merged(speech)
    cores = threading.Semaphore(jobs)  # The stages have a pool each, and share the cores.
    activity = [np.zeros((0, 2), np.int32)]
    cannot_link: list[CannotLink] = []
    samples = 0

    def segment(batch: list[Window]) -> list[tuple[Window, np.ndarray]]:
        with cores:
            classes = networks.segment([window.samples for window in batch])
        return list(zip(batch, classes, strict=True))

    def check(batch: list[tuple[Window, np.ndarray]]) -> list[tuple[Window, np.ndarray]]:
        # A stage of its own, so that segmentation goes on while this imports numba.
        from diarize.frontend.neural.vad_override import override_with_vad

        with cores:
            return [
                (
                    w,
                    override_with_vad(
                        normalise_level(w.samples), classes, options.vad_override_seconds
                    ),
                )
                for w, classes in batch
            ]

    def decide(stretches: Iterable[TrackedFrames]) -> Iterator[tuple[TrackedFrames, np.ndarray]]:
        nonlocal samples
        for stretch in stretches:
            activity.append(_active(stretch, options, regions))
            cannot_link.extend(stretch.cannot_link)
            samples = stretch.end
            yield stretch, activity[-1]

    def embed(piece: TrackSpeech) -> list[EmbeddedRow]:
        with cores:
            return embed_rows(piece, networks, options)

    def matrix(rows: list[EmbeddedRow]) -> np.ndarray:
        return np.array([row.embedding for row in rows], np.float32).reshape(-1, networks.dimension)

    hop = min(tracks.to_frames(options.hop), tracks.WINDOW_FRAMES)
    windows = tracks.windows(blocks, hop)
    batches = iter(lambda: list(islice(windows, _WINDOWS_PER_BATCH)), [])
    segmented = ordered_map(segment, batches, jobs)
    if options.vad_override_seconds < VAD_OVERRIDE_OFF and regions is None:
        segmented = ordered_map(check, segmented, jobs)
    pieces = gather(decide(tracks.stitch(chain.from_iterable(segmented))), options)
    rows = [row for piece in ordered_map(embed, pieces, jobs) for row in piece]
    rows.sort(key=lambda row: row.start)
    clean = [row for row in rows if row.track != OVERLAP]
    mixed = [row for row in rows if row.track == OVERLAP]
    duration = samples / RATE
    return Analysis(
        embeddings=matrix(clean),
        spans=np.minimum(_extents(clean) * FRAME_SECONDS, duration),
        seconds=np.array([row.count for row in clean]) * FRAME_SECONDS,
        tracks=np.array([row.track for row in clean], int),
        activity=np.concatenate(activity),
        mixtures=matrix(mixed),
        mixture_frames=_extents(mixed),
        duration=duration,
        speech=None if regions is None else tuple((a, b) for a, b in regions.tolist()),
        rivals=tuple(cannot_link),
    )


def voiceprint(analysis: Analysis) -> np.ndarray | None:
    """The unit-length mean direction of a recording of one person; None if it has no speech."""
    if not len(analysis.embeddings):
        return None
    return unit(analysis.seconds @ unit(analysis.embeddings))


def _extents(rows: list[EmbeddedRow]) -> np.ndarray:
    return np.array([(row.start, row.end) for row in rows], int).reshape(-1, 2)


def _merged(spans: Sequence[Span]) -> np.ndarray:
    merged: list[list[float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif end > start:
            merged.append([start, end])
    return np.array(merged, float).reshape(-1, 2)


def _active(
    stretch: TrackedFrames, options: NeuralSettings, regions: np.ndarray | None
) -> np.ndarray:
    if regions is None:
        speech = stretch.speech > options.speech_threshold
    else:
        # Every frame that touches a region; the turns are trimmed to the regions later.
        edges = (stretch.first + np.arange(len(stretch.speech) + 1)) * FRAME_SECONDS
        begun = np.searchsorted(regions[:, 0], edges[1:], "left")
        speech = begun > np.searchsorted(regions[:, 1], edges[:-1], "right")
    overlap = speech & (stretch.overlap > options.overlap_threshold)
    return np.where(np.column_stack([speech, overlap]), stretch.ranked, NOBODY)
