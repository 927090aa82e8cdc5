"""Where a recorder lost time against another, and its sound with that undone.

    the reference   aaaaaaaaxxxbbbbbbbb
    the file        aaaaaaaabbbbbbbb
    repaired        aaaaaaaa   bbbbbbbb

Each few seconds of the file are looked for in the reference, by their onsets. Neighbours that are
found at one shift make a stretch, and between two stretches lies a cut.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain

import numpy as np
from scipy import fft

from diarize.audio.source import Source

PROBE = 500  # frames of 10 ms
_MAX_SHIFT = 60_000  # frames: the most that may be lost in all
# the correlation of a probe where it belongs; chance has a deviation of about 0.07
_MIN_CORRELATION = 0.25
_NEIGHBOURS = 12  # probes on each side, of which one must agree
_SAME = 2  # frames by which two shifts may differ and agree

Cut = tuple[float, float]  # at this second of the file, so many are missing; or too many, if < 0
Read = Callable[[int], Iterator[np.ndarray]]


@dataclass
class AlignedRun:
    shift: int  # frame j of the file is frame j + shift of the reference
    probes: list[int]  # the first frame of each that was found there


class Onsets:
    """Of a file, and of the reference on the line ``offset + speed * t``, in frames."""

    def __init__(self, reference: np.ndarray, own: np.ndarray, offset: float, speed: float) -> None:
        self._own, self._max_shift = own, min(_MAX_SHIFT, max(len(reference), len(own)))
        times = (
            np.arange(-self._max_shift, len(own) + 2 * self._max_shift + PROBE) - offset
        ) / speed
        self._reference = np.interp(times, np.arange(len(reference)), reference, 0, 0).astype("f4")
        energy = np.cumsum(np.square(np.pad(self._reference, (1, 0)), dtype=float))
        norms = np.sqrt(energy[PROBE:] - energy[:-PROBE])
        # A floor, lest one click in digital silence match anything well.
        self._norms = np.maximum(norms, 0.3 * norms.max() + 1e-9).astype("f4")

    def stretches(self) -> list[AlignedRun]:
        """In order. Some may be chance, so they need confirming."""
        starts, shifts = range(0, len(self._own) - PROBE + 1, PROBE), [0]
        spectrum = lru_cache(1)(self._spectrum)
        for start in starts:
            probe = self._own[start : start + PROBE]
            probe = probe / (np.linalg.norm(probe) + 1e-9)
            # Searching is slow, and most probes lie on the line or where the last ones did.
            fit, shift = max((self._fit(probe, start, s), s) for s in {0, *shifts[-3:]})
            shifts.append(shift if fit > _MIN_CORRELATION else self._search(probe, start, spectrum))
        found, stretches = np.array(shifts[1:]), list[AlignedRun]()
        for index, (start, shift) in enumerate(zip(starts, shifts[1:], strict=True)):
            near = found[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
            if np.count_nonzero(np.abs(near - shift) <= _SAME) < 2 or abs(shift) == self._max_shift:
                continue
            if not stretches or abs(stretches[-1].shift - shift) > _SAME:
                stretches.append(AlignedRun(shift, []))
            stretches[-1].probes.append(start)
        return stretches

    def cut(self, before: AlignedRun, after: AlignedRun) -> int:
        """The frame up to which the first shift fits best, and after which the second does."""
        first, last = before.probes[-1], after.probes[0] + PROBE
        extra = min(max(before.shift - after.shift, 0), last - first - 1)  # which neither fits
        early, late = (
            np.cumsum(self._own[first:last] * self._at(first + one.shift, last - first))
            for one in (before, after)
        )
        return first + int(np.argmax(early[: len(early) - extra] - late[extra:]))

    def _at(self, frame: int, count: int) -> np.ndarray:
        return self._reference[self._max_shift + frame :][:count]

    def _fit(self, probe: np.ndarray, start: int, shift: int) -> float:
        at = start + shift
        return float(probe @ self._at(at, PROBE) / self._norms[self._max_shift + at])

    def _spectrum(self, first: int) -> np.ndarray:
        return fft.rfft(self._reference[first : first + self._size], self._size)

    @property
    def _size(self) -> int:
        """Of a piece of the reference that serves the probes of ``_max_shift`` frames."""
        return fft.next_fast_len(3 * self._max_shift + PROBE, real=True)

    def _search(self, probe: np.ndarray, start: int, spectrum: Callable[[int], np.ndarray]) -> int:
        """The shift at which it fits best; the very furthest if it is silent."""
        within, count = start % self._max_shift, 2 * self._max_shift + 1
        fits = fft.irfft(spectrum(start - within) * fft.rfft(probe, self._size).conj(), self._size)
        return int(np.argmax(fits[within:][:count] / self._norms[start:][:count])) - self._max_shift


def repaired(source: Source, cuts: Sequence[Cut]) -> Source:
    """With silence for what is missing, and without what is too much. ``cuts`` are in order."""
    frames = [(round(at * source.rate), round(length * source.rate)) for at, length in cuts]
    change = sum(length for _, length in cuts)
    return replace(
        source,
        duration=None if source.duration is None else source.duration + change,
        read=partial(_read, source, source.read, frames),
        read_approximate=source.read_approximate
        and partial(_read, source, source.read_approximate, frames),
    )


def _read(
    source: Source, read: Read, cuts: Sequence[tuple[int, int]], first: int
) -> Iterator[np.ndarray]:
    position, silent, ahead = first, 0, list(cuts)
    while ahead and ahead[0][0] <= position:  # from the repaired clock to the file's own
        at, length = ahead.pop(0)
        position, silent = max(position - length, at), max(at + length - position, 0)
    yield from _silence(source, silent)
    blocks, resume = read(position), position  # nothing before ``resume`` is given
    while (block := next(blocks, None)) is not None:
        if ahead and ahead[0][0] < position + len(block):
            at, length = ahead.pop(0)
            block, rest = np.split(block, [max(at - position, 0)])
            blocks = chain([rest], blocks)
        else:
            at, length = 0, 0
        if len(kept := block[max(resume - position, 0) :]):
            yield kept
        yield from _silence(source, length)
        position, resume = position + len(block), max(resume, at - length)


def _silence(source: Source, frames: int) -> Iterator[np.ndarray]:
    for left in range(frames, 0, -source.rate):
        yield np.zeros((min(left, source.rate), source.channels), np.float32)
