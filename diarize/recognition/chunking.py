"""Speech packed into chunks that fill Whisper's window, and end at pauses or changes of speaker.

    recording   ..aaaaa.......bbbbaaa...........aaaaaa..bbb...
    chunks        aaaaa.bbbbaaa | aaaaaa.bbb

A window costs the same however little it holds, so the pauses are left out.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diarize.audio import RATE
from diarize.recognised import TimedWord
from diarize.recognition import ranges
from diarize.recognition.ranges import Range

WINDOW = 30 * RATE

_EARLIEST_CUT = 2 / 3  # of the window; ten seconds of speech all but always hold a pause
_HALVABLE = 6 * RATE  # a cut in its middle third leaves two seconds, a phrase
_SHORTEST_REST = 3 * RATE  # after a cut: from a very short sound, Whisper invents a word
# A phrase 15 dB under the loudest in its chunk is raised to that level, by 30 dB at most.
_SHORTEST_RAISED, _FAR_QUIETER, _MOST_GAIN = RATE, 10 ** (-15 / 20), 10 ** (30 / 20)
_FRAME = RATE // 100
_PAUSE_FRAMES = 20  # longer than the closure of a stop consonant
# What a place to cut is worth, in dB of quietness. A late one fills the window, and so saves time.
# A pause outranks the change of speaker after it, where a cut would clip the first word.
_AT_PAUSE, _AT_CHANGE, _PER_SECOND_LATER = 15.0, 12.0, 3.0
_CHANGE_TOLERANCE = 25  # frames by which a change of speaker may be misplaced


@dataclass(frozen=True, eq=False)
class Chunk:
    source: int
    parts: list[Range]  # where its samples lie in the excerpt
    samples: np.ndarray

    def place(self, start: float, end: float) -> Range:
        """Where a word lies in the excerpt, from its seconds in the chunk. It stays in one part."""
        first, last = round(start * RATE), round(end * RATE)
        anchor = (first + last) // 2
        for low, high in self.parts[:-1]:
            if anchor < high - low:
                break
            first, last, anchor = (sample - (high - low) for sample in (first, last, anchor))
        else:
            low, high = self.parts[-1]
        return min(max(low + first, low), high), min(max(low + last, low), high)

    def placed(self, words: Iterable[TimedWord]) -> tuple[TimedWord, ...]:
        """On the excerpt's clock, and none before the end of the last."""
        found, earliest = [], 0
        for word in words:
            start, end = (max(earliest, sample) for sample in self.place(word.start, word.end))
            times = round(start / RATE, 3), round(end / RATE, 3)
            found.append(TimedWord(word.text, *times, round(word.probability, 3)))
            earliest = end
        return tuple(found)

    def evened(self, spans: Sequence[Range]) -> "Chunk":
        """With spans that are far quieter than the loudest raised. Whisper would skip them."""
        peaks = [peak(self.samples[start:end]) for start, end in spans]
        samples = self.samples.copy()
        for (start, end), own in zip(spans, peaks, strict=True):
            if end - start >= _SHORTEST_RAISED and own < _FAR_QUIETER * max(peaks):
                samples[start:end] *= min(max(peaks) / own, _MOST_GAIN)
        return Chunk(self.source, self.parts, samples)

    def only(self, spans: Sequence[Range]) -> "Chunk":
        """Some spans of its samples."""
        samples = np.concatenate([self.samples[start:end] for start, end in spans])
        return Chunk(self.source, located(self.parts, spans), samples)

    def within(self, wanted: Sequence[Range]) -> "Chunk":
        """What it has of some ranges of the excerpt."""
        return self.only(
            [
                (offset + a - start, offset + b - start)
                for (start, end), offset in zip(self.parts, _offsets(self.parts), strict=False)
                for a, b in ranges.within(wanted, start, end)
            ]
        )


def peak(samples: np.ndarray) -> float:
    """But for clicks, and never zero."""
    return max(float(np.percentile(np.abs(samples - samples.mean()), 99.9)), 1e-6)


def located(parts: Sequence[Range], spans: Sequence[Range]) -> list[Range]:
    """Where spans of a chunk's samples lie in the excerpt."""
    return ranges.union(
        (start + a - offset, start + b - offset)
        for (start, end), offset in zip(parts, _offsets(parts), strict=False)
        for a, b in ranges.within(spans, offset, offset + end - start)
    )


