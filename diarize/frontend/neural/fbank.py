"""Kaldi's log mel filterbanks at 16 kHz: 80 bins, 25 ms frames every 10 ms, no dither."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from diarize.frontend.mfcc import spectrum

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
    padded = np.zeros((len(frames), _FFT_SIZE), np.float32)
    np.multiply(frames, _WINDOWS[window], out=padded[:, :LENGTH])
    bins = spectrum(padded)
    # Not a matrix product: BLAS would start threads of its own, and round differently with them.
    power, (places, gains) = np.ascontiguousarray((bins.real**2 + bins.imag**2).T), _triangles()
    energies = np.einsum("bkf,bk->fb", power[places], gains)
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


@cache
def _triangles() -> tuple[np.ndarray, np.ndarray]:
    """Each filter's FFT bins and their gains. The triangles are straight on the mel scale."""
    mels = np.log1p(np.linspace(0, 8000, _FFT_SIZE // 2 + 1) / 700)
    corners, width = np.linspace(np.log1p(20 / 700), mels[-1], BINS + 2, retstep=True)
    gains = (1 - np.abs(mels - corners[1:-1, None]) / width).astype(np.float32)
    places = np.argsort(-gains)[:, : (gains > 0).sum(axis=1).max()]
    return places, np.take_along_axis(gains, places, axis=1).clip(0)
