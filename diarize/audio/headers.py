"""What the decoders do not tell: whether a file's own account of its length can be trusted."""

import os
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_OGG_PAGE = 65_307  # the largest possible


@dataclass(frozen=True)
class DataChunk:
    """The bytes of audio that a WAV or AIFF header claims, and those that the file holds."""

    claimed: int
    present: int


def data_chunk(file: BinaryIO) -> DataChunk | None:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    order = ">" if file.read(12)[:4] in (b"FORM", b"RIFX") else "<"
    long_length = None
    for _ in range(1000):
        header = file.read(8)
        if len(header) < 8:
            break
        name, length = struct.unpack(order + "4sI", header)
        start = file.tell()
        if name == b"ds64":
            long_length = int.from_bytes(file.read(16)[8:], "little")
        elif name in (b"data", b"SSND"):
            length = length if long_length is None else long_length
            whole = start + length <= size and _ends_audio(file, start + length, size, order)
            return DataChunk(length, length if whole else size - start)
        file.seek(start + length + length % 2)
    return None


def _ends_audio(file: BinaryIO, position: int, size: int, order: str) -> bool:
    """Whether what follows is the end or metadata, not samples that the header missed."""
    if size - position < 16:
        return True
    for padding in (0, 1):
        file.seek(position + padding)
        name, length = struct.unpack(order + "4sI", file.read(8))
        if name[:3] == b"ID3" or (name[:3] == b"TAG" and size - position <= 129):
            return True
        if name == b"LIST" or (_CHUNK_NAME.fullmatch(name) and file.tell() + length <= size):
            return True
    return False


def ogg_ending(file: BinaryIO) -> tuple[bool, bool]:
    """Whether the last page ends its stream, and whether that is the stream the file began with."""
    file.seek(14)
    serial = file.read(4)
    file.seek(max(0, file.seek(0, os.SEEK_END) - _OGG_PAGE))
    tail = file.read()
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    if len(page) < 27 or not page.startswith(b"OggS"):
        return False, True
    length = 27 + page[26] + sum(page[27 : 27 + page[26]])
    return bool(page[5] & 4) and len(page) >= length, page[14:18] == serial


def sphere_fields(file: BinaryIO) -> dict[str, str]:
    file.seek(0)
    header = file.read(1 << 16).partition(b"end_head")[0].decode("latin-1")
    return dict(re.findall(r"^(\w+) -\w+ (.*?)\s*$", header, re.MULTILINE))


def mp3_counts_frames(file: BinaryIO) -> bool:
    """Without a Xing or VBRI frame, an MP3's duration is only an estimate from its size."""
    file.seek(0)
    tag = file.read(10)
    length = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
    file.seek(10 + length if tag.startswith(b"ID3") else 0)
    return re.search(rb"Xing|Info|VBRI", file.read(64)) is not None
