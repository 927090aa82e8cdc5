"""Mel-frequency cepstral coefficients, equal to librosa's but without its start-up time.

Frame i describes the time from i to i + 1 hundredths of a second; its window is centred there.
"""

from functools import cache

import numpy as np
from scipy.fft import rfft

from diarize.audio import RATE

HOP = 160
FRAME_SECONDS = HOP / RATE
WINDOW = 480
MARGIN = (WINDOW - HOP) // 2  # samples needed before the first frame and after the last
FFT_SIZE = 512
BANDS = 64
# Added to every band, relative to the frame's mean: empty bands (telephone audio, lossy codecs)
# then hold a steady value at any level, not the logarithm of rounding noise.
FLOOR = 1e-5
_BATCH = 256  # frames whose spectra stay in the cache


def analyse(samples: np.ndarray, coefficients: slice) -> tuple[np.ndarray, np.ndarray]:
    """MFCCs (frames, coefficients) and loudness in dB (frames,), both float32.

    ``samples`` has ``MARGIN`` on each side; a last, partial frame is padded with zeros.
    """
    samples = np.pad(samples, (0, -(len(samples) - WINDOW) % HOP))
    frames = np.lib.stride_tricks.sliding_window_view(samples, WINDOW)[::HOP]
    window = np.hamming(WINDOW + 1)[:-1].astype(np.float32)
    power = np.empty((len(frames), BANDS), np.float32)
    for at in range(0, len(frames), _BATCH):
        spectrum = rfft(frames[at : at + _BATCH] * window, FFT_SIZE)
        power[at : at + _BATCH] = (spectrum.real**2 + spectrum.imag**2) @ _filters()
    mean = power.mean(axis=1, keepdims=True) + np.float32(1e-25)
    decibels = 10 * np.log10(power + FLOOR * mean)
    return decibels @ _cosines()[:, coefficients], 10 * np.log10(mean[:, 0])


@cache
def _filters() -> np.ndarray:
    """(bins, bands) triangles of height 1, evenly spaced on the HTK mel scale."""
    edges = 700 * (np.geomspace(1, 1 + RATE / 2 / 700, BANDS + 2) - 1)
    hertz = np.fft.rfftfreq(FFT_SIZE, 1 / RATE)
    triangles = [np.interp(hertz, edges[band : band + 3], [0, 1, 0]) for band in range(BANDS)]
    return np.stack(triangles, axis=1).astype(np.float32)


@cache
def _cosines() -> np.ndarray:
    """The orthonormal type-II discrete cosine transform."""
    index = np.arange(BANDS)
    basis = np.sqrt(2 / BANDS) * np.cos(np.pi * np.outer(index + 0.5, index) / BANDS)
    basis[:, 0] /= np.sqrt(2)
    return basis.astype(np.float32)
