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
from diarize.recognition import ranges
from diarize.recognition.ranges import Range

WINDOW = 30 * RATE

_EARLIEST_CUT = 20 * RATE  # ten seconds of speech all but always hold a pause
_SHORTEST_REST = 3 * RATE  # after a cut: from a very short sound, Whisper invents a word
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


def pack(
    blocks: Iterable[Sequence[np.ndarray]],
    speech: Sequence[Sequence[Range]],
    changes: Sequence[int],
) -> Iterator[Chunk]:
    """``speech`` has each source's ranges, and ``changes`` the samples where the speaker changes.

    A cut depends only on the speech that follows the one before, so a resumed run cuts alike.
    """
    held = [Chunk(source, [], np.zeros(0, np.float32)) for source in range(len(speech))]
    position, last = 0, max((own[-1][1] for own in speech if own), default=0)
    for signals in blocks:
        end = position + len(signals[0])
        for source, signal in enumerate(signals):
            new = ranges.within(speech[source], position, end)
            sounds = [held[source].samples, *(signal[a - position : b - position] for a, b in new)]
            chunk = Chunk(source, ranges.union(held[source].parts + new), np.concatenate(sounds))
            while len(chunk.samples) > WINDOW + _SHORTEST_REST:
                full, chunk = _split(chunk, changes)
                yield full
            held[source] = chunk
        if (position := end) >= last:
            break
    for chunk in held:
        if chunk.parts:
            yield from _split(chunk, changes) if len(chunk.samples) > WINDOW else [chunk]


def quietest(samples: np.ndarray, first: int, last: int) -> int:
    """The sample between the two at which a cut is least likely to fall in a word."""
    return first + _FRAME * int(_quietness(samples[first:last]).argmax())


def _split(chunk: Chunk, changes: Sequence[int]) -> tuple[Chunk, Chunk]:
    latest = min(WINDOW, len(chunk.samples) - _SHORTEST_REST)
    scores = _quietness(chunk.samples[_EARLIEST_CUT:latest])
    scores += _PER_SECOND_LATER * np.arange(len(scores)) * _FRAME / RATE
    offsets = [0, *itertools.accumulate(end - start for start, end in chunk.parts)]
    places = _EARLIEST_CUT + _FRAME * np.arange(len(scores))
    bonus = np.zeros(len(scores))
    for (start, end), offset in zip(chunk.parts, offsets, strict=False):
        for change in changes[slice(*np.searchsorted(changes, [start, end]))]:
            bonus[abs(places - (offset + change - start)) <= _CHANGE_TOLERANCE * _FRAME] = (
                _AT_CHANGE
            )
    for joint in offsets[1:-1]:
        if _EARLIEST_CUT <= joint < _EARLIEST_CUT + _FRAME * len(scores):
            frame = (joint - _EARLIEST_CUT) // _FRAME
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
