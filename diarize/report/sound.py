"""The recording as a small MP3: every browser plays it, and a constant bit rate seeks exactly."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import av
import numpy as np

from diarize.audio import RATE, Recording
from diarize.turns import Span

_HOUR = 3600
_QUIETEST_PEAK = 0.003  # so that near silence is raised by 50 dB at most
_RELEASE = 0.9  # per block: after a bang the level is back within a minute or two


@dataclass(frozen=True)
class Sound:
    mp3: bytes
    start: float  # the file time of its first sample
    seconds: float
    peaks: bytes  # the waveform: the highest level, of 255, in each 1 / peak_rate of a second
    peak_rate: int


def encode(recording: Recording, duration: float, excerpt: Sequence[Span] | None = None) -> Sound:
    """Nothing outside the ``excerpt`` is kept. The expected ``duration`` sets the quality."""
    start, blocks = 0.0, recording.blocks()
    if excerpt:
        start, end = min(span[0] for span in excerpt), max(span[1] for span in excerpt)
        duration = min(duration, end) - start
        blocks = _only(recording.blocks(start, end), start, excerpt)
    buffer, count = io.BytesIO(), 0
    peak_rate, peaks = (100 if duration <= _HOUR else 50), bytearray()
    with av.open(buffer, "w", format="mp3") as container:
        stream = container.add_stream("libmp3lame", rate=RATE, layout="mono")
        stream.codec_context.bit_rate = _bit_rate(duration)
        stream.codec_context.options = {"compression_level": "7"}  # LAME's fast setting
        for block in _audible(blocks):  # all but the last are whole seconds
            highest = np.maximum.reduceat(abs(block), np.arange(0, len(block), RATE // peak_rate))
            peaks += np.minimum(255, highest * 283).astype(np.uint8).tobytes()
            frame = av.AudioFrame.from_ndarray(block[None], format="fltp", layout="mono")
            frame.sample_rate, frame.pts = RATE, count
            count += len(block)
            container.mux(_with_delay(stream.encode(frame)))
        container.mux(_with_delay(stream.encode(None)))
    return Sound(buffer.getvalue(), start, count / RATE, bytes(peaks), peak_rate)


def _only(
    blocks: Iterable[np.ndarray], start: float, spans: Sequence[Span]
) -> Iterator[np.ndarray]:
    """Silence between the spans, which keeps the page on the recording's clock."""
    edges = np.round((np.array(spans) - start) * RATE)
    for block in blocks:
        kept = np.zeros_like(block)
        inside = np.clip(edges, 0, len(block)).astype(int)
        for first, last in inside[inside[:, 0] < inside[:, 1]]:
            kept[first:last] = block[first:last]
        edges -= len(block)
        yield kept


def _with_delay(packets: list[av.Packet]) -> list[av.Packet]:
    """State on each lead-in packet all the delay that is left, or the sound starts 33 ms late.

    PyAV 19's encoder spreads the delay over two packets, and its muxer reads only the first.
    """
    for packet in packets:
        if packet.pts is not None and packet.pts < 0 and packet.has_sidedata("skip_samples"):
            skip = packet.get_sidedata("skip_samples")
            skip.update((-packet.pts).to_bytes(4, "little") + bytes(skip)[4:])
            packet.set_sidedata(skip)
    return packets


def _bit_rate(duration: float) -> int:
    """Less for longer recordings, so that a browser can still open the page."""
    if duration <= 2 * _HOUR:
        return 32_000
    return 16_000 if duration <= 12 * _HOUR else 8_000


def _audible(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Bring the peaks near full scale, since a page's player cannot amplify."""
    peak = 0.0
    for block in blocks:
        previous = peak
        peak = max(float(np.abs(block).max()), _RELEASE * peak, _QUIETEST_PEAK)
        yield block * np.linspace(0.9 / max(previous, peak), 0.9 / peak, len(block), dtype="f4")
