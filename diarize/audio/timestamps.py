"""From decoded frames to samples at one rate and layout, at the times that the container gives."""

from collections.abc import Iterable, Iterator
from typing import Any

import av
import numpy as np

from diarize.audio.source import Gaps, Notify
from diarize.turns import clock as as_clock

SLACK = 0.25  # seconds by which codec delay and rounded timestamps may mislead
_UNTIMED = {"aac", "ac3", "eac3", "loas", "mp3", "wav"}  # FFmpeg makes their timestamps up
# Seconds, from which a jump is a new clock and no pause. Broadcasts are spliced as a matter of
# course, and there the limit is the one by which FFmpeg plays them (its -dts_delta_threshold).
_SPLICED = {"mpeg", "mpegts"}
_LONGEST_GAP, _LONGEST_SPLICED_GAP = 3600, 10


class TimestampAligner:
    """Gaps become silence, so that times stay true. Each is noted in ``gaps``.

    ``origin`` is the timestamp of the first sample wanted. Blocks hold ``size`` frames, or without
    one whatever has been decoded.
    """

    def __init__(
        self,
        container: Any,
        origin: float,
        layout: Any,
        rate: int,
        notify: Notify,
        size: int | None = None,
    ) -> None:
        kind = container.format.name
        self._clock = None if kind in _UNTIMED else origin
        self._longest = _LONGEST_SPLICED_GAP if kind in _SPLICED else _LONGEST_GAP
        self._layout, self._rate, self._notify, self._size = layout, rate, notify, size
        self._converter: av.AudioResampler | None = None
        self._coding: tuple[str, str, int] | None = None
        self._seconds = 0.0  # given so far
        self.gaps: Gaps = {}

    def samples(self, frames: Iterable[av.AudioFrame]) -> Iterator[np.ndarray]:
        for frame in frames:
            yield from self.add(frame)
        yield from self.flush()

    def add(self, frame: av.AudioFrame) -> Iterator[np.ndarray]:
        pause = self._pause_before(frame)
        coding = (frame.format.name, frame.layout.name, frame.sample_rate)
        if pause or coding != self._coding:
            yield from self.flush()
            self._converter = av.AudioResampler("flt", self._layout, self._rate, self._size)
            self._coding = coding
        for left in range(round(pause * self._rate), 0, -self._rate):
            yield np.zeros((min(left, self._rate), self._layout.nb_channels), np.float32)
        self._seconds += pause + frame.samples / frame.sample_rate
        frame.pts = None
        try:
            yield from self._convert(frame)
        except av.FFmpegError:
            self._notify(
                "parts of the file change to a coding that cannot be converted, and are left out"
            )
            self._converter = self._coding = None

    def flush(self) -> Iterator[np.ndarray]:
        return self._convert(None)

    def _convert(self, frame: av.AudioFrame | None) -> Iterator[np.ndarray]:
        for out in self._converter.resample(frame) if self._converter else []:
            yield out.to_ndarray().reshape(-1, self._layout.nb_channels)

    def _pause_before(self, frame: av.AudioFrame) -> float:
        if self._clock is None:
            return 0.0
        gap = 0.0 if frame.time is None else frame.time - self._clock
        self._clock += frame.samples / frame.sample_rate + (gap if abs(gap) > SLACK else 0)
        if gap <= SLACK:
            return 0.0
        jump = f"the timestamps skip {gap:.1f} s at {as_clock(self._seconds)}"
        if gap >= (self._longest if self._seconds else _LONGEST_GAP):
            self._notify(f"{jump}, which is taken for a splice; no silence is put in")
            return 0.0
        if not self._seconds:
            self._notify(
                f"the sound starts {gap:.1f} s into the file, and times count from the file's "
                "start; for a transcript that counts from the first sound, as Whisper's does, "
                f"give `diarize label` --shift {gap:.1f}"
            )
        elif not any(self.gaps):  # the first, but for a late start
            self._notify(
                f"{jump}; this and any later gap is kept as silence. For a transcript that closes "
                "gaps, as Whisper's does, give `diarize label` --gaps-of and the recording"
            )
        self.gaps[self._seconds] = gap
        return gap
