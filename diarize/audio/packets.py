"""From FFmpeg's packets to frames, telling damage from what its decoders merely refuse."""

from collections.abc import Iterator, Sequence
from typing import Any

import av
import numpy as np

from diarize.audio import tags
from diarize.audio.pipe import Pipe
from diarize.audio.source import DAMAGED, Notify

# Bytes in each type of AMR frame (RFC 4867), and the first type that holds no speech.
_AMR = {
    "amr_nb": ((13, 14, 16, 18, 20, 21, 27, 32, 6, 1, 1, 1, 1, 1, 1, 1), 8),
    "amr_wb": ((18, 24, 33, 37, 41, 47, 51, 59, 61, 6, 1, 1, 1, 1, 1, 1), 9),
}
_NO_DATA = 15
_AMR_FRAMES_PER_SECOND = 50
_JOINABLE = ("aac", "mp3")  # bare streams, which people join with cat

Bytes = tags.Content | Pipe


def frames(container: Any, stream: Any, content: Bytes, notify: Notify) -> Iterator[av.AudioFrame]:
    """Every frame of one track that decodes."""
    for packet in demuxed(container, [stream], content, notify):
        yield from decoded(packet, stream.codec_context, notify)


def demuxed(
    container: Any, streams: Sequence[Any], content: Bytes, notify: Notify
) -> Iterator[av.Packet]:
    end = 0
    try:
        packets = container.demux(*streams)
        joinable = container.format.name in _JOINABLE
        for packet in _without_tags(packets, content) if joinable else packets:
            end = (packet.pos or 0) + packet.size
            yield packet
    except (av.FFmpegError, IndexError):  # PyAV's answer to a track that begins in mid-file
        with content.open() as file:
            # In a stream, FFmpeg meets a closing tag unprepared.
            if end <= 0 or tags.tags_end(file, end) == end:
                notify(DAMAGED)


def decoded(packet: av.Packet, codec: Any, notify: Notify) -> Iterator[av.AudioFrame]:
    """One bad packet does not end the recording."""
    try:
        amr = codec.codec.canonical_name in _AMR
        yield from _amr(packet, codec, notify) if amr else codec.decode(packet)
    except av.FFmpegError:
        notify(DAMAGED)


def _without_tags(packets: Iterator[av.Packet], content: Bytes) -> Iterator[av.Packet]:
    """Where files were joined, FFmpeg hands on the tags between them as if they were sound."""
    end, lost = 0, False
    for packet in packets:
        data, position = bytes(packet), packet.pos
        if position is None or not data:
            yield packet
            continue
        if position >= end and data.startswith(tags.MARKS):
            with content.open() as file:
                end = tags.tags_end(file, position)
        if position < end:
            # A picture in a tag can pass for a frame that runs on into the real ones.
            data, lost = data[end - position :], True
            if len(data) > 4 and _starts_frame(data):
                rest = av.Packet(data)
                rest.stream = packet.stream
                yield rest
        elif not lost or _starts_frame(data):
            lost = False
            yield packet


def _starts_frame(data: bytes) -> bool:
    return data[0] == 0xFF and data[1:2] >= b"\xe0"


def _amr(packet: av.Packet, codec: Any, notify: Notify) -> Iterator[av.AudioFrame]:
    """Phones mark a pause with comfort-noise and empty frames, which FFmpeg takes for errors."""
    sizes, comfort_noise = _AMR[codec.codec.canonical_name]
    data, pts = bytes(packet), packet.pts
    while data:
        kind = data[0] >> 3 & 15
        coded, data = data[: sizes[kind]], data[sizes[kind] :]
        decoded = []
        if comfort_noise < kind < _NO_DATA:  # reserved or lost; some FFmpegs say nothing
            notify(DAMAGED)
        elif kind < comfort_noise:
            try:
                decoded = codec.decode(av.Packet(coded))
            except av.FFmpegError:
                notify(DAMAGED)
        for frame in decoded or [_silence(codec)]:
            frame.pts, frame.time_base, pts = pts, packet.time_base, None
            yield frame


def _silence(codec: Any) -> av.AudioFrame:
    zeros = np.zeros((codec.channels, codec.sample_rate // _AMR_FRAMES_PER_SECOND), np.float32)
    frame = av.AudioFrame.from_ndarray(zeros, format="fltp", layout=codec.layout.name)
    frame.sample_rate = codec.sample_rate
    return frame
