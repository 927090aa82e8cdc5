"""A file's decoder on a pipe: every sample as soon as its bytes have come.

Containers, packets and timestamps are treated by the code that treats a file's. What differs is
that nothing can be read twice, so all tracks are decoded in one pass.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import av
import numpy as np

from diarize.audio import ffmpeg, headers, packets, tracks
from diarize.audio.pipe import Pipe
from diarize.audio.source import SHORT_AIFF, SHORT_WAV, Notify, check_layout
from diarize.audio.timestamps import TimestampAligner
from diarize.errors import DiarizeError

# FFmpeg would probe for five seconds before it hands on the first sample.
_AT_ONCE = {"probesize": "32", "analyzeduration": "1", "formatprobesize": str(1 << 16)}
_LONGEST_LAG = 12  # seconds by which a track may be behind; an MP4's fragments are often 10 s long

Decoded = tuple[int, av.AudioFrame]  # and the index of its stream


@contextmanager
def open_stream(
    pipe: Pipe, notify: Notify, track: int | None = None, channel: int | None = None
) -> Iterator[tuple[int, Iterator[np.ndarray]]]:
    """The rate, and float32 (frames, channels). ``track`` and ``channel`` count from 1."""
    pipe.skip_tags()
    options = _AT_ONCE | _length_options(pipe, notify)
    if format := headers.bare_format(pipe.open()):
        del options["probesize"]  # it is also how far FFmpeg looks for the next frame
    try:
        container = ffmpeg.open_container(pipe, options, format)
    except (av.FFmpegError, OSError):
        raise _not_a_stream(pipe) from None
    with container:
        audio = ffmpeg.audio_streams(container, pipe.label)
        described = [ffmpeg.metadata_of(stream) for stream in audio]
        order, left_out = tracks.by_headers(described, pipe.label, track, channel)
        starts: dict[int, float] = {}
        decoded = _decoded(container, [audio[index] for index in order], pipe, notify, starts)
        head = _until_all_begin(decoded, len(order))
        firsts = dict(reversed(head))
        left_out |= {index: "empty" for index in order if audio[index].index not in firsts}
        if not (order := [index for index in order if index not in left_out]):
            raise _not_a_stream(pipe)
        tracks.announce(len(audio), order, left_out, notify, track is None and channel is not None)

        rate = firsts[audio[order[0]].index].sample_rate
        layouts = {index: firsts[index].layout for index in sorted(firsts)}
        width = sum(layout.nb_channels for layout in layouts.values())
        check_layout(pipe.label, rate, width)
        used = list(tracks.channels_used(width, pipe.label, channel))
        origin = min(starts.values(), default=0.0)
        if container.start_time is not None:
            origin = container.start_time / av.time_base
        buffers = {
            index: _TrackBuffer(
                TimestampAligner(container, origin, layout, rate, notify), layout.nb_channels
            )
            for index, layout in layouts.items()
        }

        def blocks() -> Iterator[np.ndarray]:
            for block in _side_by_side(chain(head, decoded), buffers, _LONGEST_LAG * rate):
                yield block if channel is None else block[:, used]
            pipe.check()

        yield rate, blocks()


def _not_a_stream(pipe: Pipe) -> DiarizeError:
    pipe.check()
    return DiarizeError(
        f"{pipe.label}: is not audio in a format that can be read as it comes; "
        "send WAV, FLAC, Ogg, MP3 or WebM, or raw 16-bit samples with --rate"
    )


def _length_options(pipe: Pipe, notify: Notify) -> dict[str, str]:
    """As in a file, a stated length holds only if metadata or nothing comes after it."""
    file = pipe.open()
    magic = file.read(4)
    if magic not in headers.CHUNKED or not (found := headers.find_data(file)):
        return {}
    start, length, order = found

    def ends() -> bool:
        if headers.ends_audio(file, start + length, order):
            return True
        if length > 8:  # a recorder that cannot know the length may give none
            notify(SHORT_AIFF if magic == b"FORM" else SHORT_WAV)
        return False

    pipe.stop_at(start + length, ends)
    return {} if magic == b"FORM" else {"ignore_length": "1"}


def _decoded(
    container: Any, streams: Sequence[Any], pipe: Pipe, notify: Notify, starts: dict[int, float]
) -> Iterator[Decoded]:
    """``starts`` gets the first timestamp of each track, lest FFmpeg saw none on opening."""
    codecs = {stream.index: stream.codec_context for stream in streams}
    timed = [*container.streams.audio, *container.streams.video]
    for packet in packets.demuxed(container, timed, pipe, notify):
        index = packet.stream.index
        if index not in starts and packet.pts is not None:
            starts[index] = float(packet.pts * packet.time_base)
        if codecs.get(index) is not None:
            for frame in packets.decoded(packet, codecs[index], notify):
                yield index, frame


def _until_all_begin(decoded: Iterator[Decoded], count: int) -> list[Decoded]:
    """Only a track's first frame tells its rate and channels."""
    head: list[Decoded] = []
    seconds: dict[int, float] = {}
    for index, frame in decoded:
        head.append((index, frame))
        seconds[index] = seconds.get(index, 0) + frame.samples / frame.sample_rate
        if len(seconds) == count or seconds[index] > _LONGEST_LAG:
            break
    return head


class _TrackBuffer:
    """One track's samples that wait for those of the others."""

    def __init__(self, aligner: TimestampAligner, channels: int) -> None:
        self.aligner, self.held = aligner, np.zeros((0, channels), np.float32)
        self.owed = 0  # frames for which silence stood in; while there are any, nobody waits for it

    def put(self, block: np.ndarray) -> None:
        late = min(self.owed, len(block))
        self.held, self.owed = np.concatenate([self.held, block[late:]]), self.owed - late

    def take(self, count: int) -> np.ndarray:
        block, self.held = self.held[:count], self.held[count:]
        self.owed += (missing := count - len(block))
        return np.pad(block, ((0, missing), (0, 0))) if missing else block


def _side_by_side(
    decoded: Iterator[Decoded], buffers: dict[int, _TrackBuffer], longest_lag: int
) -> Iterator[np.ndarray]:
    """A track that ends or stalls goes on as silence."""

    def ready(lag: int) -> Iterator[np.ndarray]:
        waiting = [len(buffer.held) for buffer in buffers.values() if not buffer.owed] or [0]
        if count := max(waiting) if max(waiting) > lag else min(waiting):
            yield np.hstack([buffer.take(count) for buffer in buffers.values()])

    for index, frame in decoded:
        for block in buffers[index].aligner.add(frame) if index in buffers else ():
            buffers[index].put(block)
            yield from ready(longest_lag)
    for buffer in buffers.values():
        for block in buffer.aligner.flush():
            buffer.put(block)
    yield from ready(0)
