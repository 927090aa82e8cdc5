"""Decoding with the FFmpeg libraries that PyAV ships."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import av
import numpy as np

from diarize.audio import headers
from diarize.audio.source import (
    DAMAGED,
    MAX_SECONDS,
    Notify,
    Source,
    check_layout,
    skip,
    too_long,
    truncated,
)
from diarize.errors import DiarizeError

# Self-contained formats only: a playlist would have FFmpeg open other files and addresses.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpeg,mpegts,"
    "mxf,nistsphere,ogg,rm,shn,tta,voc,w64,wav,wv"
)
_EXACT_DURATION = {"flac", "mov", "nistsphere", "wv"}
_UNTIMED = {"aac", "ac3", "eac3", "loas", "mp3", "wav"}  # FFmpeg makes their timestamps up
_SLACK = 0.25  # seconds by which codec delay and rounded timestamps may mislead
_LONGEST_GAP = 3600  # a larger jump is a broken clock, not a pause
# Before version 19, PyAV refuses tags that are not UTF-8 unless told; from 19 the option is gone.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def open_ffmpeg(
    path: str, name: str, notify: Notify, ignore_length: bool = False, rate: int = 0
) -> Source:
    """``ignore_length`` reads a WAV to its end; ``rate`` replaces the file's own."""
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    if ignore_length:
        options["ignore_length"] = "1"
    with _container(path, name, options) as container:
        stream = _audio_track(container, name, notify)
        codec = stream.codec_context
        index, rate, channels = stream.index, rate or codec.sample_rate, codec.channels
        if not rate and not channels:
            raise _not_audio(path, name)
        check_layout(name, rate, channels)
        promised = _promised(container, stream, path)
        expected = promised or (container.duration or 0) / av.time_base
        if expected > MAX_SECONDS and _reaches(container, stream, MAX_SECONDS):
            raise too_long(name)

    def decode() -> Iterator[np.ndarray]:
        count = 0
        with _container(path, name, options) as container:
            for block in _samples(container, container.streams[index], rate, channels, notify):
                count += len(block)
                yield block
        if promised and count / rate < promised - _SLACK:
            notify(truncated(count / rate, promised))

    duration = expected if 0 < expected <= MAX_SECONDS and not ignore_length else None
    return Source(rate, channels, duration, lambda first: skip(decode(), first))


@contextmanager
def _container(path: str, name: str, options: dict[str, str]) -> Iterator[Any]:
    # By descriptor, so that FFmpeg sees no extension and no "protocol:" in the name.
    with io.FileIO(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))) as file:
        try:
            container = av.open(file, "r", container_options=options, **_LENIENT_TAGS)
        except (av.FFmpegError, OSError):
            raise _not_audio(path, name) from None
        with container:
            yield container


def _not_audio(path: str, name: str) -> DiarizeError:
    with open(path, "rb") as file:
        if file.read(8)[4:] == b"ftyp":
            return DiarizeError(
                f"{name}: this MP4 file is truncated or damaged, and cannot be decoded without "
                "its index; copy it again, or repair it with a tool such as untrunc"
            )
    return DiarizeError(
        f"{name}: is not audio in a known format, or its header is damaged; "
        "check that it plays, and convert it to WAV or FLAC"
    )


def _audio_track(container: Any, name: str, notify: Notify) -> Any:
    tracks = container.streams.audio
    if not tracks:
        kind = "video" if container.streams.video else "file"
        raise DiarizeError(f"{name}: the {kind} has no audio track; export it again with sound")
    usable = [track for track in tracks if track.codec_context is not None]
    if not usable:
        raise DiarizeError(f"{name}: there is no decoder for its audio; convert it to WAV or FLAC")
    default = av.stream.Disposition.default
    chosen = next((track for track in usable if track.disposition & default), usable[0])
    if len(tracks) > 1:
        notify(f"the file has {len(tracks)} audio tracks; track {tracks.index(chosen) + 1} is used")
    return chosen


def _promised(container: Any, stream: Any, path: str) -> float | None:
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
        with open(path, "rb") as file:
            exact = headers.mp3_counts_frames(file)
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


def _frames(container: Any, stream: Any, notify: Notify) -> Iterator[av.AudioFrame]:
    """Every frame that decodes: one bad packet does not end the recording."""
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                notify(DAMAGED)
    except (av.FFmpegError, IndexError):  # PyAV's answer to a track that begins in mid-file
        notify(DAMAGED)


def _samples(
    container: Any, stream: Any, rate: int, channels: int, notify: Notify
) -> Iterator[np.ndarray]:
    """The frames at one rate and layout, with silence in the gaps so that times stay true."""
    layout = stream.codec_context.layout
    clock = _origin(container)
    converter: av.AudioResampler | None = None
    coding = None

    def convert(frame: av.AudioFrame | None) -> Iterator[np.ndarray]:
        for out in converter.resample(frame) if converter else []:
            yield out.to_ndarray().reshape(-1, channels)

    for frame in _frames(container, stream, notify):
        time = None if container.format.name in _UNTIMED else frame.time
        gap = 0.0 if time is None else time - clock
        pause = _SLACK < gap < _LONGEST_GAP
        found = (frame.format.name, frame.layout.name, frame.sample_rate)
        if pause or found != coding:
            yield from convert(None)
            converter, coding = av.AudioResampler("flt", layout, rate, frame_size=rate), found
        if pause:
            for left in range(round(gap * rate), 0, -rate):
                yield np.zeros((min(left, rate), channels), np.float32)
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
