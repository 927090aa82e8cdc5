"""Training examples: 1.6 s of one voice in a random manner, room, background and channel.

A crop is treated as a loop, so one pair of Fourier transforms changes its speed and adds
reverberation.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, next_fast_len, rfft

from diarize.audio import RATE
from diarize.frontend import mfcc
from diarize.frontend.voice.features import normalised_log_mel
from training import acoustics
from training.material import SPEEDS, source, speech

FRAMES = 160
_LENGTH = FRAMES * mfcc.HOP
_BINS = _LENGTH // 2 + 1
_BANK = 1500  # of impulse responses, equalisers and backgrounds, made once
# Of all crops. By their hours or their files, single words would swamp the rest. Only the actors
# shout, sigh and whisper, and only wide/librispeech has a person in several sittings.
SOURCES = {
    "voxlingua": 0.36, "short": 0.14, "commands": 0.11, "librispeech": 0.09, "crema": 0.08,
    "ocean": 0.06, "donations": 0.05, "an4": 0.025, "kichwa": 0.02, "orders": 0.02,
    "amharic": 0.012, "swahili": 0.012, "emodb": 0.01, "indic": 0.006, "arabic": 0.005,
}  # fmt: skip


class Crops:
    def __init__(self, rng: Generator, paths: list[Path], usable: np.ndarray) -> None:
        """``usable`` (voices, speeds) says what the teacher has an embedding of."""
        self.voices = [speech(path) for path in paths]
        self.sources = np.array([list(SOURCES).index(source(path)) for path in paths])
        often = np.sqrt([len(voice) for voice in self.voices]) * usable.any(axis=1)
        often *= (list(SOURCES.values()) / np.bincount(self.sources, often))[self.sources]
        shares = usable * (often / usable.sum(axis=1).clip(1))[:, None]
        self._shares = shares.ravel() / shares.sum()
        self._responses = [rfft(acoustics.random_rir(rng), _LENGTH) for _ in range(_BANK)]
        self._equalisers = [
            acoustics.random_equaliser(rng, _BINS, rng.uniform(0, 4)) for _ in range(_BANK)
        ]
        self._noises = [rfft(acoustics.background(rng, _LENGTH)) for _ in range(3 * _BANK)]
        self._stationary_noises = [
            rfft(acoustics.coloured_noise(rng, _LENGTH)) for _ in range(_BANK)
        ]
        self._wide = [
            acoustics.passband(_BINS, rng.uniform(10, 160), rng.uniform(5000, 14000))
            for _ in range(100)
        ]
        self._narrow = [
            acoustics.passband(_BINS, rng.uniform(60, 350), rng.uniform(3200, 3900))
            for _ in range(100)
        ]

    def batch(self, rng: Generator, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Log-mel features, each crop's voice and speed as one number, and its speech per 40 ms."""
        voices = rng.choice(len(self._shares), size, p=self._shares)
        crops = [self._crop(rng, v // len(SPEEDS), SPEEDS[v % len(SPEEDS)]) for v in voices]
        log_mels, speaking = zip(*crops, strict=True)
        return (
            np.array([_augmented(rng, log_mel) for log_mel in log_mels]),
            voices,
            np.array(speaking),
        )

    def _crop(self, rng: Generator, voice: int, speed: float) -> tuple[np.ndarray, np.ndarray]:
        def any_of(bank: list[np.ndarray]) -> np.ndarray:
            return bank[rng.integers(len(bank))]

        def at(low: float, high: float) -> np.float32:
            return np.float32(10 ** (-rng.uniform(low, high) / 20))

        narrow = rng.random() < 0.2  # a change of pitch would move the band's edge
        pitch = 1 if narrow else np.exp(rng.normal(0, 0.13 if rng.random() < 0.25 else 0.03))
        spectrum, spoken = self._dry_spectrum(rng, voice, speed * pitch, rng.random())
        spectrum *= any_of(self._responses)
        if spoken.all() and rng.random() < 0.12:
            other, _ = self._dry_spectrum(rng, rng.integers(len(self.voices)), 1, 1)
            spectrum += at(12, 25) * other * any_of(self._responses)
        # Most real recordings are fairly clean, and a small network cannot be good at everything.
        harsh = rng.random() < 0.3 or not spoken.all()
        spectrum += at(10 if harsh else 25, 55) * any_of(self._stationary_noises)
        if rng.random() < (0.85 if not spoken.any() else 0.6 if harsh else 0.25):
            spectrum += at(3 if harsh else 15, 30) * any_of(self._noises) * any_of(self._equalisers)
        spectrum *= any_of(self._equalisers) * any_of(self._narrow if narrow else self._wide)
        samples = irfft(spectrum)
        if rng.random() < 0.1:  # an overdriven microphone
            samples = np.tanh(samples / (samples.std() * np.float32(rng.uniform(1.5, 5))))
        if narrow and rng.random() < 0.5:
            samples = acoustics.telephone_codec(rng, samples)
        bands, loudness = mfcc.log_mel(np.pad(samples, mfcc.MARGIN, "wrap"))
        log_mel = normalised_log_mel(bands @ _formant_correction(round(pitch, 2)), loudness)
        return log_mel, spoken.astype(np.float32)

    def _dry_spectrum(
        self, rng: Generator, voice: int, speed: float, kind: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum of dry speech, which for a low ``kind`` is absent or stops for a while."""
        length = next_fast_len(int(_LENGTH * speed))
        dry = acoustics.excerpt(rng, self.voices[voice], length)
        if rng.random() < 0.4:  # two places, and so more combinations of sounds
            cut = rng.integers(length)
            more = acoustics.excerpt(rng, self.voices[voice], length - cut)
            dry = np.concatenate([dry[:cut], more])
        dry = dry / max(dry.std(), 0.05)
        spoken = np.full(FRAMES // 4, kind >= 0.04)
        if 0.04 <= kind < 0.16:
            spoken[: rng.integers(8, 30)] = False
            spoken = np.roll(spoken, rng.integers(len(spoken)))
        if not spoken.all():
            places = np.arange(length) * (len(spoken) / length)
            dry = dry * np.interp(places, np.arange(len(spoken)), spoken).astype(np.float32)
        spectrum = np.zeros(_BINS, np.complex64)
        spectrum[: length // 2 + 1] = rfft(dry)[:_BINS]
        return spectrum, spoken


@cache
def _formant_correction(pitch: float) -> np.ndarray:
    """(BANDS, BANDS): undoes a change of speed in the smooth envelope, and leaves the harmonics."""
    hertz = 700 * (np.geomspace(1, 1 + RATE / 2 / 700, mfcc.BANDS + 2)[1:-1] - 1)
    smooth = np.exp(-0.5 * np.square((hertz[:, None] - hertz) / 110))
    identity = np.eye(mfcc.BANDS)
    warp = np.array([np.interp(hertz * pitch**0.9, hertz, row) for row in identity])
    return (identity + smooth / smooth.sum(axis=0) @ (warp - identity)).astype(np.float32)


def _augmented(rng: Generator, log_mel: np.ndarray) -> np.ndarray:
    """Now and then, what effort, gain control, noise suppression and low bit rates do."""
    if rng.random() < 0.3:  # a raised voice is brighter where it is loud, and a murmur duller
        loud = 1 / (1 + np.exp(-3 * (log_mel.max(axis=1, keepdims=True) - 1.3)))
        log_mel = log_mel + rng.normal(0, 0.4) * loud * np.linspace(-0.3, 1, mfcc.BANDS).clip(
            max=0.6
        )
    if rng.random() < 0.2:
        level = log_mel.max(axis=1, keepdims=True)
        log_mel = log_mel + rng.uniform(0, 0.4) * np.minimum(level.max() - level, 1.5)
    if rng.random() < 0.25:  # no few bands may give a voice away
        low, width = rng.integers(mfcc.BANDS - 10), rng.integers(3, 11)
        log_mel[:, low : low + width] = np.linspace(
            log_mel[:, low], log_mel[:, low + width], width
        ).T
    if rng.random() < 0.15:
        threshold = np.quantile(log_mel[::4], rng.uniform(0.2, 0.6))
        log_mel = np.maximum(
            log_mel - rng.uniform(0.2, 1) * np.maximum(threshold - log_mel, 0), -7 / 3
        )
    if rng.random() < 0.3:
        grain = rng.standard_normal((FRAMES // 2, mfcc.BANDS // 2), np.float32)
        log_mel = log_mel + rng.uniform(0.03, 0.16) * grain.repeat(2, 0).repeat(2, 1)
    return log_mel.astype(np.float32)
