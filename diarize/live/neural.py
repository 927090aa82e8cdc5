"""The neural front end on a stream: one window that ends now, and rows of its newest speech."""

from collections.abc import Iterator, Sequence
from itertools import combinations, count

import numpy as np

from diarize.frontend.neural import embedding
from diarize.frontend.neural.analysis import VAD_OVERRIDE_OFF, Analysis
from diarize.frontend.neural.inputs import normalise_level
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.neural.tracks import (
    FRAME,
    FRAME_SECONDS,
    LEAD,
    NOBODY,
    WINDOW_FRAMES,
    CannotLink,
    to_frames,
)
from diarize.frontend.neural.vad_override import override_with_vad
from diarize.frontend.observations import Observations
from diarize.frontend.speech import runs
from diarize.live.steps import Speech, Step, StepUpdate
from diarize.settings.sections import Settings
from diarize.vectors import unit

_WINDOW = 160_000
_CLASSES = ([1, 4, 5], [2, 4, 6], [3, 5, 6])  # those in which each local speaker is active
_OPEN = to_frames(0.5)  # at the window's end, where the network has context on only one side
_LOOKBACK = to_frames(4)  # older speech that no row took is left


class NeuralFrontEnd:
    hop, max_latency = 1.0, 6.0

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.neural
        self._networks = load_networks(settings.neural.embedder)
        self._audio = np.zeros(LEAD, np.float32)
        self._first = 0  # the window's first frame
        self._taken = np.full(WINDOW_FRAMES, NOBODY)  # the track whose settled row has each frame
        self._unused = count()
        # of a window every ``neural.hop``, as in a whole file
        self._cannot_link: list[CannotLink] = []
        self._newest_cannot_link: list[CannotLink] = []
        self._cannot_link_due = 0

    def push(self, samples: np.ndarray) -> StepUpdate:
        classes = self._segment(samples)
        local = np.stack([classes[:, members].sum(axis=1) for members in _CLASSES])
        speaking = 1 - classes[:, 0] > self._settings.speech_threshold
        leader = np.where(speaking, local.argmax(axis=0), NOBODY)
        alone = classes[:, 4:].sum(axis=1) <= self._settings.overlap_threshold
        clean = [np.flatnonzero(alone & (leader == speaker)) for speaker in range(len(local))]
        tracks = self._tracks(clean)
        settled: list[Step] = []
        still_open: list[Step] = []
        for track, frames in zip(tracks, clean, strict=True):
            for step, row, done in self._steps(track, frames, len(classes)):
                (settled if done else still_open).append(step)
                self._taken[row] = track if done else NOBODY
        self._update_cannot_link(tracks, classes)
        return StepUpdate(settled, still_open, self._speech(leader, tracks))

    def observe(self, steps: Sequence[Step]) -> Observations:
        tracks, numbers = np.unique([step.track for step in steps], return_inverse=True)
        number = {track: index for index, track in enumerate(tracks.tolist())}
        self._cannot_link = [
            pair for pair in self._cannot_link if pair[0] in number and pair[1] in number
        ]
        cannot_link = tuple(
            (number[one], number[other], seconds)
            for one, other, seconds in (*self._cannot_link, *self._newest_cannot_link)
            if one in number and other in number
        )
        points, none = np.concatenate([step.rows for step in steps]), np.zeros((0, 2), np.int32)
        spans = np.array([(step.start, step.end) for step in steps])
        seconds = np.array([step.seconds for step in steps])
        analysis = Analysis(
            points, spans, seconds, numbers, none, points[:0], none, 0, None, cannot_link
        )
        return embedding.observe(analysis, self._settings)

    def _segment(self, samples: np.ndarray) -> np.ndarray:
        """Move the window on, and give the classes of those of its frames that have audio."""
        audio = np.concatenate([self._audio, samples])
        moved = max(-((_WINDOW - len(audio)) // FRAME), 0)
        self._audio, self._first = audio[moved * FRAME :], self._first + moved
        self._taken = np.append(self._taken, np.full(moved, NOBODY))[moved:]
        window = np.pad(self._audio, (0, _WINDOW - len(self._audio)))
        classes = self._networks.segment([window])[0]
        if self._settings.vad_override_seconds < VAD_OVERRIDE_OFF:
            classes = override_with_vad(
                normalise_level(window), classes, self._settings.vad_override_seconds
            )
        return classes[: (len(self._audio) - LEAD) // FRAME]

    def _tracks(self, clean: list[np.ndarray]) -> list[int]:
        """A local speaker continues the track that has most of their settled speech."""
        earlier = [self._taken[frames][self._taken[frames] != NOBODY] for frames in clean]
        tracks = [NOBODY] * len(clean)
        for speaker in sorted(range(len(clean)), key=lambda speaker: -len(earlier[speaker])):
            found, frames = np.unique(earlier[speaker], return_counts=True)
            best = int(found[frames.argmax()]) if len(found) else NOBODY
            tracks[speaker] = next(self._unused) if best in (NOBODY, *tracks) else best
        return tracks

    def _steps(
        self, track: int, clean: np.ndarray, now: int
    ) -> Iterator[tuple[Step, np.ndarray, bool]]:
        """For each row after the speaker's last settled one: its frames, and whether it settles."""
        wanted, size = self._settings, to_frames(self._settings.row)
        gap, shortest = to_frames(wanted.row_gap), min(to_frames(wanted.shortest_row), size)
        edge = clean[self._taken[clean] != NOBODY].max(initial=now - _LOOKBACK - size)
        fresh, rows = clean[clean > edge], []
        for group in np.split(fresh, np.flatnonzero(np.diff(fresh) > gap) + 1):
            if len(group) >= shortest:
                rows += np.split(group, np.arange(size, len(group) - size // 2 + 1, size))
        if not rows:
            return
        lacking = max(to_frames(wanted.context) - sum(map(len, rows)), 0)
        context = clean[clean < rows[0][0]][::-1][:lacking][::-1]
        frames = self._audio[LEAD : LEAD + now * FRAME].reshape(now, FRAME)
        cuts = FRAME * np.cumsum([len(context), *map(len, rows)])
        vectors = self._networks.embed(frames[np.concatenate([context, *rows])].ravel(), cuts)
        for row, vector in zip(rows, unit(vectors), strict=True):
            done = row[-1] < now - (max(gap, _OPEN) if row is rows[-1] else _OPEN)
            span = self._seconds(row[0]), self._seconds(row[-1] + 1)
            yield Step(*span, track, vector[None], FRAME_SECONDS * len(row)), row, done

    def _update_cannot_link(self, tracks: list[int], classes: np.ndarray) -> None:
        alone = (FRAME_SECONDS * (classes[:, 1:4] > 0.7).sum(axis=0)).tolist()
        self._newest_cannot_link = [
            (tracks[a], tracks[b], seconds)
            for a, b in combinations(range(len(tracks)), 2)
            if (seconds := min(alone[a], alone[b]))
        ]
        if self._first > self._cannot_link_due:
            self._cannot_link += self._newest_cannot_link
            self._newest_cannot_link = []
            self._cannot_link_due = self._first + to_frames(self._settings.hop)

    def _speech(self, leader: np.ndarray, tracks: list[int]) -> list[Speech]:
        """One speaker at a time, with their pauses filled."""
        leader = leader.copy()
        for start, end in runs(leader == NOBODY):
            brief = (end - start) * FRAME_SECONDS <= self._settings.bridge
            if brief and start > 0 and end < len(leader) and leader[start - 1] == leader[end]:
                leader[start:end] = leader[end]
        for start, end in runs(leader != NOBODY):
            if (end - start) * FRAME_SECONDS < self._settings.shortest:
                leader[start:end] = NOBODY
        return sorted(
            (self._seconds(start), self._seconds(end), track)
            for speaker, track in enumerate(tracks)
            for start, end in runs(leader == speaker)
        )

    def _seconds(self, frame: int) -> float:
        return round(float(self._first + frame) * FRAME_SECONDS, 2)
