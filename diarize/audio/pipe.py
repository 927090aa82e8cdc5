"""Bytes that come once and in order, with enough of them held to look at headers and tags."""

import io
import os
from collections.abc import Callable
from typing import Any, BinaryIO

from diarize.audio import tags
from diarize.audio.source import unreadable

Read = Callable[[int], bytes]  # what has come, waiting only if that is nothing; b"" at the end

BYTES = 1 << 15
_BEHIND = 1 << 22  # bytes that stay held after the decoder took them: more than it reads ahead


class Pipe:
    """The stream's counterpart of ``tags.Content``. Positions count from after the leading tags."""

    def __init__(self, read: Read, name: str) -> None:
        self._read, self.label = read, name
        self._held, self._first = bytearray(), 0  # and the position of the first of them
        self._taken, self._ended = 0, False
        self._error: OSError | None = None
        self._stop: tuple[int, Callable[[], bool]] | None = None

    def skip_tags(self) -> None:
        """Before anything is read."""
        end = tags.tags_end(self.open())
        del self._held[:end]

    def stop_at(self, position: int, ends: Callable[[], bool]) -> None:
        """When ``read`` gets there, it asks whether the stream ends for the decoder."""
        self._stop = position, ends

    def read(self, size: int) -> bytes:
        """The next bytes for the decoder, as ``Read`` gives them."""
        if self._stop and self._taken == self._stop[0] and not self._stop[1]():
            self._stop = None
        if self._stop:
            size = min(size, self._stop[0] - self._taken)
        data = self.peek(self._taken, size, least=min(size, 1))
        self._taken += len(data)
        if self._taken - self._first > 2 * _BEHIND:
            del self._held[:_BEHIND]
            self._first += _BEHIND
        return data

    def peek(self, position: int, size: int, least: int) -> bytes:
        """Up to ``size`` bytes. It waits for ``least`` of them, unless the stream ends."""
        at = position - self._first
        while len(self._held) < at + least and not self._ended:
            try:
                data = self._read(BYTES)
            except OSError as error:  # FFmpeg would take it for damage, and go on
                data, self._error = b"", error
            self._held += data
            self._ended = not data
        return bytes(self._held[at : at + size]) if at >= 0 else b""

    def open(self) -> BinaryIO:
        """A file of what is held and what is to come. Reading it takes nothing from the decoder."""
        return _View(self)  # type: ignore[return-value]

    def check(self) -> None:
        if self._error is not None:
            raise unreadable(self.label, self._error)


class _View(io.RawIOBase):
    def __init__(self, pipe: Pipe) -> None:
        self._pipe, self._position = pipe, 0

    def readinto(self, buffer: Any) -> int:
        data = self._pipe.peek(self._position, len(buffer), least=len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            raise io.UnsupportedOperation("a stream has no end yet")
        self._position = offset + (self._position if whence == os.SEEK_CUR else 0)
        return self._position
