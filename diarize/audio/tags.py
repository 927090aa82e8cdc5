"""ID3 and APE tags, which taggers put before any format and which joined files keep inside."""

import io
import os
from dataclasses import dataclass
from typing import Any, BinaryIO

MARKS = (b"ID3", b"APETAGEX", b"TAG")

_MOST_TAGS = 100
_MOST_PADDING = 1 << 24


def tags_end(file: BinaryIO, start: int = 0) -> int:
    """Where the tags at ``start`` end, with any padding; ``start`` if there are none."""
    position = start
    for _ in range(_MOST_TAGS):
        file.seek(position)
        if not (length := _tag_length(file.read(32), inside=start > 0)):
            break
        position += length
        position += _padding(file, position)
    return position


def _padding(file: BinaryIO, start: int) -> int:
    """Read in small pieces, since a stream would wait for a large one."""
    file.seek(start)
    zeros = 0
    while zeros < _MOST_PADDING and (piece := file.read(256)):
        rest = piece.lstrip(b"\0")
        zeros += len(piece) - len(rest)
        if rest:
            break
    file.seek(start + zeros)
    box = file.read(8).find(b"ftyp")  # an MP4 begins with zeros of its own
    return zeros + box - 4 if box >= 0 and zeros + box >= 4 else zeros


def _tag_length(head: bytes, inside: bool) -> int:
    if len(head) < 32:
        return 0
    if head.startswith(b"ID3") and head[3] < 5 and max(head[6:10]) < 128:
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
        return size + (20 if head[5] & 0x10 else 10)  # with a footer, or the header alone
    if head.startswith(b"APETAGEX"):
        is_header = head[23] & 0x20
        return 32 + (int.from_bytes(head[12:16], "little") if is_header else 0)
    return 128 if inside and head.startswith(b"TAG") else 0


@dataclass(frozen=True)
class Content:
    """A file without its leading tags. Decoders look only so far for a format they know."""

    path: str
    start: int

    @classmethod
    def of(cls, path: str) -> "Content":
        with open(path, "rb") as file:
            return cls(path, tags_end(file))

    def descriptor(self) -> int:
        """Decoders get no name, since they read meaning into extensions and "protocol:"."""
        return os.open(self.path, os.O_RDONLY | getattr(os, "O_BINARY", 0))

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Tail(self.descriptor(), self.start))


class _Tail(io.RawIOBase):
    def __init__(self, descriptor: int, start: int) -> None:
        self._file, self._start = io.FileIO(descriptor), start
        self._file.seek(start)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        shift = self._start if whence == os.SEEK_SET else 0
        return max(self._file.seek(offset + shift, whence) - self._start, 0)

    def close(self) -> None:
        self._file.close()
        super().close()
