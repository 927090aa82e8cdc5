"""The one place that decodes users' text files, and splits line-based ones into fields."""

import codecs
import gzip
import logging
import math
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from diarize.errors import DiarizeError

MAX_BYTES = 256 * 2**20
MAX_SECONDS = 1e9

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Commonest first, which settles ties: a few accented names fit many code pages.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "koi8_r", "mac_roman", "cp850"),
)
_GZIP = b"\x1f\x8b"
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class InMemory:
    """Text that a program holds, for the readers that take a path. Errors call it ``name``."""

    name: str
    content: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with ``\\n`` line ends and no byte-order marks."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: str | os.PathLike[str]) -> str:
    """``read_text`` for bytes that are already read; ``path`` is for messages."""
    text = _decode(data, path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joining files with cat leaves marks in the middle; DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")


def records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and fields of each line of a NIST file, without blank lines and comments."""
    # An accented name is one name, whether its accent is a character of its own or not.
    for number, line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        fields = line.split()
        if not fields or fields[0][0] in ";#":
            continue
        if ";;" in line or "#" in line:
            fields = re.split(r"\s(?:;;|#\s)", line, maxsplit=1)[0].split()
        yield number, fields


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def is_version(value: object) -> bool:
    """Whether some release could have written this as a format's version."""
    return re.fullmatch(r"[1-9]\d{0,8}(\.\d{1,8})?", str(value), re.ASCII) is not None


def seconds(field: str, meaning: str) -> float:
    """A time with a decimal point or comma; ``meaning`` names it in the ``ValueError``."""
    # NIST marks an estimated time with a star.
    plain = field.rstrip("*").replace("\u2212", "-")
    value = float(plain.replace(",", ".")) if is_number(plain) else math.nan
    if not abs(value) <= MAX_SECONDS:
        raise ValueError(f"the {meaning} {field[:30]!r} is not a number of seconds")
    return value


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file that should be text, and may be compressed with gzip."""
    if isinstance(path, InMemory):
        return path.content
    data = bytearray()
    try:
        with open(path, "rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
            while len(data) <= MAX_BYTES and (piece := file.read(2**20)):
                # No encoding of text has a run of zeros this long, so stop at once.
                if bytes(8) in piece:
                    raise _not_text(path)
                data += piece
    except FileNotFoundError:
        raise DiarizeError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise DiarizeError(f"{path}: is a folder; give the name of a file") from None
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise DiarizeError(f"{path}: is a damaged gzip file; copy or make it again") from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DiarizeError(f"{path}: cannot be read ({cause}); check the file") from None
    if len(data) > MAX_BYTES:
        raise DiarizeError(f"{path}: is over the {MAX_BYTES >> 20} MB limit for text; split it")
    return bytes(data)


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = declared or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise DiarizeError(
                f"{path}, line {line}: is not valid {encoding.upper()}; save it again as UTF-8"
            ) from None
        text = _decode_code_page(data, path)
    if "\0" in text:
        raise _not_text(path)
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """ASCII characters in UTF-16 have a zero byte, always on the same side."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, path: str | os.PathLike[str]) -> str:
    if b"\0" in data:
        raise _not_text(path)
    text = data.decode("utf-8", "surrogateescape")
    sample = re.sub(r"[\0-\x7f]+", "", text)[: 2**16]
    if 2 * len(_STRAY_BYTE.findall(sample)) <= len(sample):
        # Mostly UTF-8: a line was added in another editor, or the file was cut short.
        encoding: str | None = "UTF-8 mixed with cp1252"
        text = _STRAY_BYTE.sub(
            lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
            text,
        )
    elif encoding := _guess_code_page(data):
        text = data.decode(encoding, "replace")
    else:
        raise _not_text(path)
    logging.getLogger("diarize").warning(
        "%s: is not UTF-8 and was read as %s; save it as UTF-8 if letters look wrong",
        path,
        encoding,
    )
    return text


def _guess_code_page(data: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Times and keywords say nothing of the code page, and would drown the words that do.
    prose = b" ".join(word for word in data.split() if not word.isascii())[: 2**16]
    if _looks_western(prose):
        return "cp1252"
    matches = from_bytes(prose, cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    if best is None:
        return "cp1252" if re.search(rb"[\x01-\x08\x0e-\x19]", data) is None else None
    equals = {
        name
        for match in matches
        if (match.chaos, match.coherence) == (best.chaos, best.coherence)
        for name in match.could_be_from_charset
    }
    return next((name for name in _CODE_PAGES if name in equals), best.encoding)


def _looks_western(words: bytes) -> bool:
    """Whether Windows-1252 gives Latin words with an occasional, ordinary accent."""
    try:
        text = words.decode("cp1252")
    except UnicodeDecodeError:
        return False
    # Other code pages show as runs of accents, or as symbols inside words (Polish "by³o").
    foreign = r"[À-ÿ]{4}|\b[À-ÿ]{3}\b|[^\0-\x7f]{5}|[a-z][¡-³µ¶¹-¿ƒ†‡‰ŠŒŽŸ][a-z]"
    return re.search(foreign, text) is None


def _not_text(path: str | os.PathLike[str]) -> DiarizeError:
    return DiarizeError(f"{path}: is not a text file; check the path, or save it as UTF-8 text")
