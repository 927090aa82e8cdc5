"""What the decoders do not tell: whether a file's own account of its length can be trusted."""

import os
import re
import struct
import zlib
from dataclasses import dataclass
from typing import BinaryIO, Literal

CHUNKED = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM")

_LONGEST_METADATA = 1 << 26  # bytes in one chunk
_SIGNATURE = re.compile(rb"RIF[FX]|OggS|fLaC|\x1aE\xdf\xa3|....ftyp|G.{187}G|#!AMR", re.DOTALL)
_ADTS = re.compile(rb"\xff[\xf0\xf1\xf8\xf9]")
_LONGEST_ADTS = 1536  # bytes in a frame of two channels
_ADTS_RUN = 5  # frames that each end where the next begins, which chance never gives
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_FIRST_PAGE, _LAST_PAGE = 2, 4
_OPUS_FRAME = 3 * (480, 960, 1920, 2880) + 2 * (480, 960) + 4 * (120, 240, 480, 960)  # at 48 kHz
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class DataChunk:
    """The bytes of audio that a WAV or AIFF header claims, and those that the file holds."""

    claimed: int
    present: int


def data_chunk(file: BinaryIO) -> DataChunk | None:
    size = file.seek(0, os.SEEK_END)
    if not (found := find_data(file)):
        return None
    start, length, order = found
    whole = start + length <= size and ends_audio(file, start + length, order, size)
    return DataChunk(length, length if whole else size - start)


def find_data(file: BinaryIO) -> tuple[int, int, str] | None:
    """Where the samples start, the bytes that the header claims for them, and the byte order."""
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
            return start, length if long_length is None else long_length, order
        if length > _LONGEST_METADATA:  # a stream would be held until then
            break
        file.seek(start + length + length % 2)
    return None


def ends_audio(file: BinaryIO, position: int, order: str, size: int | None = None) -> bool:
    """Whether what follows is the end or metadata, not samples that the header missed."""
    file.seek(position)
    rest = file.read(130)
    if len(rest) < 16:
        return True
    room = _LONGEST_METADATA if size is None else size - position - 8
    for padding in (0, 1):
        name, length = struct.unpack_from(order + "4sI", rest, padding)
        if name[:3] == b"ID3" or (name[:3] == b"TAG" and len(rest) < 130):
            return True
        if name == b"LIST" or (_CHUNK_NAME.fullmatch(name) and padding + length <= room):
            return True
    return False


def bare_format(file: BinaryIO) -> str | None:
    """FFmpeg's name for bare AAC, which it is slow to know if it starts inside a frame."""
    file.seek(0)
    head = file.read(_LONGEST_ADTS)
    if _SIGNATURE.match(head):
        return None
    for found in _ADTS.finditer(head):
        position, fixed = found.start(), head[found.start() :][:3]
        for _ in range(_ADTS_RUN):
            file.seek(position)
            header = file.read(7)
            length = int.from_bytes(header[3:6], "big") >> 5 & 0x1FFF
            if len(header) < 7 or header[:3] != fixed or length < 7:
                break
            position += length
        else:
            return "aac"
    return None


def ogg_state(file: BinaryIO) -> tuple[Literal["intact", "truncated", "damaged"], bool]:
    """Check every page, and say whether the file is one stream of Opus without a gap.

    libsndfile passes over bad pages and gaps silently, which shifts all later times. Only Opus
    packets state their own length, so only there can a gap be ruled out without decoding.
    """
    file.seek(0)
    following: dict[bytes, int] = {}
    ended, plain, clock, carried = False, False, 0, 0
    while header := file.read(27):
        if len(header) < 27 or not header.startswith(b"OggS"):
            if len(header) == 27 and not ended:
                return "damaged", False
            break
        lengths = file.read(header[26])
        body = file.read(sum(lengths))
        if len(lengths) < header[26] or len(body) < sum(lengths):
            return "truncated", plain
        serial, number = header[14:18], int.from_bytes(header[18:22], "little")
        checksum = _ogg_checksum(header[:22] + bytes(4) + header[26:] + lengths + body)
        if header[5] & _FIRST_PAGE:
            if ended:  # a chain of streams, whose serial numbers may repeat
                return "intact", False
            plain = not following and body.startswith(b"OpusHead")
        elif following.get(serial) != number:
            return "damaged", False
        if checksum != header[22:26]:
            return "damaged", False
        position = int.from_bytes(header[6:14], "little", signed=True)
        if plain and (clock or position > 0):
            samples, carried = _opus_samples(lengths, body, carried)
            if clock and position > clock + samples:
                plain = False
            clock = max(clock, position)
        following[serial], ended = number + 1, bool(header[5] & _LAST_PAGE)
    return "intact" if ended else "truncated", plain


def _opus_samples(lengths: bytes, body: bytes, carried: int) -> tuple[int, int]:
    """The samples in the packets that end on a page, and in one that runs on to the next."""
    total = at = 0
    for length in lengths:
        if length and not carried:
            code = body[at] & 3  # RFC 6716, section 3.1
            count = (1, 2, 2)[code] if code < 3 else body[at + (length > 1)] & 63
            carried = count * _OPUS_FRAME[body[at] >> 3]
        at += length
        if length < 255:
            total, carried = total + carried, 0
    return total, carried


def _ogg_checksum(page: bytes) -> bytes:
    # Ogg's CRC is zlib's with every bit order reversed, and no inversion before or after.
    value = zlib.crc32(page.translate(_MIRROR), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return value.to_bytes(4, "big").translate(_MIRROR)


def sphere_fields(file: BinaryIO) -> dict[str, str]:
    file.seek(0)
    header = file.read(1 << 16).partition(b"end_head")[0].decode("latin-1")
    return dict(re.findall(r"^(\w+) -\w+ (.*?)\s*$", header, re.MULTILINE))


def mp3_states_length(file: BinaryIO) -> bool:
    """Without a Xing or VBRI frame, an MP3's duration is only an estimate from its size.

    So it is when other MP3s were appended to the one that the frame describes.
    """
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(128)
    if not (mark := re.search(rb"Xing|Info|VBRI", head[:64])):
        return False
    fields = head[mark.end() :].ljust(12, b"\0")
    if mark[0] == b"VBRI":
        stated = int.from_bytes(fields[6:10], "big")
    else:
        stated = int.from_bytes(fields[8:12], "big") if fields[3] & 3 == 3 else size
    return size <= stated * 17 / 16  # beyond this FFmpeg, too, stops believing the frame
