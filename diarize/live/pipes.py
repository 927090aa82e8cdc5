"""A pipe or a file as samples, each as soon as its bytes have come."""

import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from diarize.audio import RATE, open_audio, tracks
from diarize.audio.decoders import open_file
from diarize.audio.source import DAMAGED, Notify, check_layout, unreadable
from diarize.errors import DiarizeError

_BYTES = 1 << 15
_NAP = 0.1  # seconds
_HEAD = 128  # bytes that hold a streamed WAV's header
_ENDLESS = 0x7FFF0000  # recorders claim this many bytes or more when they cannot know
_HEADERS = (b"RIFF", b"OggS", b"fLaC", b"\x1aE\xdf\xa3")
# FFmpeg would listen for five seconds before it hands on the first sample.
_AT_ONCE = {"probesize": "32", "analyzeduration": "1", "formatprobesize": str(1 << 16)}

Read = Callable[[int], bytes]  # what has come, waiting only if that is nothing; b"" at the end


@dataclass(frozen=True)
class Stream:
    rate: int
    blocks: Iterator[np.ndarray] | Iterator[bytes]  # as ``Live.push`` takes them


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def opened(
    path: str, rate: int | None, notify: Notify, waiting: Callable[[Read], Read]
) -> Iterator[Stream]:
    """With a ``rate`` the bytes are raw samples. ``waiting`` wraps each read that may block."""
    name = name_of(path)
    with ExitStack() as stack:
        try:
            if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise DiarizeError(f"{name}: nothing is piped in; pipe a recording or name a file")
            if path != "-" and rate is None and not stat.S_ISFIFO(os.stat(path).st_mode):
                stream = _file(path, notify, stack)
            else:
                pipe = _Pipe(waiting(_batched(_reader(path, stack))), name)
                stream = _decoded(pipe, notify, stack) if rate is None else _raw(pipe, rate)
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

    So a nap follows a read that emptied the pipe, unless the bytes come faster than speech does.
    """
    emptied, count, since, hurry_until = False, 0, 0.0, 0.0  # ``count`` bytes came ``since``

    def batch(size: int) -> bytes:
        nonlocal emptied, count, since, hurry_until
        now = time.monotonic()
        if count >= _BYTES:
            since, count, hurry_until = now, 0, now + 1 if now - since < 1.5 * _NAP else 0
        elif emptied and now > hurry_until:
            since, count = now, 0
            time.sleep(_NAP)
        data = read(size)
        emptied, count = 0 < len(data) < size, count + len(data)
        return data

    return batch


def _file(path: str, notify: Notify, stack: ExitStack) -> Stream:
    if os.path.isfile(path):
        part, *others = tracks.choose(open_file(path, path, notify), path, notify, None, None)
        if not others:  # as they are, so that a pipe of the same samples gives the same turns
            return Stream(part.source.rate, (b[:, part.channels] for b in part.source.read(0)))
    return Stream(RATE, stack.enter_context(open_audio(path)).blocks())


class _Pipe:
    """A file that cannot seek, and whose first bytes are known."""

    def __init__(self, read: Read, name: str) -> None:
        self._read, self.label, self.head = read, name, b""
        self.error: OSError | None = None
        while len(self.head) < _HEAD and (data := read(_HEAD - len(self.head))):
            self.head += data
        if len(self.head) < 2:
            raise DiarizeError(f"{name}: is empty; check what feeds it")
        self._unread = self.head

    def read(self, size: int) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        try:
            return data or self._read(size)
        except OSError as error:  # FFmpeg would take it for damage, and go on
            self.error = error
            return b""

    def check(self) -> None:
        if self.error is not None:
            raise unreadable(self.label, self.error)


def _raw(pipe: _Pipe, rate: int) -> Stream:
    if pipe.head.startswith(_HEADERS):
        raise DiarizeError(f"{pipe.label}: has a header that gives its rate; leave out --rate")

    def blocks() -> Iterator[bytes]:
        yield from iter(lambda: pipe.read(_BYTES), b"")
        pipe.check()

    return Stream(rate, blocks())


def _decoded(pipe: _Pipe, notify: Notify, stack: ExitStack) -> Stream:
    import av

    from diarize.audio.ffmpeg import CONTAINERS, LENIENT_TAGS

    options = {"format_whitelist": CONTAINERS, "protocol_whitelist": "none", **_AT_ONCE}
    if pipe.head.startswith(b"RIFF"):
        claimed = pipe.head.partition(b"data")[2][:4]
        if int.from_bytes(claimed, "little") >= _ENDLESS:
            options["ignore_length"] = "1"
    try:
        file: Any = pipe
        container = av.open(file, "r", container_options=options, **LENIENT_TAGS)
        frames = _frames(stack.enter_context(container), notify)
        first = next(frames, None)
    except av.FFmpegError:
        first = None
    pipe.check()
    if first is None:
        raise DiarizeError(
            f"{pipe.label}: is not audio in a format that can be read as it comes; "
            "send WAV, FLAC, Ogg, MP3 or WebM, or raw 16-bit samples with --rate"
        )
    layout, rate = first.layout, first.sample_rate
    check_layout(pipe.label, rate, layout.nb_channels)

    def blocks() -> Iterator[np.ndarray]:
        coding = None
        for frame in chain([first], frames):
            if coding != (coding := (frame.format.name, frame.layout.name, frame.sample_rate)):
                converter = av.AudioResampler("flt", layout, rate)
            frame.pts = None
            for converted in converter.resample(frame):
                yield converted.to_ndarray().reshape(-1, layout.nb_channels)
        pipe.check()

    return Stream(rate, blocks())


def _frames(container: Any, notify: Notify) -> Iterator[Any]:
    """Of the first audio track. One bad packet does not end the stream."""
    import av

    try:
        for packet in container.demux(container.streams.audio[0]):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                notify(DAMAGED)
    except (av.FFmpegError, IndexError):
        notify(DAMAGED)
