"""The voices, rooms and noises that training and simulation draw on."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from diarize.audio import RATE
from diarize.frontend.mfcc import HOP

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
# A voice played at another speed is another person, in pitch and in the size of the vocal tract.
# So is one whose pitch alone is changed by much. Each variant is a speed, and a further pitch.
VARIANTS = (
    *((speed, 1.0) for speed in (0.82, 0.88, 0.94, 1.0, 1.06, 1.12, 1.19)),
    *((0.86, 1.25), (0.91, 0.82), (0.97, 1.28), (1.03, 0.76), (1.1, 1.18), (1.15, 0.74)),
)


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE) if rate != RATE else samples[:, 0]


def held_out_voices() -> list[Path]:
    """Voices that the network never hears, on which its output is as good as on strangers."""
    more = SHARED / "voices/more"
    return sorted(more.glob("ocean*"))[::8] + sorted(more.glob("emodb*"))[1::4]


def training_voices() -> list[Path]:
    voices = [*SHARED.glob("voices/short/*.ogg"), *SHARED.glob("voices/more/*.ogg")]
    return sorted(set(voices) - set(held_out_voices()))


def voiced(samples: np.ndarray) -> np.ndarray:
    """For each 10 ms of a clean recording, whether it holds the voice."""
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    level = 10 * np.log10(np.square(frames).mean(axis=1) + 1e-12)
    quiet, loud = np.percentile(level, [5, 95])
    return level > max(loud - 28, min(quiet + 0.35 * (loud - quiet), loud - 15))


@cache
def speech(voice: Path) -> np.ndarray:
    """All that a file or a folder holds of one voice, at unit power, without its long pauses."""
    pieces = []
    for path in sorted(voice.glob("*.ogg")) if voice.is_dir() else [voice]:
        samples = read(path)
        near = np.convolve(voiced(samples), np.ones(19), "same") > 0
        pieces.append(samples[: len(near) * HOP][near.repeat(HOP)])
    joined = np.concatenate(pieces)
    return joined / joined.std()


@cache
def sounds(folder: str) -> list[np.ndarray]:
    """The recordings of ``background`` or of ``noise`` (music), at unit power."""
    return [sound / sound.std() for sound in map(read, sorted(SHARED.glob(f"{folder}/*.ogg")))]


@cache
def measured_rooms() -> list[list[np.ndarray]]:
    """Each room's impulse responses, from the direct sound on."""
    rooms = [list(map(read, sorted(room.iterdir()))) for room in sorted(SHARED.glob("rooms/*"))]
    return [[seat[max(np.abs(seat).argmax() - 16, 0) :][:RATE] for seat in room] for room in rooms]
