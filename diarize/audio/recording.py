"""A recording, opened once and read as often as needed."""

import os
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
import soxr

from diarize.audio import cleaning
from diarize.audio.arrays import open_array
from diarize.audio.decoders import open_file
from diarize.audio.source import MAX_SECONDS, Source, skip, too_long
from diarize.audio.streams import regular_file
from diarize.errors import DiarizeError, SettingsError

RATE = 16_000

_BLOCK_SECONDS = 4


class Recording:
    """Audio from a file, a pipe or an array. Use it in a ``with`` statement."""

    def __init__(self, source: Any, sample_rate: float | None, channel: int | None) -> None:
        self.notices: list[str] = []
        self._cleanup = ExitStack()
        weakref.finalize(self, self._cleanup.close)
        self._channel = channel
        if isinstance(source, str | os.PathLike):
            self.name = "standard input" if os.fspath(source) == "-" else os.fspath(source)
        else:
            self.name = "array"
        try:
            self._source = self._open(source, sample_rate)
            if channel is not None and not 1 <= channel <= self._source.channels:
                raise DiarizeError(
                    f"{self.name}: has no channel {channel}; "
                    f"choose from 1 to {self._source.channels}"
                )
        except BaseException:
            self.close()
            raise

    @property
    def expected_duration(self) -> float | None:
        """The header's claim in seconds, good for progress bars only."""
        return self._source.duration

    def blocks(self, start: float = 0, end: float | None = None) -> Iterator[np.ndarray]:
        """Mono float32 at ``RATE``, a few seconds at a time, from ``start`` to ``end`` seconds."""
        first = round(min(max(0, start), MAX_SECONDS) * RATE)
        wanted = round(min(MAX_SECONDS + 1, np.inf if end is None else end) * RATE) - first
        # Both rates have a sample on every whole second; one more second settles the filters.
        second = max(0, first // RATE - 1)
        samples = skip(self._from_second(second), first - second * RATE)
        for block in cleaning.regroup(samples, _BLOCK_SECONDS * RATE):
            if wanted > 0:
                yield block[:wanted]
            wanted -= len(block)
            if wanted <= 0:
                return

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open(self, source: Any, sample_rate: float | None) -> Source:
        if not isinstance(source, str | os.PathLike):
            return open_array(source, sample_rate, self.name)
        if sample_rate is not None:
            raise SettingsError(f"{self.name}: sample_rate is for arrays; a file gives its own")
        try:
            path = self._cleanup.enter_context(regular_file(os.fspath(source), self.name))
            return open_file(path, self.name, self._notify)
        except OSError as error:
            raise self._unreadable(error) from None

    def _from_second(self, second: int) -> Iterator[np.ndarray]:
        rate, channels = self._source.rate, self._source.channels
        blocks = self._decode(second)
        if self._channel is not None:
            blocks, channels = (block[:, [self._channel - 1]] for block in blocks), 1
        blocks = cleaning.silence_invalid(blocks, self._notify)
        blocks = cleaning.remove_offset(cleaning.mix(blocks, channels, self._notify), rate)
        return blocks if rate == RATE else _resample(blocks, rate)

    def _decode(self, second: int) -> Iterator[np.ndarray]:
        rate = self._source.rate
        try:
            for block in cleaning.regroup(self._source.read(second * rate), rate):
                second += 1
                if second > MAX_SECONDS:
                    raise too_long(self.name)
                yield block
        except OSError as error:
            raise self._unreadable(error) from None
        if second == 0:
            raise DiarizeError(f"{self.name}: holds no audio that decodes; check that it plays")

    def _notify(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def _unreadable(self, error: OSError) -> DiarizeError:
        if isinstance(error, FileNotFoundError):
            return DiarizeError(f"{self.name}: no such file; check the path")
        cause = (error.strerror or str(error)).lower()
        return DiarizeError(f"{self.name}: cannot be read ({cause}); check the path and its rights")


def open_audio(
    source: Any, sample_rate: float | None = None, *, channel: int | None = None
) -> Recording:
    """Open a path, ``"-"`` for standard input, or an array with its ``sample_rate``.

    ``channel`` counts from 1; without it the channels are mixed.
    """
    return Recording(source, sample_rate, channel)


def _resample(blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(rate, RATE, 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)
