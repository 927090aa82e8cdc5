"""Delays between distant microphones by GCC-PHAT, and their delay-and-sum signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.fft import irfft

from diarize.audio import RATE
from diarize.compiled import kernel
from diarize.frontend.microphones.spectra import MARGIN, spectra

MAX_DELAY_SAMPLES = 320  # 20 ms: microphones up to 7 m apart
_WINDOW_SAMPLES = RATE // 4  # for each estimate of the delays: half a step
WINDOW_SECONDS = _WINDOW_SAMPLES / RATE
EPSILON = 1e-30  # added to a divisor that digital silence makes zero

_FFT_SAMPLES = 1024  # over three times the longest delay, so that two channels' frames overlap
_HOP_SAMPLES = 800  # five frames to a window
_LOW_BIN = 8  # 125 Hz; below it lie hum and rumble
_HIGH_BIN = 448  # 7 kHz; above it resamplers and codecs differ
_LEVEL_BINS = 256  # from the low bin, so up to 4.1 kHz, where speech has its power
_FRAMES_PER_NOISE_FRAME = 20  # the quietest frame in so many is taken for noise
_HALF_WEIGHT_POWER_RATIO = 3.0  # over the noise, at which a bin counts half
_EMPTY_BIN_SHARE = 1e-4  # of a frame's mean power; whitening would raise such rounding noise
_MIN_NOISE_POWER = 1e-18  # for digital silence

_PEAKS = 8  # lags kept of each curve: the direct sound, and its strongest echoes
_ALL_PAIRS_CHANNELS = 5  # up to which every pair is compared; the cost is quadratic
_STEERING_SIGMAS = 4.5  # of a curve; chance gives about 3.5, and a weaker peak does not steer
_CROSSFADE_SAMPLES = 128  # 8 ms between two windows' delays, as a jump would click


@dataclass(frozen=True, eq=False)
class Delays:
    """For each quarter second, and each pair of channels."""

    pairs: np.ndarray  # (pairs, 2)
    lags: np.ndarray  # (windows, pairs, peaks) samples by which the first is later, strongest first
    heights: np.ndarray  # (windows, pairs, peaks) of the GCC-PHAT curve there
    amplitudes: np.ndarray  # (windows, channels) summed over the bins of speech


def joined(parts: Sequence[Delays]) -> Delays:
    return Delays(
        parts[0].pairs,
        np.concatenate([part.lags for part in parts]),
        np.concatenate([part.heights for part in parts]),
        np.concatenate([part.amplitudes for part in parts]),
    )


def reference_pairs(reference: int, channels: int) -> np.ndarray:
    """Pairs of every channel with the reference. Its curve with itself is left at zero."""
    return np.column_stack([np.arange(channels), np.full(channels, reference)])


def gcc_phat(chunk: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """GCC-PHAT (windows, pairs, lags), centred on lag 0, and the amplitudes (windows, channels)."""
    count = -((2 * MARGIN - chunk.shape[1]) // _WINDOW_SAMPLES)
    whitened, amplitudes = [], np.zeros((count, len(chunk)), np.float32)
    for channel, row in enumerate(chunk):
        whitened.append(spectra(row, _FFT_SAMPLES, _HOP_SAMPLES))
        amplitudes[:, channel] = _phase_transform(whitened[-1].view(np.float32), count)
    cross = np.zeros((count, len(pairs), _FFT_SAMPLES // 2 + 1), np.complex64)
    for pair, (a, b) in enumerate(pairs):
        if a != b:
            _cross_spectrum(whitened[a], whitened[b], cross, pair)
    whole = irfft(cross, overwrite_x=True)
    early, late = whole[..., -MAX_DELAY_SAMPLES:], whole[..., : MAX_DELAY_SAMPLES + 1]
    return np.concatenate([early, late], axis=2), amplitudes


def beamform(chunk: np.ndarray, reference: int, weights: np.ndarray) -> tuple[np.ndarray, Delays]:
    """A chunk's delay-and-sum signal, and its delays. A negative weight inverts a channel."""
    pairs = reference_pairs(reference, len(chunk))
    if len(chunk) <= _ALL_PAIRS_CHANNELS:  # a voice far from the reference needs the other pairs
        others = combinations(np.delete(np.arange(len(chunk)), reference), 2)
        pairs = np.array([*pairs, *others])
    correlations, amplitudes = gcc_phat(chunk, pairs)
    correlations *= np.sign(weights[pairs].prod(axis=1))[:, None]
    # A channel that has stopped, or not yet started, leaves its share to the others.
    shares = weights * (amplitudes > 0)
    present = np.abs(shares).sum(axis=1, keepdims=True)
    shares = np.where(present > 0, shares * np.abs(weights).sum() / (present + EPSILON), weights)
    peaks, heights = _top_peaks(correlations)
    lags = _steering_delays(correlations[:, : len(chunk)])
    sound = _delay_and_sum(np.ascontiguousarray(chunk), lags, shares.astype(np.float32))
    return sound, Delays(pairs, peaks, heights, amplitudes)


