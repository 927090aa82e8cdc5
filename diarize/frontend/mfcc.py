"""Mel-frequency cepstral coefficients, by librosa or by an equal without its start-up time.

Frame i describes the time from i to i + 1 hundredths of a second; its window is centred there.
"""

from collections.abc import Callable
from functools import cache
from threading import Lock
from types import ModuleType

import numpy as np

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
UNIT = 0.01  # dB; hours of bands are kept, so they are kept small
_EMPTY_DB = -36  # under the frame's mean; the window leaks nearly this much into an empty band
_BATCH = 256  # frames whose spectra stay in the cache
_IMPORTING = Lock()


def log_mel(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's bands (frames, BANDS), as int16 multiples of ``UNIT``, and its loudness in dB.

    ``samples`` has ``MARGIN`` on each side; a last, partial frame is padded with zeros.
    """
    frames = np.lib.stride_tricks.sliding_window_view(_whole_frames(samples), WINDOW)[::HOP]
    window = np.hamming(WINDOW + 1)[:-1].astype(np.float32)
    power = np.empty((len(frames), BANDS), np.float32)
    padded = np.zeros((_BATCH, FFT_SIZE), np.float32)
    for at in range(0, len(frames), _BATCH):
        batch = frames[at : at + _BATCH]
        np.multiply(batch, window, out=padded[: len(batch), :WINDOW])
        bins = spectrum(padded[: len(batch)])
        power[at : at + _BATCH] = (bins.real**2 + bins.imag**2) @ _filters()
    return _quantised_decibels(power, lambda bands: 10 * np.log10(bands))


def librosa_log_mel(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``log_mel``, by librosa."""
    librosa = _librosa()
    power = librosa.feature.melspectrogram(
        y=np.pad(_whole_frames(samples), (FFT_SIZE - WINDOW) // 2),  # it centres the window
        sr=RATE,
        n_fft=FFT_SIZE,
        hop_length=HOP,
        win_length=WINDOW,
        window="hamming",
        center=False,
        n_mels=BANDS,
        htk=True,
        norm=None,
    )
    return _quantised_decibels(
        power.T, lambda bands: librosa.power_to_db(bands, amin=1e-35, top_db=None)
    )


def librosa_dct_matrix(bands: int) -> np.ndarray:
    """``dct_matrix``, by librosa: its MFCCs of each band alone, as they are linear in them."""
    librosa = _librosa()
    return librosa.feature.mfcc(S=np.eye(bands, dtype=np.float32), n_mfcc=bands).T


def spectrum(frames: np.ndarray) -> np.ndarray:
    """The Fourier transform of real float32 frames, without the import of scipy.fft."""
    # Unscaled, NumPy converts to float64 and takes several times as long.
    bins = np.fft.rfft(frames, norm="forward")
    bins.view(np.float32)[...] *= frames.shape[-1]
    return bins


def _librosa() -> ModuleType:
    """Its modules import each other on first use, which two threads must not do at once."""
    with _IMPORTING:
        import librosa.feature.spectral

    return librosa


def _whole_frames(samples: np.ndarray) -> np.ndarray:
    return np.pad(samples, (0, -(len(samples) - WINDOW) % HOP))


def _quantised_decibels(
    power: np.ndarray, in_decibels: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    mean = power.mean(axis=1, keepdims=True) + np.float32(1e-25)
    bands = np.rint(in_decibels(power + FLOOR * mean).clip(-300, 300) / UNIT)
    return bands.astype(np.int16, order="C"), in_decibels(mean[:, 0])


def occupied_bands(bands: np.ndarray, loudness: np.ndarray) -> int:
    """How many bands lie below the audio's cut-off; telephone audio leaves a quarter empty."""
    loud = loudness >= np.percentile(loudness, 90) - 20
    levels = UNIT * bands[loud].mean(axis=0) - loudness[loud].mean()
    occupied = int(np.flatnonzero(levels > _EMPTY_DB).max(initial=BANDS // 2))
    # less the band on the edge
    return BANDS if occupied >= BANDS - 5 else max(occupied, BANDS // 2)


@cache
def _filters() -> np.ndarray:
    """(bins, bands) triangles of height 1, evenly spaced on the HTK mel scale."""
    edges = 700 * (np.geomspace(1, 1 + RATE / 2 / 700, BANDS + 2) - 1)
    hertz = np.fft.rfftfreq(FFT_SIZE, 1 / RATE)
    triangles = [np.interp(hertz, edges[band : band + 3], [0, 1, 0]) for band in range(BANDS)]
    return np.stack(triangles, axis=1).astype(np.float32)


@cache
def dct_matrix(bands: int) -> np.ndarray:
    """The orthonormal type-II discrete cosine transform."""
    index = np.arange(bands)
    basis = np.sqrt(2 / bands) * np.cos(np.pi * np.outer(index + 0.5, index) / bands)
    basis[:, 0] /= np.sqrt(2)
    return basis.astype(np.float32)
