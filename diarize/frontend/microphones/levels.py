"""The power of every channel in a few bands, every 20 ms."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from diarize.audio import RATE
from diarize.frontend.microphones.spectra import CHUNK, spectra

HOP = 320  # samples: 20 ms, which resolves syllables
FRAME_SECONDS = HOP / RATE
FRAMES = CHUNK // HOP  # in a chunk
WINDOW = 10  # frames over which channels are compared: longer than any delay across a room
WINDOW_SECONDS = WINDOW * FRAME_SECONDS
TINY = np.float32(1e-20)  # a power that keeps the logarithm of digital silence finite

_FFT_SAMPLES = 512  # bins of 31 Hz, so that the narrowest band has four
# About evenly spaced in mels, from above mains hum to below the resampler's roll-off.
_BAND_EDGES_HZ = (140, 270, 400, 550, 730, 950, 1250, 1600, 2050, 2650, 3500, 5000, 7500)
_LOG_STEP = np.float32(0.01)  # of the natural logarithm of power, or 0.04 dB; hours fit in int16
_FRAMES_PER_NOISE_FRAME = 20  # the quietest frame in so many is taken for noise
_RANKING_OFFSET_FRAMES = 2  # the nearest frames that share no samples with a frame


@dataclass(frozen=True, eq=False)
class Levels:
    """Of one chunk."""

    packed: np.ndarray  # (channels, frames, bands) int16
    windows: np.ndarray  # (channels, windows, bands) mean power
    noise: np.ndarray  # (channels, bands) mean power in its quietest frames

    def power(self, channels: list[int], frames: slice = slice(None)) -> np.ndarray:
        return np.exp(self.packed[channels, frames] * _LOG_STEP)


def measure(chunk: np.ndarray) -> Levels:
    power = np.stack(
        [np.square(spectra(row, _FFT_SAMPLES, HOP).view("f4")) @ _bands() for row in chunk]
    )
    power += TINY
    channels, frames, bands = power.shape
    windows = np.pad(power, ((0, 0), (0, -frames % WINDOW), (0, 0)), "edge")
    packed = (np.log(power) / _LOG_STEP).astype(np.int16)
    # Ranked by the frames on either side, lest the noise's own dips be taken for its level.
    offset, last = _RANKING_OFFSET_FRAMES, frames // _FRAMES_PER_NOISE_FRAME
    total = np.pad(power.sum(axis=2), ((0, 0), (offset, offset)), "edge")
    around = total[:, : -2 * offset] + total[:, offset:-offset] + total[:, 2 * offset :]
    quietest = np.argpartition(around, last, axis=1)[:, : last + 1]
    noise = np.take_along_axis(power, quietest[..., None], axis=1).mean(axis=1)
    return Levels(packed, windows.reshape(channels, -1, WINDOW, bands).mean(axis=2), noise)


def noise_floors(levels: list[Levels]) -> np.ndarray:
    """(chunks, channels, bands). A chunk may hold no pause, so its neighbours are asked too."""
    noise = np.pad([one.noise for one in levels], ((1, 1), (0, 0), (0, 0)), "edge")
    return np.minimum(np.minimum(noise[:-2], noise[1:-1]), noise[2:])


def decibels(power: np.ndarray) -> np.ndarray:
    """One level for the bands on the last axis.

    Amplitudes are added, not powers: one strong harmonic fades in and out with a room's echoes.
    """
    return 20 * np.log10(np.sqrt(power) @ np.ones(power.shape[-1], np.float32) + np.sqrt(TINY))


@cache
def _bands() -> np.ndarray:
    """From the squared real and imaginary parts of a spectrum to its bands."""
    hertz = np.fft.rfftfreq(_FFT_SAMPLES, 1 / RATE).repeat(2)
    band = np.searchsorted(_BAND_EDGES_HZ, hertz) - 1
    return (band[:, None] == np.arange(len(_BAND_EDGES_HZ) - 1)).astype(np.float32)
