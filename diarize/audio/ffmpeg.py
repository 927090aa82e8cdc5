"""Decoding with the FFmpeg libraries that PyAV ships."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import av
import numpy as np

from diarize.audio import headers, packets
from diarize.audio.source import (
    MAX_SECONDS,
    Gaps,
    Notify,
    Source,
    Track,
    TrackMetadata,
    check_layout,
    skip,
    too_long,
    truncated,
)
from diarize.audio.tags import Content
from diarize.audio.timestamps import SLACK, TimestampAligner
from diarize.errors import DiarizeError

# Self-contained formats only: a playlist would have FFmpeg open other files and addresses.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpeg,mpegts,"
    "mxf,nistsphere,ogg,rm,shn,tta,voc,w64,wav,wv"
)
_EXACT_DURATION = {"flac", "mov", "nistsphere", "wv"}
_EXTRAS = ("dub", "comment", "visual_impaired", "hearing_impaired", "descriptions", "karaoke")
# Before version 19, PyAV refuses tags that are not UTF-8 unless told; from 19 the option is gone.
LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def ffmpeg_tracks(
    content: Content, name: str, notify: Notify, ignore_length: bool = False, rate: int = 0
) -> list[Track]:
    """``ignore_length`` reads a WAV to its end; ``rate`` replaces the file's own."""
    with _container(content, name, ignore_length) as container:
        return [
            Track(
                partial(_open, content, stream.index, name, notify, ignore_length, rate),
                metadata_of(stream),
            )
            for stream in audio_streams(container, name)
        ]


def open_container(file: Any, options: dict[str, str], format: str | None) -> Any:
    options = options | {"format_whitelist": CONTAINERS, "protocol_whitelist": "none"}
    return av.open(file, "r", format, container_options=options, **LENIENT_TAGS)


def audio_streams(container: Any, name: str) -> list[Any]:
    if not container.streams.audio:
        kind = "video" if container.streams.video else "file"
        raise DiarizeError(f"{name}: the {kind} has no audio track; export it again with sound")
    return list(container.streams.audio)


def metadata_of(stream: Any) -> TrackMetadata:
    flags = av.stream.Disposition
    return TrackMetadata(
        bool(stream.disposition & flags.default),
        None if stream.language in ("und", "unk", "") else stream.language,
        any(stream.disposition & getattr(flags, mark) for mark in _EXTRAS),
    )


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
        stated = _stated_duration(container, stream, content)
        expected = stated or (container.duration or 0) / av.time_base
        if expected > MAX_SECONDS and _reaches(container, stream, MAX_SECONDS):
            raise too_long(name)

    gaps: Gaps = {}

    def decode() -> Iterator[np.ndarray]:
        count = 0
        with _container(content, name, ignore_length) as container:
            stream = container.streams[index]
            frames = packets.frames(container, stream, content, notify)
            layout = stream.codec_context.layout
            aligner = TimestampAligner(container, _origin(container), layout, rate, notify, rate)
            for block in aligner.samples(frames):
                count += len(block)
                yield block
        gaps.update(aligner.gaps)
        if stated and count / rate < stated - SLACK:
            notify(truncated(count / rate, stated))

    def read_approximate(first: int) -> Iterator[np.ndarray]:
        with _container(content, name, ignore_length) as container:
            stream, wanted = container.streams[index], _origin(container) + first / rate
            try:
                container.seek(int(max(wanted - SLACK, 0) / stream.time_base), stream=stream)
            except (av.FFmpegError, OSError):
                yield from skip(decode(), first)
                return
            # Decoders stumble just after a seek, which says nothing about the file.
            frames = packets.frames(container, stream, content, _ignore_notice)
            if (head := next(frames, None)) is not None:
                clock = wanted if head.time is None else min(head.time, wanted)
                layout = stream.codec_context.layout
                aligner = TimestampAligner(container, clock, layout, rate, _ignore_notice, rate)
                samples = aligner.samples(chain([head], frames))
                yield from skip(samples, round((wanted - clock) * rate))

    duration = expected if 0 < expected <= MAX_SECONDS and not ignore_length else None
    return Source(
        rate, channels, duration, lambda first: skip(decode(), first), read_approximate, gaps
    )


def _ignore_notice(notice: str) -> None:
    pass


@contextmanager
def _container(content: Content, name: str, ignore_length: bool) -> Iterator[Any]:
    with content.open() as file:
        format = headers.bare_format(file)
        file.seek(0)
        try:
            container = open_container(
                file, {"ignore_length": "1"} if ignore_length else {}, format
            )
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


def _stated_duration(container: Any, stream: Any, content: Content) -> float | None:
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