def _steering_delays(correlations: np.ndarray) -> np.ndarray:
    """(windows, channels) lags to steer by: the latest clear peak, smoothed over time."""
    smooth = 2 * correlations
    smooth[1:] += correlations[:-1]
    smooth[:-1] += correlations[1:]
    lags = smooth.argmax(axis=2)
    heights = np.take_along_axis(smooth, lags[..., None], axis=2)[..., 0]
    energies = np.einsum("wcl,wcl->wc", smooth, smooth)
    clear = heights**2 * smooth.shape[2] > _STEERING_SIGMAS**2 * energies
    steps = np.where(clear, np.arange(len(lags))[:, None], clear.argmax(axis=0))
    held = np.take_along_axis(lags, np.maximum.accumulate(steps, axis=0), axis=0)
    return np.where(clear.any(axis=0), held - MAX_DELAY_SAMPLES, 0)


@kernel
def _phase_transform(parts: np.ndarray, count: int) -> np.ndarray:
    """The phase transform, in place on (frames, real and imaginary parts); each window's amplitude.

    Bins near the noise of the chunk's quietest frames fade out, so that a fan is not localised.
    """
    frames, bins = len(parts), parts.shape[1] // 2
    power = np.empty((frames, bins), np.float32)
    totals = np.zeros(frames, np.float32)
    for t in range(frames):
        for b in range(bins):
            power[t, b] = parts[t, 2 * b] ** 2 + parts[t, 2 * b + 1] ** 2
        totals[t] = power[t, _LOW_BIN:_HIGH_BIN].sum()
    floor = np.full(bins, _MIN_NOISE_POWER, np.float32)
    quietest = np.argsort(totals)[: frames // _FRAMES_PER_NOISE_FRAME + 1]
    for t in quietest:
        floor += np.float32(_HALF_WEIGHT_POWER_RATIO / len(quietest)) * power[t]
    amplitudes, gains = np.zeros(count, np.float32), np.zeros(bins, np.float32)
    for t in range(frames):
        least = np.float32(_EMPTY_BIN_SHARE / bins) * totals[t]
        row, scale = power[t, _LOW_BIN:_HIGH_BIN], gains[_LOW_BIN:_HIGH_BIN]
        noise = floor[_LOW_BIN:_HIGH_BIN]
        for b in range(len(row)):
            scale[b] = np.sqrt(row[b]) / (row[b] + noise[b] + least)
        total = np.float32(0)
        for b in range(_LEVEL_BINS):
            total += np.sqrt(row[b])
        amplitudes[t * _HOP_SAMPLES // _WINDOW_SAMPLES] += total
        for b in range(bins):
            parts[t, 2 * b] *= gains[b]
            parts[t, 2 * b + 1] *= gains[b]
    return amplitudes


@kernel
def _cross_spectrum(spectrum: np.ndarray, base: np.ndarray, cross: np.ndarray, pair: int) -> None:
    for t in range(len(base)):
        total = cross[t * _HOP_SAMPLES // _WINDOW_SAMPLES, pair]
        for b in range(base.shape[1]):
            total[b] += spectrum[t, b] * np.conj(base[t, b])


@kernel
def _top_peaks(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lags = np.zeros((correlations.shape[0], correlations.shape[1], _PEAKS), np.int16)
    heights = np.zeros(lags.shape, np.float32)
    for w in range(correlations.shape[0]):
        for c in range(correlations.shape[1]):
            curve, where, best = correlations[w, c], lags[w, c], heights[w, c]
            for lag in range(len(curve)):
                if curve[lag] > best[-1]:
                    at = _PEAKS - 1
                    while at and curve[lag] > best[at - 1]:
                        where[at], best[at] = where[at - 1], best[at - 1]
                        at -= 1
                    where[at], best[at] = lag - MAX_DELAY_SAMPLES, curve[lag]
    return lags, heights


@kernel
def _delay_and_sum(chunk: np.ndarray, lags: np.ndarray, shares: np.ndarray) -> np.ndarray:
    sound = np.zeros(chunk.shape[1] - 2 * MARGIN, np.float32)
    for w in range(len(lags)):
        start, before = w * _WINDOW_SAMPLES, max(w - 1, 0)
        out = sound[start : start + _WINDOW_SAMPLES]
        for c in range(len(chunk)):
            new, share = chunk[c, MARGIN + start + lags[w, c] :], shares[w, c]
            for i in range(len(out)):
                out[i] += share * new[i]
            old = chunk[c, MARGIN + start + lags[before, c] :]
            for i in range(min(_CROSSFADE_SAMPLES, len(out))):
                out[i] += (1 - i / _CROSSFADE_SAMPLES) * (
                    shares[before, c] * old[i] - share * new[i]
                )
    return sound
