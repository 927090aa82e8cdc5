"""A pipe or a file as samples, each as soon as its bytes have come."""

import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from diarize.audio import RATE, tracks
from diarize.audio.decoders import open_file
from diarize.audio.part import side_by_side
from diarize.audio.pipe import BYTES, Pipe, Read
from diarize.audio.source import Notify, unreadable
from diarize.audio.spooling import regular_file
from diarize.errors import DiarizeError

_POLL_SECONDS = 0.1  # seconds
_HEADERS = (b"RIFF", b"OggS", b"fLaC", b"\x1aE\xdf\xa3")


@dataclass(frozen=True)
class Stream:
    rate: int
    blocks: Iterator[np.ndarray] | Iterator[bytes]  # as ``Live.push`` takes them


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def opened(
    path: str,
    rate: int | None,
    notify: Notify,
    waiting: Callable[[Read], Read],
    track: int | None = None,
    channel: int | None = None,
) -> Iterator[Stream]:
    """With a ``rate`` the bytes are raw samples. ``waiting`` wraps each read that may block."""
    name = name_of(path)
    with ExitStack() as stack:
        try:
            if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise DiarizeError(f"{name}: nothing is piped in; pipe a recording or name a file")
            if path != "-" and rate is None and not stat.S_ISFIFO(os.stat(path).st_mode):
                stream = _file(path, notify, track, channel)
            else:
                pipe = _piped(waiting(_batched(_reader(path, stack))), name)
                if rate is None:
                    from diarize.audio.streaming import open_stream

                    stream = Stream(*stack.enter_context(open_stream(pipe, notify, track, channel)))
                else:
                    stream = _raw(pipe, rate)
        except OSError as error:
            raise unreadable(name, error) from None
        yield stream


def _reader(path: str, stack: ExitStack) -> Read:
    """It opens the file on its first call, since opening a named pipe may block too."""

    @cache
    def file() -> Any:
        return sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))

    return lambda size: file().read1(size)


def _batched(read: Read) -> Read:
    """A microphone sends fifty packets a second, and waking for each costs as much as the model.

    So a sleep follows a read that emptied the pipe, unless the bytes come faster than speech does.
    """
    emptied, count, since, hurry_until = False, 0, 0.0, 0.0  # ``count`` bytes came ``since``

    def batch(size: int) -> bytes:
        nonlocal emptied, count, since, hurry_until
        now = time.monotonic()
        if count >= BYTES:
            since, count, hurry_until = now, 0, now + 1 if now - since < 1.5 * _POLL_SECONDS else 0
        elif emptied and now > hurry_until:
            since, count = now, 0
            time.sleep(_POLL_SECONDS)
        data = read(size)
        emptied, count = 0 < len(data) < size, count + len(data)
        return data

    return batch


def _file(path: str, notify: Notify, track: int | None, channel: int | None) -> Stream:
    with regular_file(path, path):  # which refuses a folder or a device
        parts = tracks.choose(open_file(path, path, notify), path, notify, track, channel)
    part, *others = parts
    if not others:  # as they are, so that a pipe of the same samples gives the same turns
        return Stream(part.source.rate, (b[:, part.channels] for b in part.source.read(0)))
    widths = [len(part.channels) for part in parts]
    return Stream(RATE, side_by_side([part.unmixed(0) for part in parts], widths))


def _raw(pipe: Pipe, rate: int) -> Stream:
    if pipe.open().read(4) in _HEADERS:
        raise DiarizeError(f"{pipe.label}: has a header that gives its rate; leave out --rate")

    def blocks() -> Iterator[bytes]:
        yield from iter(lambda: pipe.read(BYTES), b"")
        pipe.check()

    return Stream(rate, blocks())


def _piped(read: Read, name: str) -> Pipe:
    pipe = Pipe(read, name)
    if len(pipe.open().read(2)) < 2:
        pipe.check()
        raise DiarizeError(f"{name}: is empty; check what feeds it")
    return pipe