def _offsets(parts: Sequence[Range]) -> list[int]:
    return [0, *itertools.accumulate(end - start for start, end in parts)]


def pack(
    blocks: Iterable[Sequence[np.ndarray]],
    speech: Sequence[Sequence[Range]],
    changes: Sequence[int],
    window: int = WINDOW,
) -> Iterator[Chunk]:
    """``speech`` has each source's ranges, and ``changes`` the samples where the speaker changes.

    A cut depends only on the speech that follows the one before, so a resumed run cuts alike.
    """
    held = {n: Chunk(n, [], np.zeros(0, np.float32)) for n, own in enumerate(speech) if own}
    position = 0
    for signals in blocks:
        end = position + len(signals[0])
        for source, chunk in list(held.items()):
            if new := ranges.within(speech[source], position, end):
                sounds = (signals[source][a - position : b - position] for a, b in new)
                samples = np.concatenate([chunk.samples, *sounds])
                chunk = Chunk(source, ranges.union(chunk.parts + new), samples)
            while len(chunk.samples) > window + _SHORTEST_REST:
                full, chunk = _split(chunk, changes, window)
                yield full
            held[source] = chunk
            if end >= speech[source][-1][1]:
                yield from _last(held.pop(source), changes, window)
        position = end
        if not held:
            return
    for chunk in held.values():  # the margin of the last speech may reach past the sound
        yield from _last(chunk, changes, window)


def _last(chunk: Chunk, changes: Sequence[int], window: int) -> Sequence[Chunk]:
    if len(chunk.samples) > window:
        return _split(chunk, changes, window)
    return [chunk] if chunk.parts else []


def quietest(samples: np.ndarray, first: int, last: int) -> int:
    """The sample between the two at which a cut is least likely to fall in a word."""
    return first + _FRAME * int(_quietness(samples[first:last]).argmax())


def halves(samples: np.ndarray) -> list[Range]:
    """Cut at a pause near the middle; none if they would be too short to recognise."""
    if len(samples) < _HALVABLE:
        return []
    cut = quietest(samples, len(samples) // 3, 2 * len(samples) // 3)
    return [(0, cut), (cut, len(samples))]


def _split(chunk: Chunk, changes: Sequence[int], window: int) -> tuple[Chunk, Chunk]:
    latest = min(window, len(chunk.samples) - _SHORTEST_REST)
    earliest = min(round(_EARLIEST_CUT * window), latest - RATE)
    scores = _quietness(chunk.samples[earliest:latest])
    scores += _PER_SECOND_LATER * np.arange(len(scores)) * _FRAME / RATE
    offsets = _offsets(chunk.parts)
    places = earliest + _FRAME * np.arange(len(scores))
    bonus = np.zeros(len(scores))
    for (start, end), offset in zip(chunk.parts, offsets, strict=False):
        for change in changes[slice(*np.searchsorted(changes, [start, end]))]:
            bonus[abs(places - (offset + change - start)) <= _CHANGE_TOLERANCE * _FRAME] = (
                _AT_CHANGE
            )
    for joint in offsets[1:-1]:
        if earliest <= joint < earliest + _FRAME * len(scores):
            frame = (joint - earliest) // _FRAME
            bonus[frame], places[frame] = bonus[frame] + _AT_PAUSE, joint
    cut = int(places[(scores + bonus).argmax()])
    index = int(np.searchsorted(offsets, cut)) - 1
    time = chunk.parts[index][0] + cut - offsets[index]
    return (
        Chunk(chunk.source, ranges.within(chunk.parts, 0, time), chunk.samples[:cut]),
        Chunk(chunk.source, ranges.difference(chunk.parts, [(0, time)]), chunk.samples[cut:]),
    )


def _quietness(samples: np.ndarray) -> np.ndarray:
    """For each frame, the dB by which the sound around it lies under the average, up to 40."""
    frames = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME)
    power = np.pad(frames.var(axis=1, dtype=float), _PAUSE_FRAMES // 2, "edge")
    around = np.convolve(power, np.full(_PAUSE_FRAMES + 1, 1 / (_PAUSE_FRAMES + 1)), "valid")
    return -10 * np.log10(around / (around.mean() + 1e-20) + 1e-4)
