"""Rooms, microphones, backgrounds and manners of speaking."""

import io

import numpy as np
import soundfile
import soxr
from numpy.random import Generator
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import istft, stft

from diarize.audio import RATE
from training.material import measured_rooms, sounds

_CODECS = (("WAV", "ULAW"), ("WAV", "GSM610"), ("AU", "G723_24"), ("WAV", "NMS_ADPCM_16"))


def synthetic_rir(rng: Generator, decay: float, direct_db: float) -> np.ndarray:
    """An impulse response that falls 60 dB in ``decay`` seconds, its treble sooner."""
    time = np.arange(int(min(decay, 1) * RATE)) / RATE
    spectrum = rfft(rng.normal(size=len(time)))
    bass = 1 / (1 + (np.linspace(0, RATE / 2, len(spectrum)) / 2000) ** 2)
    tail = sum(
        irfft(spectrum * share, len(time)) * 10 ** (-3 * time / seconds)
        for share, seconds in ((bass, decay), (1 - bass, decay * rng.uniform(0.5, 1)))
    )
    tail[: rng.integers(40, 160)] = 0
    tail *= 10 ** (-direct_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    tail[rng.integers(4, 240, 4)] += rng.uniform(-0.4, 0.4, 4)  # the table and the nearest walls
    return (tail / np.linalg.norm(tail)).astype(np.float32)


def random_rir(rng: Generator) -> np.ndarray:
    kind = rng.random()
    if kind < 0.25:
        return np.ones(1, np.float32)
    if kind < 0.45:
        room = measured_rooms()[rng.integers(len(measured_rooms()))]
        response = room[rng.integers(len(room))]
        return response / np.linalg.norm(response)
    return synthetic_rir(rng, rng.uniform(0.15, 0.8), rng.uniform(-4, 16))


def random_equaliser(rng: Generator, bins: int, decibels: float) -> np.ndarray:
    """A smooth random gain for each frequency, with about this standard deviation."""
    mels = np.log1p(np.linspace(0, RATE / 2, bins) / 700)
    knots = np.linspace(0, mels[-1], rng.integers(3, 12))
    curve = rng.normal(0, decibels, len(knots)) + rng.normal(0, decibels) * (knots - 1.2)
    return (10 ** (np.interp(mels, knots, curve) / 20)).astype(np.float32)


def passband(bins: int, low: float, high: float) -> np.ndarray:
    hertz = np.linspace(1, RATE / 2, bins)
    return ((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 60)).astype(np.float32) ** -0.5


def telephone_codec(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """Through one of the network's codecs at 8 kHz, and back."""
    container, codec = _CODECS[rng.integers(len(_CODECS))]
    narrow, line = soxr.resample(samples, RATE, RATE // 2, "LQ"), io.BytesIO()
    narrow *= rng.uniform(0.1, 0.9) / max(np.abs(narrow).max(), 1e-9)
    soundfile.write(line, narrow, RATE // 2, codec, format=container)
    line.seek(0)
    with soundfile.SoundFile(line) as received:
        decoded = received.read(len(narrow), dtype="float32")
    return np.resize(soxr.resample(decoded, RATE // 2, RATE, "MQ"), len(samples))


def change_pitch_and_effort(dry: np.ndarray, pitch: float, effort: float) -> np.ndarray:
    """Higher and faster through the same vocal tract; more effort is louder and brighter."""
    dry = soxr.resample(np.pad(dry, (0, 1024)), RATE * pitch, RATE, "MQ")
    spectra = stft(dry, nperseg=512)[2]
    envelope = gaussian_filter1d(0.5 * np.log(np.abs(spectra) ** 2 + 1e-7), 3.5, axis=0)
    bins = np.arange(len(spectra))
    wanted = np.clip(bins * pitch**0.9, 0, bins[-1] - 1)
    below, part = wanted.astype(int), (wanted % 1)[:, None]
    change = (1 - part) * envelope[below] + part * envelope[below + 1] - envelope
    brightness = effort * (0.3 + 0.45 * np.minimum(bins / 60, 1))[:, None]
    return istft(spectra * np.exp(change.clip(-2, 2) + brightness), nperseg=512)[1]


def excerpt(rng: Generator, sound: np.ndarray, length: int) -> np.ndarray:
    """``length`` samples from anywhere in a sound, which repeats if it must."""
    if len(sound) > length:
        return sound[(at := rng.integers(len(sound) - length)) : at + length]
    return np.resize(np.roll(sound, rng.integers(len(sound))), length)


def coloured_noise(rng: Generator, length: int) -> np.ndarray:
    """Steady noise at unit power, anywhere from white to a rumble."""
    bins = length // 2 + 1
    shape = (np.linspace(0, RATE / 2, bins, dtype=np.float32) + 100) ** -rng.uniform(0, 1.3)
    spectrum = rng.standard_normal(2 * bins, np.float32).view(np.complex64)
    noise = irfft(spectrum * shape * random_equaliser(rng, bins, 3), length)
    return noise / noise.std()


def synthetic_music(rng: Generator, length: int) -> np.ndarray:
    """Synthetic music at unit power: overlapping notes of one random timbre."""
    wave = irfft(np.r_[0, rng.random(12) * np.arange(1, 13) ** -rng.uniform(0.3, 2)] * 1j, 1024)
    music, beat = np.zeros(length + RATE, np.float32), int(rng.uniform(0.1, 0.5) * RATE)
    time = np.arange(min(2 * beat, RATE))
    fade = np.minimum(time / 200, 1) * (1 - time / len(time)) ** rng.uniform(0.2, 4)
    for start in np.arange(0, length, beat).repeat(rng.integers(1, 4)):
        hertz = 110 * 2 ** (rng.integers(-5, 30) / 12)
        music[start : start + len(time)] += (
            fade * wave[(time * hertz / RATE * 1024).astype(int) % 1024]
        )
    return music[:length] / music[:length].std()


def background(rng: Generator, length: int) -> np.ndarray:
    """Everyday noise, music or hiss, at about unit power."""
    kind = rng.random()
    if kind < 0.25:
        return coloured_noise(rng, length)
    if kind < 0.35:
        return synthetic_music(rng, length)
    choices = sounds("noise" if kind < 0.55 else "background")
    speed = rng.uniform(0.75, 1.3)
    piece = excerpt(rng, choices[rng.integers(len(choices))], int(length * speed) + 2)
    piece = np.interp(np.arange(length) * speed, np.arange(len(piece)), piece).astype(np.float32)
    return piece / max(piece.std(), 0.1)
