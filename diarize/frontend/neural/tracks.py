"""Follow local speakers through the overlapping windows of the segmentation network.

The network tells up to three speakers apart within ten seconds, in no fixed order. A *track* is
one of them, followed from window to window for as long as the windows agree on shared speech.
A person who falls silent comes back as a new track.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from diarize.assignment import best_pairs

FRAME = 270  # Samples.
FRAME_SECONDS = FRAME / 16_000
WINDOW_FRAMES = 589
NOBODY = -1

_WINDOW = 160_000
# A frame's receptive field is 991 samples. This lead puts frame i's centre in the middle of its own
# 270.
LEAD = 360
_POWERSET = np.array(
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]], bool
)
# The network is most accurate where it has context on both sides.
_WINDOW_WEIGHTS = np.hamming(WINDOW_FRAMES)
# Two windows mean the same speaker if they share this much of the shorter one's speech.
_AGREEMENT = 0.5


# Two tracks that one window separated, and the lesser one's seconds alone in it.
CannotLink = tuple[int, int, float]


@dataclass(frozen=True)
class Window:
    first: int  # Frame.
    samples: np.ndarray
    end: int  # The sample at which the window or the audio ends, whichever is sooner.


@dataclass(frozen=True)
class TrackedFrames:
    """Frames that no later window will change."""

    first: int
    samples: np.ndarray  # (frames, 270)
    speech: np.ndarray  # (frames,) the probability that anyone speaks
    overlap: np.ndarray  # (frames,) the probability that two do
    ranked: np.ndarray  # (frames, 2) the likeliest track and the next
    alive: frozenset[int]  # The tracks that may speak again.
    end: int  # Samples of audio up to the stretch's end.
    cannot_link: tuple[CannotLink, ...] = ()  # Those of the window that starts with the stretch.


def to_frames(seconds: float) -> int:
    """At least two frames, which hold one step of the embedder's trunk."""
    return max(2, round(seconds / FRAME_SECONDS))


def windows(blocks: Iterable[np.ndarray], hop: int) -> Iterator[Window]:
    """A window every ``hop`` frames. The last is moved back to end with the audio."""
    held = np.zeros(LEAD, np.float32)  # From the start of the last window given out.
    first, step, total = 0, 0, 0
    for block in blocks:
        held = np.concatenate([held, block], dtype=np.float32)
        total += len(block)
        while len(held) >= step * FRAME + _WINDOW:
            held, first, step = held[step * FRAME :], first + step, hop
            yield Window(first, held[:_WINDOW], (first + WINDOW_FRAMES) * FRAME)
    # A window's last frames need samples beyond them, so up to two windows may be left.
    remaining = -(-total // FRAME) - first - (WINDOW_FRAMES if step else 0)
    while remaining > 0:
        move = min(step, remaining)
        remaining -= move or WINDOW_FRAMES
        held, first, step = held[move * FRAME :], first + move, hop
        padded = np.pad(held[:_WINDOW], (0, max(0, _WINDOW - len(held))))
        yield Window(first, padded, min(total, (first + WINDOW_FRAMES) * FRAME))


def stitch(segmented: Iterable[tuple[Window, np.ndarray]]) -> Iterator[TrackedFrames]:
    """Average the windows' class probabilities into consecutive stretches of tracks."""
    aggregate = _OverlapAdd()
    last = None
    for window, classes in segmented:
        if last is not None:
            yield aggregate.emit(last, window.first - last.first)
        aggregate.add(classes)
        last = window
    if last is not None:
        yield aggregate.emit(last, -(-last.end // FRAME) - last.first)


class _OverlapAdd:
    """Sums of weighted probabilities over the frames of the current window."""

    def __init__(self) -> None:
        self._totals = np.zeros((3, WINDOW_FRAMES))  # Weight, speech, overlap.
        self._activity = np.zeros((0, WINDOW_FRAMES))
        self._tracks = np.zeros(0, np.int32)
        self._unused = 0
        self._cannot_link: tuple[CannotLink, ...] = ()

    def add(self, classes: np.ndarray) -> None:
        local = np.stack([classes[:, member].sum(axis=1) for member in _POWERSET.T])
        matches = self._match(local)
        for speaker, activity in enumerate(local * _WINDOW_WEIGHTS):
            if speaker in matches:
                self._activity[matches[speaker]] += activity
            else:
                self._activity = np.vstack([self._activity, activity])
                self._tracks = np.append(self._tracks, np.int32(self._unused))
                self._unused += 1
                matches[speaker] = len(self._tracks) - 1
        alone = (FRAME_SECONDS * (classes[:, 1:4] > 0.7).sum(axis=0)).tolist()
        self._cannot_link = tuple(
            (int(self._tracks[matches[a]]), int(self._tracks[matches[b]]), seconds)
            for a, b in combinations(range(3), 2)
            if (seconds := min(alone[a], alone[b]))
        )
        self._totals[0] += _WINDOW_WEIGHTS
        self._totals[1] += _WINDOW_WEIGHTS * (1 - classes[:, 0])
        self._totals[2] += _WINDOW_WEIGHTS * classes[:, 4:].sum(axis=1)

    def emit(self, window: Window, count: int) -> TrackedFrames:
        """Give out the first ``count`` frames, and move on by as many."""
        speech, overlap = self._totals[1:, :count] / self._totals[0, :count]
        ranked = self._tracks[np.argsort(-self._activity[:, :count], axis=0, kind="stable")[:2].T]
        self._totals = np.pad(self._totals[:, count:], ((0, 0), (0, count)))
        self._activity = np.pad(self._activity[:, count:], ((0, 0), (0, count)))
        alive = self._activity.any(axis=1)
        self._activity, self._tracks = self._activity[alive], self._tracks[alive]
        samples = window.samples[LEAD : LEAD + count * FRAME].reshape(count, FRAME)
        end = min(window.end, (window.first + count) * FRAME)
        tracks = frozenset(self._tracks.tolist())
        return TrackedFrames(
            window.first, samples, speech, overlap, ranked, tracks, end, self._cannot_link
        )

    def _match(self, local: np.ndarray) -> dict[int, int]:
        """For each local speaker who continues a track, that track's place in the sums."""
        shared = self._totals[0] > 0
        old = self._activity[:, shared] / self._totals[0, shared]
        new = local[:, shared]
        common = np.minimum(new[:, None], old[None]).sum(axis=2)
        return {
            int(i): int(j)
            for i, j in best_pairs(common)
            if common[i, j] > _AGREEMENT * min(new[i].sum(), old[j].sum())
            and np.any((new[i] > 0.5) & (old[j] > 0.5))
        }
