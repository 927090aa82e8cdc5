"""Kaldi's log mel filterbanks at 16 kHz: 80 bins, 25 ms frames every 10 ms, no dither."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

BINS = 80
LENGTH = 400
SHIFT = 160

_FFT_SIZE = 512
_PRE_EMPHASIS = np.float32(0.97)
_WINDOWS = {
    "povey": (np.hanning(LENGTH) ** 0.85).astype(np.float32),
    "hamming": np.hamming(LENGTH).astype(np.float32),
}


def filterbanks(samples: np.ndarray, window: str = "povey") -> np.ndarray:
    """(frames, 80) float32, from at least 400 samples. Only whole frames are used."""
    frames = sliding_window_view(samples.astype(np.float32), LENGTH)[::SHIFT]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames[:, 1:] -= _PRE_EMPHASIS * frames[:, :-1]
    frames[:, 0] *= 1 - _PRE_EMPHASIS
    spectrum = np.fft.rfft(frames * _WINDOWS[window], _FFT_SIZE)
    power = np.ascontiguousarray((spectrum.real**2 + spectrum.imag**2).T)
    # Not a matrix product: BLAS would start threads of its own, and round differently with them.
    energies = np.stack([(power[bins] * gains).sum(axis=0) for bins, gains in _triangles()], axis=1)
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


@cache
def _triangles() -> list[tuple[np.ndarray, np.ndarray]]:
    """Each filter's FFT bins and their gains. The triangles are straight on the mel scale."""
    mels = np.log1p(np.linspace(0, 8000, _FFT_SIZE // 2 + 1) / 700)
    corners, width = np.linspace(np.log1p(20 / 700), mels[-1], BINS + 2, retstep=True)
    gains = (1 - np.abs(mels - corners[1:-1, None]) / width).astype(np.float32)
    return [(np.flatnonzero(row > 0), row[row > 0, None]) for row in gains]
