"""Pipes become temporary files, because decoders seek and a recording may be read twice."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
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
    with tempfile.TemporaryDirectory(prefix="diarize-") as folder:
        copy = os.path.join(folder, "audio")
        if path == "-":
            _save(sys.stdin.buffer, copy, name)
        else:
            with open(path, "rb") as pipe:
                _save(pipe, copy, name)
        yield copy


def _save(pipe: IO[bytes], path: str, name: str) -> None:
    try:
        with open(path, "wb") as file:
            while data := pipe.read(1 << 20):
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
