"""Samples that a Python caller already holds."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from diarize.audio.source import MAX_SECONDS, NoSamples, Source, check_layout, too_long
from diarize.errors import DiarizeError, SettingsError


def as_samples(audio: Any, name: str, instead: str) -> np.ndarray:
    """Numbers in one or two dimensions. ``instead`` is what else the caller would take."""
    try:
        samples = np.asarray(audio)
    except (TypeError, ValueError) as error:
        raise DiarizeError(f"{name}: is not an array of samples ({error})") from None
    if samples.dtype.kind not in "iuf" or samples.ndim not in (1, 2):
        raise DiarizeError(
            f"{name}: has type {samples.dtype} and shape {samples.shape}; give {instead}, or "
            "integers or floats shaped (samples,) or (samples, channels)"
        )
    return samples


def open_array(audio: Any, rate: float | None, name: str) -> Source:
    """Integers or floats, shaped (n,), (n, channels) or (channels, n). They are never changed."""
    if not isinstance(rate, numbers.Real) or not float(rate).is_integer():
        raise SettingsError(f"an array needs its sample_rate as a whole number of Hz, not {rate!r}")
    samples = as_samples(audio, name, "a path")
    if samples.size == 0:
        raise NoSamples(f"{name}: is empty; give at least one sample")
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] < samples.shape[1]:
        samples = samples.T
    step = int(rate)
    check_layout(name, step, samples.shape[1])
    if len(samples) > MAX_SECONDS * step:
        raise too_long(name)
    zero, scale = _coding(samples)

    def read(first: int) -> Iterator[np.ndarray]:
        for start in range(first, len(samples), step):
            with np.errstate(over="ignore", invalid="ignore"):  # such samples are dealt with later
                block = samples[start : start + step].astype(np.float32, order="C")
                block = (block - zero) * scale
            yield block

    return Source(step, samples.shape[1], len(samples) / step, read)


def _coding(samples: np.ndarray) -> tuple[float, float]:
    """The value of silence, and the factor that brings full scale to 1."""
    if samples.dtype.kind == "f":
        return 0.0, 1.0
    bits = 8 * samples.dtype.itemsize
    if samples.dtype.kind == "u":
        return 2.0 ** (bits - 1), 2.0 ** (1 - bits)
    if bits > 16:
        # Wide integers often hold narrower samples: a list of 16-bit values becomes int64.
        peak = max(int(samples.max()), -int(samples.min()))
        bits = next(width for width in (16, 24, 32, 64) if peak <= 2 ** (width - 1))
    return 0.0, 2.0 ** (1 - bits)
