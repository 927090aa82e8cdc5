"""Speech packed into pieces that fill Whisper's window, and end at pauses or changes of speaker.

    recording   ..aaaaa.......bbbbaaa...........aaaaaa..bbb...
    pieces        aaaaa.bbbbaaa | aaaaaa.bbb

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
_SHORTEST_REST = 3 * RATE  # after a cut: of a scrap of sound, Whisper invents a word
_FRAME = RATE // 100
_PAUSE_FRAMES = 20  # longer than the closure of a stop consonant
# What a place to cut is worth, in dB of quietness. A late one fills the window, and so saves time.
# A pause outranks the change of speaker after it, where a cut would clip the first word.
_AT_PAUSE, _AT_CHANGE, _PER_SECOND_LATER = 15.0, 12.0, 3.0
_CHANGE_REACH = 25  # frames by which a change of speaker may be misplaced


@dataclass(frozen=True, eq=False)
class Piece:
    source: int
    parts: list[Range]  # where its samples lie in the excerpt
    samples: np.ndarray

    def place(self, start: float, end: float) -> Range:
        """Where a word lies in the excerpt, from its seconds in the piece. It stays in one part."""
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
) -> Iterator[Piece]:
    """``speech`` has each source's ranges, and ``changes`` the samples where the speaker changes.

    A cut depends only on the speech that follows the one before, so a resumed run cuts alike.
    """
    held = [Piece(source, [], np.zeros(0, np.float32)) for source in range(len(speech))]
    position, last = 0, max((own[-1][1] for own in speech if own), default=0)
    for signals in blocks:
        end = position + len(signals[0])
        for source, signal in enumerate(signals):
            new = ranges.within(speech[source], position, end)
            sounds = [held[source].samples, *(signal[a - position : b - position] for a, b in new)]
            piece = Piece(source, ranges.union(held[source].parts + new), np.concatenate(sounds))
            while len(piece.samples) > WINDOW + _SHORTEST_REST:
                full, piece = _split(piece, changes)
                yield full
            held[source] = piece
        if (position := end) >= last:
            break
    for piece in held:
        if piece.parts:
            yield from _split(piece, changes) if len(piece.samples) > WINDOW else [piece]


def quietest(samples: np.ndarray, first: int, last: int) -> int:
    """The sample between the two at which a cut is least likely to fall in a word."""
    return first + _FRAME * int(_quietness(samples[first:last]).argmax())


def _split(piece: Piece, changes: Sequence[int]) -> tuple[Piece, Piece]:
    latest = min(WINDOW, len(piece.samples) - _SHORTEST_REST)
    worth = _quietness(piece.samples[_EARLIEST_CUT:latest])
    worth += _PER_SECOND_LATER * np.arange(len(worth)) * _FRAME / RATE
    offsets = [0, *itertools.accumulate(end - start for start, end in piece.parts)]
    places = _EARLIEST_CUT + _FRAME * np.arange(len(worth))
    bonus = np.zeros(len(worth))
    for (start, end), offset in zip(piece.parts, offsets, strict=False):
        for change in changes[slice(*np.searchsorted(changes, [start, end]))]:
            bonus[abs(places - (offset + change - start)) <= _CHANGE_REACH * _FRAME] = _AT_CHANGE
    for joint in offsets[1:-1]:
        if _EARLIEST_CUT <= joint < _EARLIEST_CUT + _FRAME * len(worth):
            frame = (joint - _EARLIEST_CUT) // _FRAME
            bonus[frame], places[frame] = bonus[frame] + _AT_PAUSE, joint
    cut = int(places[(worth + bonus).argmax()])
    index = int(np.searchsorted(offsets, cut)) - 1
    time = piece.parts[index][0] + cut - offsets[index]
    return (
        Piece(piece.source, ranges.within(piece.parts, 0, time), piece.samples[:cut]),
        Piece(piece.source, ranges.difference(piece.parts, [(0, time)]), piece.samples[cut:]),
    )


def _quietness(samples: np.ndarray) -> np.ndarray:
    """For each frame, the dB by which the sound around it lies under the average, up to 40."""
    frames = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME)
    power = np.pad(frames.var(axis=1, dtype=float), _PAUSE_FRAMES // 2, "edge")
    around = np.convolve(power, np.full(_PAUSE_FRAMES + 1, 1 / (_PAUSE_FRAMES + 1)), "valid")
    return -10 * np.log10(around / (around.mean() + 1e-20) + 1e-4)
