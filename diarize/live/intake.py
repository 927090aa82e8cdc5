"""From samples in pieces of any size to hops of one size, and from those to clean 16 kHz."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import soxr

from diarize.audio import RATE, cleaning
from diarize.audio.arrays import as_samples
from diarize.audio.source import Notify, check_layout
from diarize.errors import DiarizeError


class HopBuffer:
    """Float32 (frames, channels), ``size`` frames at a time."""

    def __init__(self, name: str, rate: int, size: int) -> None:
        self._name, self._rate, self.size = name, rate, size
        self._held: list[np.ndarray] = []
        self._count = 0
        self._odd_byte = b""
        self._channels: int | None = None

    def cut(self, samples: Any) -> Iterator[np.ndarray]:
        array = self._array(samples)
        while len(array):
            head, array = array[: self.size - self._count], array[self.size - self._count :]
            self._held.append(_floats(head))
            self._count += len(head)
            if self._count == self.size:
                yield self.rest()

    def rest(self) -> np.ndarray:
        held, self._held, self._count = self._held, [], 0
        return np.concatenate(held) if held else np.zeros((0, self._channels or 1), np.float32)

    def _array(self, samples: Any) -> np.ndarray:
        if isinstance(samples, bytes | bytearray):
            data = self._odd_byte + samples
            whole = len(data) // 2
            samples, self._odd_byte = np.frombuffer(data, "<i2", whole), data[2 * whole :]
        array = as_samples(samples, self._name, "bytes")
        array = array[:, None] if array.ndim == 1 else array
        if len(array):
            check_layout(self._name, self._rate, array.shape[1])
            if array.shape[1] != (self._channels or array.shape[1]):
                raise DiarizeError(
                    f"{self._name}: has {array.shape[1]} channels after {self._channels}; "
                    "give the same (samples, channels) throughout"
                )
            self._channels = array.shape[1]
        return array


def _floats(samples: np.ndarray) -> np.ndarray:
    """A copy, with full scale at 1. The scale goes by the type alone, never by a piece's peak."""
    if samples.dtype == np.int16:  # the usual, which may come fifty times a second
        return samples * np.float32(2**-15)
    with np.errstate(over="ignore", invalid="ignore"):  # such samples are dealt with later
        floats = samples.astype(np.float32)
    if samples.dtype.kind == "f":
        return floats
    # Nothing records 64 bits: that is what a list of 16-bit values becomes.
    half = 2.0 ** (15 if samples.dtype.itemsize == 8 else 8 * samples.dtype.itemsize - 1)
    return (floats - half * (samples.dtype.kind == "u")) / half


class Cleaner:
    """A file's cleaning, a hop at a time where that takes whole seconds."""

    def __init__(self, rate: int, channels: int, notify: Notify) -> None:
        self._waiting: deque[np.ndarray] = deque()
        valid = cleaning.silence_invalid(_drained(self._waiting), notify)
        self._clean = cleaning.remove_offset(cleaning.mix(valid, channels, notify), rate)
        self._resampler = None if rate == RATE else soxr.ResampleStream(rate, RATE, 1, "float32")

    def __call__(self, hop: np.ndarray, last: bool) -> np.ndarray:
        mono = np.zeros(0, np.float32)
        if len(hop):
            self._waiting.append(hop)
            mono = next(self._clean)
        return mono if self._resampler is None else self._resampler.resample_chunk(mono, last)


class ChannelResampler:
    """The channels at 16 kHz, unmixed."""

    def __init__(self, rate: int, channels: int, notify: Notify) -> None:
        self._notify, self._resampler = notify, None
        if rate != RATE:
            self._resampler = soxr.ResampleStream(rate, RATE, channels, "float32")

    def __call__(self, hop: np.ndarray, last: bool) -> np.ndarray:
        if len(hop):
            (hop,) = cleaning.silence_invalid([hop], self._notify)
        hop = np.ascontiguousarray(hop)
        return hop if self._resampler is None else self._resampler.resample_chunk(hop, last)


def _drained(waiting: deque[np.ndarray]) -> Iterator[np.ndarray]:
    while True:
        yield waiting.popleft()
