"""SPHERE in mu-law with shorten compression, which neither libsndfile nor FFmpeg decodes."""

import io
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import desphere
import numpy as np
import soundfile

from diarize.audio.source import Source, check_layout
from diarize.audio.tags import Content
from diarize.errors import DiarizeError

# desphere holds a whole file at about 20 bytes a sample. This is 70 minutes of two-sided telephone.
MAX_SAMPLES = 2**26

_REMEDY = "convert it with LDC's sph2pipe: sph2pipe -p -f wav IN.sph OUT.wav"


def open_shortened(content: Content, name: str, fields: dict[str, str]) -> Source:
    try:
        rate, channels, frames = (
            int(fields[key]) for key in ("sample_rate", "channel_count", "sample_count")
        )
    except (KeyError, ValueError):
        raise DiarizeError(f"{name}: its SPHERE header is damaged; copy the file again") from None
    check_layout(name, rate, channels)
    if max(frames * channels, Path(content.path).stat().st_size) > MAX_SAMPLES:
        raise DiarizeError(
            f"{name}: is over the limit of {MAX_SAMPLES} samples for mu-law with shorten; {_REMEDY}"
        )

    @cache
    def wav() -> bytes:
        try:
            return desphere.transcode_bytes(Path(content.path).read_bytes()[content.start :])
        except (desphere.DesphereError, MemoryError) as error:
            raise DiarizeError(f"{name}: cannot be decoded ({error}); {_REMEDY}") from None

    def read(first: int) -> Iterator[np.ndarray]:
        samples, _ = soundfile.read(io.BytesIO(wav()), dtype="int16", always_2d=True)
        for start in range(first, len(samples), rate):
            yield samples[start : start + rate] / np.float32(2**15)

    return Source(rate, channels, frames / rate, read)
