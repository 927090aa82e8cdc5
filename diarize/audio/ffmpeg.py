"""Decoding with the FFmpeg libraries that PyAV ships."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import av
import numpy as np

from diarize.audio import headers, packets
from diarize.audio.source import (
    MAX_SECONDS,
    Notify,
    Source,
    Track,
    check_layout,
    skip,
    too_long,
    truncated,
)
from diarize.audio.tags import Content
from diarize.errors import DiarizeError

# Self-contained formats only: a playlist would have FFmpeg open other files and addresses.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpeg,mpegts,"
    "mxf,nistsphere,ogg,rm,shn,tta,voc,w64,wav,wv"
)
_EXACT_DURATION = {"flac", "mov", "nistsphere", "wv"}
_UNTIMED = {"aac", "ac3", "eac3", "loas", "mp3", "wav"}  # FFmpeg makes their timestamps up
_SLACK = 0.25  # seconds by which codec delay and rounded timestamps may mislead
_EXTRAS = ("dub", "comment", "visual_impaired", "hearing_impaired", "descriptions", "karaoke")
_LONGEST_GAP = 3600  # a larger jump is a broken clock, not a pause
# Before version 19, PyAV refuses tags that are not UTF-8 unless told; from 19 the option is gone.
LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def ffmpeg_tracks(
    content: Content, name: str, notify: Notify, ignore_length: bool = False, rate: int = 0
) -> list[Track]:
    """``ignore_length`` reads a WAV to its end; ``rate`` replaces the file's own."""
    with _container(content, name, ignore_length) as container:
        streams = container.streams.audio
        if not streams:
            kind = "video" if container.streams.video else "file"
            raise DiarizeError(f"{name}: the {kind} has no audio track; export it again with sound")
        marks = av.stream.Disposition
        return [
            Track(
                partial(_open, content, stream.index, name, notify, ignore_length, rate),
                bool(stream.disposition & marks.default),
                None if stream.language in ("und", "unk", "") else stream.language,
                any(stream.disposition & getattr(marks, mark) for mark in _EXTRAS),
            )
            for stream in streams
        ]


def _open(
    content: Content, index: int, name: str, notify: Notify, ignore_length: bool, rate: int
) -> Source:
    with _container(content, name, ignore_length) as container:
        stream = container.streams[index]
        codec = stream.codec_context
        if codec is None:
            raise DiarizeError(
                f"{name}: there is no decoder for its audio; convert it to WAV or FLAC"
            )
        rate, channels = rate or codec.sample_rate, codec.channels
        if not rate and not channels:
            raise _not_audio(content, name)
        check_layout(name, rate, channels)
        promised = _promised(container, stream, content)
        expected = promised or (container.duration or 0) / av.time_base
        if expected > MAX_SECONDS and _reaches(container, stream, MAX_SECONDS):
            raise too_long(name)

    def decode() -> Iterator[np.ndarray]:
        count = 0
        with _container(content, name, ignore_length) as container:
            stream = container.streams[index]
            frames = packets.frames(container, stream, content, notify)
            clock = None if container.format.name in _UNTIMED else _origin(container)
            for block in _samples(frames, stream.codec_context.layout, rate, clock, notify):
                count += len(block)
                yield block
        if promised and count / rate < promised - _SLACK:
            notify(truncated(count / rate, promised))

    def peek(first: int) -> Iterator[np.ndarray]:
        with _container(content, name, ignore_length) as container:
            stream, wanted = container.streams[index], _origin(container) + first / rate
            try:
                container.seek(int(max(wanted - _SLACK, 0) / stream.time_base), stream=stream)
            except (av.FFmpegError, OSError):
                yield from skip(decode(), first)
                return
            # Decoders stumble just after a seek, which says nothing about the file.
            frames = packets.frames(container, stream, content, _unsaid)
            if (head := next(frames, None)) is not None:
                clock = wanted if head.time is None else min(head.time, wanted)
                layout = stream.codec_context.layout
                samples = _samples(chain([head], frames), layout, rate, clock, _unsaid)
                yield from skip(samples, round((wanted - clock) * rate))

    duration = expected if 0 < expected <= MAX_SECONDS and not ignore_length else None
    return Source(rate, channels, duration, lambda first: skip(decode(), first), peek)


