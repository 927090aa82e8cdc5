"""Pipes and open files become temporary files, because decoders seek and may read twice."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

from diarize.errors import DiarizeError

MAX_PIPED_GIB = 32


@contextmanager
def regular_file(path: str, name: str) -> Iterator[str]:
    """The path of a regular file with the bytes of ``path``, which may be a pipe or ``-``."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DiarizeError(f"{name}: nothing is piped in; pipe a recording or name a file")
    else:
        mode = os.stat(path).st_mode
        if stat.S_ISREG(mode):
            yield path
            return
        if not stat.S_ISFIFO(mode):
            kind = "folder" if stat.S_ISDIR(mode) else "device"
            raise DiarizeError(f"{name}: is a {kind}; name an audio file")
    with (
        nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as pipe,
        copied(pipe, name) as copy,
    ):
        yield copy


@contextmanager
def copied(file: IO[bytes], name: str) -> Iterator[str]:
    """The path of a temporary file with the rest of ``file``, which is left open."""
    with tempfile.TemporaryDirectory(prefix="diarize-") as folder:
        copy = os.path.join(folder, "audio")
        _save(_pieces(file, name), copy, name)
        yield copy


def _pieces(file: IO[bytes], name: str) -> Iterator[bytes]:
    remedy = 'give a file that is open in mode "rb"'
    try:
        if isinstance(file.read(0), str):
            raise DiarizeError(f"{name}: is open as text; {remedy}")
        data = file.read(1 << 20)
        if not data and hasattr(file, "seekable") and file.seekable() and file.tell():
            raise DiarizeError(f"{name}: is open at its end; rewind it with seek(0)")
        while data:
            yield data
            data = file.read(1 << 20)
    except (OSError, ValueError, EOFError) as error:
        raise DiarizeError(f"{name}: cannot be read ({error}); {remedy}") from None


def _save(pieces: Iterator[bytes], path: str, name: str) -> None:
    try:
        with open(path, "wb") as file:
            for data in pieces:
                file.write(data)
                if file.tell() > MAX_PIPED_GIB << 30:
                    raise DiarizeError(
                        f"{name}: exceeds the limit of {MAX_PIPED_GIB} GiB for a pipe; name a file"
                    )
    except OSError as error:
        raise DiarizeError(
            f"{name}: cannot be copied to a temporary file ({error.strerror}); "
            "set TMPDIR to a folder with room, or name a file"
        ) from None
