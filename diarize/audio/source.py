"""What every decoder provides, and the limits that all are held to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from diarize.errors import DiarizeError

MAX_HOURS = 48
MAX_SECONDS = MAX_HOURS * 3600
MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 4_000, 384_000

DAMAGED = "parts of the file are damaged or truncated; what decodes is used"
UNFINISHED = "the file is truncated, or its header was never finished; it is read as far as it goes"
SHORT_WAV = "the header gives too short a length; the file is read to its end"
# Only for WAV can a decoder be told to ignore the length.
SHORT_AIFF = "the file holds more than its AIFF header gives; the rest may be left out"

Notify = Callable[[str], None]
Gaps = dict[float, float]  # from the second at which silence was put in, to its length


class NoSamples(DiarizeError):
    """A file is empty, or a header and no more."""


@dataclass(frozen=True)
class Source:
    """Audio at its own rate. ``read(first)`` yields float32 (frames, channels) from that frame."""

    rate: int
    channels: int
    duration: float | None  # what the header claims; never allocate from it
    read: Callable[[int], Iterator[np.ndarray]]
    # Only where ``read`` must decode all that comes before: a quick way that may land a little off.
    read_approximate: Callable[[int], Iterator[np.ndarray]] | None = None
    gaps: Gaps = field(default_factory=dict)  # in its timestamps; known once it has all been read


@dataclass(frozen=True)
class TrackMetadata:
    """What a header says of a track."""

    default: bool = True
    language: str | None = None
    extra: bool = False  # marked as a dub, a commentary or a description


@dataclass(frozen=True)
class Track:
    """One of a file's audio tracks."""

    open: Callable[[], Source]
    metadata: TrackMetadata = TrackMetadata()


def check_layout(name: str, rate: float, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise DiarizeError(
            f"{name}: a sample rate of {rate} Hz is outside the limits of {MIN_RATE} to "
            f"{MAX_RATE} Hz; correct it, or resample to 16000 Hz"
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise DiarizeError(
            f"{name}: has {channels} channels and the limit is 1 to {MAX_CHANNELS}; "
            "extract those that hold the speech"
        )


def too_long(name: str) -> DiarizeError:
    return DiarizeError(f"{name}: is longer than the limit of {MAX_HOURS} hours; split it in parts")


def unreadable(name: str, error: OSError) -> DiarizeError:
    if isinstance(error, FileNotFoundError):
        return DiarizeError(f"{name}: no such file; check the path")
    cause = (error.strerror or str(error)).lower()
    return DiarizeError(f"{name}: cannot be read ({cause}); check the path and its rights")


def truncated(decoded: float, claimed: float | None = None) -> str:
    promise = f" of the {claimed:.1f} s that its header gives" if claimed else ""
    return f"the file is truncated: only {decoded:.1f} s{promise} could be decoded"


def skip(blocks: Iterator[np.ndarray], frames: int) -> Iterator[np.ndarray]:
    """Drop the first frames, where seeking would not land on the exact sample."""
    for block in blocks:
        if frames < len(block):
            yield block[frames:]
        frames = max(0, frames - len(block))
