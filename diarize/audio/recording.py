"""A recording, opened once and read as often as needed."""

import copy
import os
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

import numpy as np

from diarize.audio import cleaning, tracks
from diarize.audio.arrays import open_array
from diarize.audio.decoders import open_file
from diarize.audio.head_start import HeadStart, in_turn
from diarize.audio.part import RATE, Part, Reader, excerpts, side_by_side, spread
from diarize.audio.source import (
    MAX_CHANNELS,
    MAX_SECONDS,
    Gaps,
    NoSamples,
    Notify,
    Source,
    Track,
    unreadable,
)
from diarize.audio.spooling import copied, regular_file
from diarize.errors import DiarizeError, SettingsError
from diarize.progress import checkpoint

_BLOCK_SECONDS = 4
_UNKNOWN_SECONDS = 600  # sampled, of a recording that states no length


class Recording:
    """Audio from files, a pipe or an array. Use it in a ``with`` statement."""

    def __init__(
        self,
        sources: Sequence[Any],
        sample_rate: float | None,
        channel: int | None,
        track: int | None,
        combined: bool,
        offsets: Mapping[int, float] | None = None,
    ) -> None:
        self.notices: list[str] = []
        self.name = _name(sources[0])
        self.combined = combined  # whether the caller said that these are microphones
        self._cleanup, self._checkpoint = ExitStack(), checkpoint()
        weakref.finalize(self, self._cleanup.close)
        files: list[list[Part]] = []
        starts, empty = {}, []
        try:
            for place, source in enumerate(sources, 1):
                name = _name(source)
                notify = _notifier(self.notices, f"{name}: " if len(sources) > 1 else "")
                said = len(self.notices)
                try:
                    found = self._open(source, sample_rate, name, notify)
                    parts = tracks.choose(found, name, notify, track, channel)
                    if len(sources) > 1:
                        next(parts[0].unmixed(0), None)
                except NoSamples as error:
                    empty.append(error)
                    if len(empty) == len(sources):
                        raise empty[0] from None
                    del self.notices[said:]
                    notify("holds no samples, and is left out")
                    continue
                if offsets and place in offsets:
                    starts[len(files)] = offsets[place]
                files.append(parts)
                count = sum(len(part.channels) for parts in files for part in parts)
                if count > MAX_CHANNELS:
                    raise DiarizeError(
                        f"{name}: brings the channels to {count} and the limit is {MAX_CHANNELS}; "
                        "leave out files, or choose with --track or --channel"
                    )
            if len(files) > 1:
                from diarize.audio.alignment import align

                files = align(files, starts)
        except BaseException:
            self.close()
            raise
        self.files = len(files)
        self._parts = [part for parts in files for part in parts]

    @property
    def expected_duration(self) -> float | None:
        """The header's claim in seconds, good for progress bars only."""
        return max((part.end for part in self._parts if part.end is not None), default=None)

    @property
    def channels(self) -> int:
        """How many there are in all the tracks and files that are read."""
        return sum(len(part.channels) for part in self._parts)

    @property
    def tracks(self) -> int:
        return len(self._parts)

    @property
    def labels(self) -> list[str]:
        """What a user would call each channel."""
        labels = []
        for part in self._parts:
            for channel in part.channels:
                words = [part.name] * (self.files > 1) + [f"track {part.track}"] * (part.track > 0)
                words += [f"channel {channel + 1}"] * (part.source.channels > 1)
                labels.append(" ".join(words))
        return labels

    @property
    def extents(self) -> list[tuple[float, float]]:
        """When each channel's file starts and ends, if the files were found to share sound."""
        return [part.extent for part in self._parts for _ in part.channels]

    def gaps(self) -> Gaps:
        """Where the first track's timestamps called for silence, found by decoding all of it."""
        source = self._parts[0].source
        for _ in source.read(0):
            pass
        return dict(source.gaps)

    def start_decoding(self) -> None:
        """Begin on a thread what the next reading from the start will need, if that is slow."""
        if len(self._parts) == 1 and not (part := self._parts[0]).seeks:
            head_start = HeadStart(part.source)
            self._cleanup.callback(head_start.close)
            self._parts = [replace(part, source=replace(part.source, read=head_start.read))]

    def blocks(self, start: float = 0, end: float | None = None) -> Iterator[np.ndarray]:
        """Mono float32 at ``RATE``, a few seconds at a time, from ``start`` to ``end`` seconds."""
        return _extent(self._mono, start, end, self._checkpoint)

    def channel_blocks(self, start: float = 0, end: float | None = None) -> Iterator[np.ndarray]:
        """As ``blocks``, but (samples, channels) and with any DC offset left in."""
        return _extent(_unmixed(self._parts), start, end, self._checkpoint)

    def sample(
        self, start: float, end: float | None, count: int, seconds: float
    ) -> Iterator[tuple[float, np.ndarray]]:
        """At most ``count`` excerpts of the channels from all over, and about when each starts."""
        last = min(end or np.inf, self.expected_duration or start + _UNKNOWN_SECONDS)
        size = round(seconds * RATE)
        firsts = spread(round(start * RATE), round(last * RATE), count, size)
        read = _unmixed([part.with_approximate_seek() for part in self._parts])
        for first, excerpt in zip(firsts, excerpts(read, True, firsts, size), strict=False):
            yield first / RATE, excerpt if end is None else excerpt[: round(end * RATE) - first]

    def only(self, channels: Sequence[int]) -> Self:
        """A view of some channels, counted from 0. It shares the notices and the open files."""
        view, numbers = copy.copy(self), iter(range(self.channels))
        parts = [
            replace(part, channels=tuple(c for c in part.channels if next(numbers) in channels))
            for part in self._parts
        ]
        view._parts = [part for part in parts if part.channels]
        return view

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open(self, source: Any, rate: float | None, name: str, notify: Notify) -> list[Track]:
        if isinstance(source, Source):
            return [Track(lambda: source)]
        if not _is_file(source):
            return [Track(lambda: open_array(source, rate, name))]
        if rate is not None:
            raise SettingsError(f"{name}: sample_rate is for arrays; a file gives its own")
        try:
            if isinstance(source, str | os.PathLike):
                path = self._cleanup.enter_context(regular_file(os.fspath(source), name))
            else:
                path = self._cleanup.enter_context(copied(source, name))
            return open_file(path, name, notify)
        except OSError as error:
            raise unreadable(name, error) from None

    def _mono(self, first: int) -> Iterator[np.ndarray]:
        count = len(self._parts)
        if count == 1:
            return self._parts[0].mono(first)
        mixes = side_by_side([part.mono(first) for part in self._parts], count * [1])
        return cleaning.mix(mixes, count, _notifier(self.notices, ""))


