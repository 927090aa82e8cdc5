"""Close microphones' speech, concatenated into one signal.

    microphone 1   aaaaaaaa      cccccc
    microphone 2        bbbbbb     dd
    the front end  aaaaaaaa cccccc bbbbbb dd

So a front end for one signal gets overlapped speech clean, and no crosstalk. This is done a
minute at a time, which bounds the memory.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from diarize.audio.cleaning import regroup
from diarize.frontend.microphones.levels import FRAME_SECONDS, HOP
from diarize.frontend.observations import Labelled, Observations
from diarize.frontend.speech import runs
from diarize.turns import Span

_SHEET_FRAMES = 3000  # a minute, which is unfolded at once
_CONTEXT_FRAMES = 6  # of the same microphone on each side of a piece, for the front end's windows
_FADE = np.linspace(0, 1, 2 * HOP, dtype=np.float32)  # gains over 40 ms, as a cut would click
_MIN_TURN_SECONDS = FRAME_SECONDS / 2  # less is left over from rounding
_TOLERANCE_SECONDS = 1e-6  # so that turns which touch are joined despite rounding


class Unfolding:
    """Pieces of ``active`` (sources, frames), and where each lies in the unfolded signal."""

    def __init__(self, active: np.ndarray) -> None:
        pieces = [
            (source, sheet + start, sheet + end)
            for sheet in range(0, active.shape[1], _SHEET_FRAMES)
            for source, row in enumerate(active)
            for start, end in runs(row[sheet : sheet + _SHEET_FRAMES]).tolist()
        ]
        self._sources, self._starts, self._ends = np.array(pieces, int).reshape(-1, 3).T
        lengths = self._ends - self._starts
        ends = np.cumsum(lengths + 2 * _CONTEXT_FRAMES) - _CONTEXT_FRAMES
        self._spans = np.column_stack([ends - lengths, ends]) * FRAME_SECONDS
        self._shifts = (self._ends - ends) * FRAME_SECONDS

    @property
    def spans(self) -> list[Span]:
        """The pieces, in seconds of the unfolded signal."""
        return [(start, end) for start, end in self._spans.tolist()]

    def signal(self, blocks: Iterable[np.ndarray], weights: np.ndarray) -> Iterator[np.ndarray]:
        """``weights`` (sources, channels) make each source from the channels."""
        sheets, context = self._starts // _SHEET_FRAMES, _CONTEXT_FRAMES * HOP
        for sheet, samples in enumerate(regroup(blocks, _SHEET_FRAMES * HOP)):
            for piece in range(*np.searchsorted(sheets, [sheet, sheet + 1])):
                first = (self._starts[piece] - sheet * _SHEET_FRAMES) * HOP - context
                last = (self._ends[piece] - sheet * _SHEET_FRAMES) * HOP + context
                sound = samples[max(first, 0) : last] @ weights[self._sources[piece]]
                sound -= sound.mean()
                sound = np.pad(sound, (max(-first, 0), max(last - len(samples), 0)))
                sound[: len(_FADE)] *= _FADE
                sound[-len(_FADE) :] *= _FADE[::-1]
                yield sound

    def folded(
        self, observations: Observations, bridge: float, overlap: bool
    ) -> tuple[Observations, np.ndarray]:
        """The observations on the recording's clock, and the source of each step."""
        middles = (self._spans[:-1, 1] + self._spans[1:, 0]) / 2
        pieces = np.searchsorted(middles, observations.spans.mean(axis=1))
        limits = self._spans[pieces]
        spans = observations.spans.clip(limits[:, :1], limits[:, 1:]) + self._shifts[pieces, None]
        sources = self._sources[pieces]
        first = observations.first | (np.diff(sources, prepend=-1) != 0)

        def turns(labels: np.ndarray) -> list[Labelled]:
            turns = self._fold(observations.turns(labels))
            return _joined(turns, bridge) if overlap else _one_at_a_time(_joined(turns, 0), bridge)

        return replace(observations, spans=spans, first=first, turns=turns), sources

    def _fold(self, turns: Sequence[Labelled]) -> Iterator[Labelled]:
        for start, end, label in turns:
            first = np.searchsorted(self._spans[:, 1], start, "right")
            for piece in range(first, np.searchsorted(self._spans[:, 0], end)):
                (low, high), shift = self._spans[piece].tolist(), float(self._shifts[piece])
                if min(end, high) - max(start, low) > _MIN_TURN_SECONDS:
                    yield max(start, low) + shift, min(end, high) + shift, label


def _joined(turns: Iterable[Labelled], bridge: float) -> list[Labelled]:
    """Each speaker's turns with their pauses filled, so that nobody overlaps themselves."""
    spans: dict[int, list[list[float]]] = defaultdict(list)
    for start, end, label in sorted(turns):
        own = spans[label]
        if own and start - own[-1][1] <= bridge + _TOLERANCE_SECONDS:
            own[-1][1] = max(own[-1][1], end)
        else:
            own.append([start, end])
    return sorted((start, end, label) for label, own in spans.items() for start, end in own)


def _one_at_a_time(turns: Sequence[Labelled], bridge: float) -> list[Labelled]:
    """Whoever was speaking first keeps the floor, and only pauses that nobody took are filled."""
    kept: list[Labelled] = []
    for start, end, label in turns:
        since, free, holder = kept[-1] if kept else (0.0, 0.0, None)
        if label == holder and start - free <= bridge + _TOLERANCE_SECONDS:
            kept[-1] = since, end, label
        elif end > max(start, free) + _MIN_TURN_SECONDS:
            kept.append((max(start, free), end, label))
    return kept
