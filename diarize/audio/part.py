"""One track of one file, brought to the recording's rate, clock and level."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import soxr

from diarize.audio import cleaning
from diarize.audio.source import MAX_SECONDS, NoSamples, Notify, Source, skip, too_long, unreadable

RATE = 16_000

Reader = Callable[[int], Iterator[np.ndarray]]  # blocks at RATE, from the given sample on


@dataclass(frozen=True, eq=False)
class Part:
    """At time t of the recording, the part's own clock shows ``offset + speed * t`` seconds."""

    name: str
    source: Source
    channels: tuple[int, ...]  # those of the source that are used
    notify: Notify
    track: int = 0  # counted from 1, in a file that has several
    extent: tuple[float, float] = (0.0, np.inf)  # outside it there is no sound, rather than silence
    offset: float = 0.0
    speed: float = 1.0
    gain: float = 1.0

    @property
    def end(self) -> float | None:
        """By the header, on the recording's clock."""
        duration = self.source.duration
        return None if duration is None else (duration - self.offset) / self.speed

    @property
    def seeks(self) -> bool:
        return self.source.read_approximate is None

    def with_approximate_seek(self) -> "Part":
        """The same sound from a decoder that seeks, at the price of exact times."""
        read = self.source.read_approximate or self.source.read
        return replace(self, source=replace(self.source, read=read, read_approximate=None))

    def mono(self, first: int) -> Iterator[np.ndarray]:
        """The clean mix of its channels."""

        def mixed(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
            mix = cleaning.mix(blocks, len(self.channels), self.notify)
            return cleaning.remove_offset(mix, self.source.rate)

        return self._read(first, mixed, ())

    def unmixed(self, first: int) -> Iterator[np.ndarray]:
        """(samples, channels), with any DC offset left in."""
        return self._read(first, iter, (len(self.channels),))

    def _read(
        self, first: int, clean: Callable[[Iterator[np.ndarray]], Iterator[np.ndarray]], row: tuple
    ) -> Iterator[np.ndarray]:
        # Both rates have a sample on every whole second; one more second settles the filters.
        rate, second = self.source.rate, max(0, first // RATE - 1)
        frame = round((self.offset + self.speed * second) * rate)
        blocks = clean(cleaning.silence_invalid(self._decode(max(frame, 0)), self.notify))
        before = (np.zeros((min(n, rate), *row), np.float32) for n in range(-frame, 0, -rate))
        blocks = chain(before, blocks)
        if self.gain != 1:
            blocks = (block * np.float32(self.gain) for block in blocks)
        if rate * self.speed != RATE:
            blocks = _resample(blocks, rate * self.speed, row)
        return skip(blocks, first - second * RATE)

    def _decode(self, frame: int) -> Iterator[np.ndarray]:
        rate, every = self.source.rate, len(self.channels) == self.source.channels
        try:
            for block in cleaning.regroup(self.source.read(frame), rate):
                frame += len(block)
                if frame > MAX_SECONDS * rate:
                    raise too_long(self.name)
                yield block if every else block[:, self.channels]
        except OSError as error:
            raise unreadable(self.name, error) from None
        if frame == 0:
            raise NoSamples(f"{self.name}: holds no audio that decodes; check that it plays")


def _resample(blocks: Iterable[np.ndarray], rate: float, row: tuple) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(rate, RATE, row[0] if row else 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block))
    yield stream.resample_chunk(np.zeros((0, *row), np.float32), last=True)


def side_by_side(
    streams: Sequence[Iterator[np.ndarray]], widths: Sequence[int]
) -> Iterator[np.ndarray]:
    """(samples, sum of widths) until the longest stream ends; the others go on as silence."""
    if len(streams) == 1:
        yield from streams[0]
        return
    seconds = [cleaning.regroup(stream, RATE) for stream in streams]
    edges = np.cumsum([0, *widths])
    while True:
        blocks = [next(stream, np.zeros(0)) for stream in seconds]
        if not (length := max(map(len, blocks))):
            return
        joined = np.zeros((length, edges[-1]), np.float32, order="F")  # each column in one piece
        for block, left, right in zip(blocks, edges, edges[1:], strict=False):
            joined[: len(block), left:right] = block.reshape(len(block), right - left)
        yield joined


def excerpts(read: Reader, seeks: bool, firsts: Sequence[int], size: int) -> Iterator[np.ndarray]:
    """``size`` samples from each of ``firsts``, which rise by at least that much.

    It ends where the audio does, so the last excerpt may be shorter.
    """
    blocks: Iterator[np.ndarray] | None = None
    block, position = np.zeros(0), 0  # the block in hand, and where it starts
    for first in firsts:
        if blocks is None or (seeks and first > position + len(block) + 4 * RATE):
            blocks, block, position = read(first), np.zeros(0), first
        held = []
        while True:
            if len(piece := block[max(first - position, 0) : first + size - position]):
                held.append(piece)
            if position + len(block) >= first + size or (following := next(blocks, None)) is None:
                break
            block, position = following, position + len(block)
        if not held:
            return
        yield np.concatenate(held)


def spread(first: int, last: int, count: int, size: int) -> list[int]:
    """Where at most ``count`` excerpts of ``size`` start, evenly from ``first`` to ``last``."""
    return list(range(first, last, max(size, -((first - last) // count))))