def open_audio(
    source: Any,
    sample_rate: float | None = None,
    *,
    channel: int | None = None,
    track: int | None = None,
) -> Recording:
    """Open a path, ``"-"`` for standard input, a binary file, or an array at ``sample_rate``.

    ``channel`` and ``track`` count from 1. Without them every channel is read, of every track
    that is a microphone. An open file is read from where it stands, and left open.
    """
    return Recording([source], sample_rate, channel, track, combined=False)


def open_together(
    sources: Sequence[Any],
    sample_rate: float | None = None,
    *,
    channel: int | None = None,
    track: int | None = None,
    offsets: Mapping[int, float] | None = None,
) -> Recording:
    """Open several sources as the microphones of one recording, on the clock of the first.

    ``offsets`` are the seconds by which some start later than the first, by their place from 1.
    The other arguments apply to each of them.
    """
    if not len(sources):
        raise SettingsError("there is nothing to combine; give one or more recordings")
    return Recording(sources, sample_rate, channel, track, combined=True, offsets=offsets)


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if os.fspath(source) == "-" else os.fspath(source)
    if not _is_file(source):
        return "array"
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and name else "file object"


def _notifier(notices: list[str], prefix: str) -> Notify:
    def add(notice: str) -> None:
        if prefix + notice not in notices:
            notices.append(prefix + notice)

    return lambda notice: in_turn(lambda: add(notice))


def _unmixed(parts: Sequence[Part]) -> Reader:
    widths = [len(part.channels) for part in parts]
    return lambda first: side_by_side([part.unmixed(first) for part in parts], widths)


def _extent(
    read: Reader, start: float, end: float | None, check: Callable[[], None]
) -> Iterator[np.ndarray]:
    """Listening and recognising both draw their blocks from here, so this is where they stop."""
    first = round(min(max(0, start), MAX_SECONDS) * RATE)
    wanted = round(min(MAX_SECONDS + 1, np.inf if end is None else end) * RATE) - first
    for block in cleaning.regroup(read(first), _BLOCK_SECONDS * RATE):
        check()
        if wanted > 0:
            yield block[:wanted]
        wanted -= len(block)
        if wanted <= 0:
            return
