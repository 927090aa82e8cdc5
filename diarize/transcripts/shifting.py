"""Whether a transcript would fit the turns far better at another time.

The fit is the share of the transcript's time in which each phrase's main speaker speaks. It falls
both when words lie in silence and when a phrase straddles a change of speaker.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diarize import text_breaks
from diarize.transcripts.labelling import closed
from diarize.transcripts.transcript import Transcript
from diarize.turns import Span, Turn

_STEP, _REACH = 0.1, 60  # seconds
_MOST_PHRASES = 400
_MOST_SPEAKERS = 200  # as in a run; the search costs as much again for each
_PAUSE = 0.3  # seconds between two words, which ends a phrase
_SMALLEST = 0.5  # seconds; recognisers' own times are no better
_WIDEST_PEAK = 3.0  # seconds


@dataclass(frozen=True)
class Shift:
    seconds: float
    fit: float
    fit_before: float


def better_shift(transcript: Transcript, turns: Sequence[Turn]) -> Shift | None:
    phrases = [span for span in _phrases(closed(transcript, turns)) if span[1] > span[0]]
    if len(phrases) < 2 or not 0 < len({turn.speaker for turn in turns}) <= _MOST_SPEAKERS:
        return None
    # The transcript of an excerpt may be any distance away, but then both begin together.
    first = round((min(turn.start for turn in turns) - phrases[0][0]) / _STEP)
    near = np.arange(-round(_REACH / _STEP), round(_REACH / _STEP) + 1)
    shifts = _STEP * np.union1d(near, first + near[abs(near) * _STEP <= 10])
    spans = np.array(phrases[:: math.ceil(len(phrases) / _MOST_PHRASES)])
    fits = _fits(spans, turns, shifts)
    before, best = float(fits[shifts == 0][0]), float(fits.max())
    peak = shifts[fits > best - 1e-6]
    # The fewer the phrases, the more the best of many shifts gains by chance.
    needed = max(0.04, 0.45 / math.sqrt(len(spans)), (1 - before) / 4)
    seconds = round(float(np.median(peak)), 1)
    if best - before < needed or np.ptp(peak) > _WIDEST_PEAK or abs(seconds) < _SMALLEST:
        return None
    return Shift(seconds, best, before)


def _phrases(transcript: Transcript) -> Iterator[Span]:
    for segment in transcript.segments:
        words = [(w.start, w.end, w.text) for w in segment.words if w.end and w.start is not None]
        if not words:
            yield segment.start, segment.end
            continue
        start = words[0][0]
        starts = [*(word[0] for word in words[1:]), math.inf]
        for (_, end, text), following in zip(words, starts, strict=True):
            if following - end > _PAUSE or text_breaks.ends_sentence(text):
                yield start, end
                start = following


def _fits(spans: np.ndarray, turns: Sequence[Turn], shifts: np.ndarray) -> np.ndarray:
    edges: dict[str, list[float]] = defaultdict(list)
    for turn in sorted(turns, key=lambda turn: turn.start):
        own = edges[turn.speaker]
        if own and turn.start <= own[-1]:
            own[-1] = max(own[-1], turn.end)
        else:
            own += [turn.start, turn.end]
    times = spans.T[:, :, None] + shifts  # (start or end, phrase, shift)
    most = np.zeros(times.shape[1:])
    for own in edges.values():
        lengths = np.diff(own, prepend=0) * (np.arange(len(own)) % 2)
        by_start, by_end = np.interp(times, own, lengths.cumsum())  # seconds spoken so far
        most = np.maximum(most, by_end - by_start)
    return most.sum(axis=0) / np.diff(spans).sum()