def _unsaid(notice: str) -> None:
    pass


@contextmanager
def _container(content: Content, name: str, ignore_length: bool) -> Iterator[Any]:
    options = {"format_whitelist": CONTAINERS, "protocol_whitelist": "none"}
    if ignore_length:
        options["ignore_length"] = "1"
    with content.open() as file:
        try:
            container = av.open(file, "r", container_options=options, **LENIENT_TAGS)
        except (av.FFmpegError, OSError):
            raise _not_audio(content, name) from None
        with container:
            yield container


def _not_audio(content: Content, name: str) -> DiarizeError:
    with content.open() as file:
        if file.read(8)[4:] == b"ftyp":
            return DiarizeError(
                f"{name}: this MP4 file is truncated or damaged, and cannot be decoded without "
                "its index; copy it again, or repair it with a tool such as untrunc"
            )
    return DiarizeError(
        f"{name}: is not audio in a known format, or its header is damaged; "
        "check that it plays, and convert it to WAV or FLAC"
    )


def _promised(container: Any, stream: Any, content: Content) -> float | None:
    """The track's length in seconds, if the file states it and FFmpeg has not just guessed."""
    kind = container.format.name.split(",")[0]
    if kind == "matroska":
        if time := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
            end = 3600 * float(time[1]) + 60 * float(time[2]) + float(time[3])
        elif len(container.streams) == 1 and container.duration:
            end = container.duration / av.time_base
        else:
            return None
        return end - _origin(container)
    exact = kind in _EXACT_DURATION
    if kind == "mp3":
        with content.open() as file:
            exact = headers.mp3_states_length(file)
    return float(stream.duration * stream.time_base) if exact and stream.duration else None


def _origin(container: Any) -> float:
    return (container.start_time or 0) / av.time_base


def _reaches(container: Any, stream: Any, seconds: float) -> bool:
    """Whether the audio really goes that far: a header may claim anything."""
    target = int((seconds + _origin(container)) / stream.time_base)
    try:
        container.seek(target, stream=stream)
        return any(
            packet.size and (packet.pts or 0) >= target for packet in container.demux(stream)
        )
    except (av.FFmpegError, OSError):
        return False


def _samples(
    frames: Iterable[av.AudioFrame], layout: Any, rate: int, clock: float | None, notify: Notify
) -> Iterator[np.ndarray]:
    """The frames at one rate and layout, with silence in the gaps so that times stay true.

    ``clock`` is the timestamp of the first sample wanted, or None to ignore timestamps.
    """
    channels = layout.nb_channels
    converter: av.AudioResampler | None = None
    coding = None

    def convert(frame: av.AudioFrame | None) -> Iterator[np.ndarray]:
        for out in converter.resample(frame) if converter else []:
            yield out.to_ndarray().reshape(-1, channels)

    for number, frame in enumerate(frames):
        gap = 0.0 if clock is None or frame.time is None else frame.time - clock
        pause = _SLACK < gap < _LONGEST_GAP
        if pause and number == 0:
            notify(
                f"the sound starts {gap:.1f} s into the file, and times count from the file's "
                "start; for a transcript that counts from the first sound, as Whisper's does, "
                f"give `diarize label` --shift {gap:.1f}"
            )
        found = (frame.format.name, frame.layout.name, frame.sample_rate)
        if pause or found != coding:
            yield from convert(None)
            converter, coding = av.AudioResampler("flt", layout, rate, frame_size=rate), found
        if pause:
            for left in range(round(gap * rate), 0, -rate):
                yield np.zeros((min(left, rate), channels), np.float32)
        if clock is not None:
            clock += frame.samples / frame.sample_rate + (gap if abs(gap) > _SLACK else 0)
        frame.pts = None
        try:
            yield from convert(frame)
        except av.FFmpegError:
            notify(
                "parts of the file change to a coding that cannot be converted, and are left out"
            )
            converter, coding = None, None
    yield from convert(None)
