"""Simulated recordings with several microphones: AMI's turn patterns, filled with similar voices.

Each scene takes a random generator and a length, and returns its channels and its turns.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
import soxr
from numpy.random import Generator
from scipy.signal import butter, lfilter, oaconvolve, sosfilt

from diarize.audio import RATE
from diarize.formats import rttm
from diarize.turns import Turn

SHARED = Path(__file__).resolve().parents[3] / "shared"
# Readers of one sex, who are harder to tell apart.
VOICES = (
    ("19", "32", "226", "669", "1088", "1737", "1898", "1970", "2416", "3526"),
    ("26", "27", "118", "163", "332", "460", "1867", "2136"),
)
_POSTURES = 3  # people shift in their seats between turns
_SHIFT = 0.03  # metres, the standard deviation of that

Scene = tuple[np.ndarray, list[Turn]]  # (samples, channels)


@cache
def _voice(name: str) -> np.ndarray:
    sys.dont_write_bytecode = True
    sys.path.append(str(SHARED / "tools"))
    from replay import continuous_speech

    return continuous_speech(SHARED / "voices/long" / name).astype(np.float32)


def _pattern(rng: Generator, seconds: float, people: int) -> list[Turn]:
    """A stretch of a real meeting in which that many people each talk; the rest are left out."""
    paths = sorted((SHARED / "labels/ami_dev").glob("*.rttm"))
    while True:
        (turns,) = rttm.read_turns(paths[rng.integers(len(paths))]).values()
        start = rng.uniform(0, turns[-1].start - seconds)
        cut = [(max(t.start - start, 0), min(t.end - start, seconds), t.speaker) for t in turns]
        cut = [(round(a, 3), round(b, 3), name) for a, b, name in cut if b - a >= 0.1]
        talk = {name: sum(b - a for a, b, who in cut if who == name) for _, _, name in cut}
        names = sorted(talk, key=talk.get, reverse=True)[:people]
        if len(names) == people and talk[names[-1]] > 0.25 * seconds / people:
            return [Turn(a, b, str(names.index(name))) for a, b, name in cut if name in names]


def conversation(rng: Generator, seconds: float, people: int) -> tuple[np.ndarray, list[Turn]]:
    """Dry speech (people, postures, samples), and the turns, whose speakers are its indices."""
    turns = _pattern(rng, seconds, people)
    names = rng.choice(VOICES[rng.integers(2)], people, replace=False)
    used, loudness = rng.integers(0, 60 * RATE, people), rng.uniform(-3, 3, people)
    speech = np.zeros((people, _POSTURES, round(seconds * RATE)), np.float32)
    for turn in turns:
        who, first, count = int(turn.speaker), int(turn.start * RATE), int(turn.duration * RATE)
        piece = _voice(names[who]).take(used[who] + np.arange(count), mode="wrap")
        used[who] += count
        ramp = np.minimum(np.arange(count) / 160, 1)
        gain = 10 ** ((loudness[who] + rng.normal(0, 2)) / 20)
        speech[who, rng.integers(_POSTURES), first : first + count] += (
            gain * piece * ramp * ramp[::-1]
        )
    return speech, turns


def _noise(rng: Generator, shape: Sequence[int], decibels: float) -> np.ndarray:
    noise = lfilter([1], [1, -0.9], rng.normal(size=shape), axis=0)
    return noise / noise.std() * 10 ** (decibels / 20)


def _convolved(sound: np.ndarray, responses: Sequence[np.ndarray]) -> np.ndarray:
    return np.column_stack([oaconvolve(sound, one)[: len(sound)] for one in responses])


def _room(
    rng: Generator,
    speech: np.ndarray,
    microphones: Callable[[np.ndarray, np.ndarray], np.ndarray],
    snr: float,
    mover: bool = False,
) -> np.ndarray:
    """People round a table, and a fan in a corner. ``microphones(centre, mouths)`` places them."""
    size = rng.uniform([5, 4, 2.6], [7.5, 6, 3.2])
    centre, people = np.append(size[:2] / 2 + rng.uniform(-0.3, 0.3, 2), 0.78), len(speech)
    if mover:  # the one who says most takes a free seat half way
        later = np.arange(speech.shape[2]) > speech.shape[2] // 2
        speech = np.concatenate([speech[:1] * ~later, speech[1:], speech[:1] * later])
    angles = (rng.permutation(people + 1) + rng.uniform(-0.2, 0.2, people + 1)) / (people + 1)
    angles = 2 * np.pi * angles[: len(speech)]
    mouths = centre + np.c_[1.5 * np.cos(angles), 1.1 * np.sin(angles), np.full(len(angles), 0.42)]
    absorption, order = pyroomacoustics.inverse_sabine(rng.uniform(0.3, 0.6), size)
    material = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, RATE, materials=material, max_order=min(order, 24))
    for mouth in mouths.repeat(_POSTURES, axis=0):
        room.add_source(mouth + rng.normal(0, _SHIFT, 3))
    room.add_source([0.4, 0.4, 2])
    room.add_microphone_array(microphones(centre, mouths).T)
    room.compute_rir()
    *voices, fan = zip(*room.rir, strict=True)
    sounds = speech.reshape(-1, speech.shape[2])
    mix = sum(_convolved(sound, responses) for sound, responses in zip(sounds, voices, strict=True))
    hum = _convolved(_noise(rng, [len(mix)], 0), fan)
    return mix / mix.std() + hum / hum.std() * 10 ** (-snr / 20) + _noise(rng, mix.shape, -snr - 3)


def _gains(rng: Generator, channels: np.ndarray, decibels: float) -> np.ndarray:
    return channels * 10 ** (rng.uniform(-decibels, decibels, channels.shape[1]) / 20)


def _line(rng: Generator, sides: np.ndarray) -> np.ndarray:
    """Two ends of a telephone call, each with its noise and a faint, late echo of the other."""
    late = np.pad(sides[:, ::-1], ((rng.integers(0, RATE // 5), 0), (0, 0)))[: len(sides)]
    sides = sides + late * 10 ** (rng.uniform(-45, -18) / 20)
    sides += _gains(rng, _noise(rng, sides.shape, -32), 7)
    band = butter(4, [300, 3400], "bandpass", fs=RATE, output="sos")
    return _gains(rng, sosfilt(band, sides, axis=0), 6)


def call(rng: Generator, seconds: float) -> Scene:
    speech, turns = conversation(rng, seconds, 2)
    return _line(rng, speech.sum(axis=1).T), turns


def shared_channel(rng: Generator, seconds: float) -> Scene:
    """A video call: one person on the left, and three on the right."""
    speech, turns = conversation(rng, seconds, 4)
    people = rng.permutation(speech.sum(axis=1))
    sides = np.c_[people[0], people[1:].sum(axis=0)]
    return _gains(rng, sides + _noise(rng, sides.shape, -35), 6), turns


def lapels(rng: Generator, seconds: float, count: int = 4) -> Scene:
    def worn(centre: np.ndarray, mouths: np.ndarray) -> np.ndarray:
        """More than four are further ones on the same people."""
        below = rng.uniform(0.15, 0.22, (count, 1)) * [0, 0, 1]
        return mouths[np.arange(count) % 4] - below

    speech, turns = conversation(rng, seconds, 4)
    return _gains(rng, _room(rng, speech, worn, 25), 8), turns


def leaking(rng: Generator, seconds: float) -> Scene:
    """Four microphones and no room: each picks up the others 10 to 25 dB down, a little late."""
    speech, turns = conversation(rng, seconds, 4)
    responses = np.zeros((4, 4, 150))
    for a, b in np.ndindex(4, 4):
        late, loss = (0, 0) if a == b else (rng.integers(30, 150), rng.uniform(10, 25))
        responses[a, b, late] = 10 ** (-loss / 20)
    mix = sum(map(_convolved, speech.sum(axis=1), responses))
    return _gains(rng, mix + _noise(rng, mix.shape, -rng.uniform(20, 35)), 8), turns


def table(rng: Generator, seconds: float, count: int = 4, mover: bool = False) -> Scene:
    def scattered(centre: np.ndarray, mouths: np.ndarray) -> np.ndarray:
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 1)) / count
        ring = np.c_[0.9 * np.cos(angles), 0.5 * np.sin(angles), np.zeros(count)]
        return centre + ring * rng.uniform(0.6, 1, (count, 1))

    speech, turns = conversation(rng, seconds, 4)
    return _gains(rng, _room(rng, speech, scattered, rng.uniform(10, 18), mover), 6), turns


def mover(rng: Generator, seconds: float) -> Scene:
    return table(rng, seconds, mover=True)


def laptop(rng: Generator, seconds: float) -> Scene:
    """Two microphones 8 cm apart."""
    speech, turns = conversation(rng, seconds, 3)
    pair = np.array([[-0.04, 0, 0], [0.04, 0, 0]])
    return _room(rng, speech, lambda centre, mouths: centre + pair, 18), turns


def office(rng: Generator, seconds: float) -> Scene:
    """The measured two-channel responses of an office."""
    speech, turns = conversation(rng, seconds, 4)
    seats = rng.permutation(sorted((SHARED / "rooms/iosr_office").iterdir()))
    mix = 0
    for sound, seat in zip(speech.sum(axis=1), seats, strict=False):
        mix += _convolved(sound, soxr.resample(*soundfile.read(seat), RATE).T)
    return mix / mix.std() + _noise(rng, mix.shape, -18), turns


def dead_lapel(rng: Generator, seconds: float) -> Scene:
    channels, turns = lapels(rng, seconds)
    channels[:, rng.integers(4)] = _noise(rng, [len(channels)], -50)
    return channels, turns


def noisy_channel(rng: Generator, seconds: float) -> Scene:
    """Of four table microphones, one records only hiss or clatter, or dies half way."""
    channels, turns = table(rng, seconds)
    bad, fault = channels[:, rng.integers(4)], rng.integers(3)
    if fault == 0:
        bad[:] = _noise(rng, [len(bad)], 0)
    elif fault == 1:
        clatter, rate = soundfile.read(SHARED / "background/commands-doing_the_dishes-0.ogg")
        bad[:] = np.resize(soxr.resample(clatter, rate, RATE), len(bad)) / clatter.std()
    else:
        bad[len(bad) // 2 :] = 0
    return channels, turns


def recorders(rng: Generator, channels: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """Each channel and its rate as its own recorder takes it; the first keeps the true clock."""
    files = [(channels[:, 0], RATE)]
    for channel in channels.T[1:]:
        rate, late = (
            int(rng.choice([16000, 22050, 44100, 48000])),
            rng.integers(-3 * RATE, 4 * RATE),
        )
        sound = np.append(_noise(rng, [3 * RATE], -20), channel)
        sound = sound[3 * RATE + late : len(sound) - rng.integers(3 * RATE)]
        files.append((soxr.resample(sound, RATE, rate * (1 + rng.uniform(-1e-4, 1e-4))), rate))
    return files
