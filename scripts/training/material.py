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
SPEEDS = (1.0, 0.88, 1.13)


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE) if rate != RATE else samples[:, 0]


def source(voice: Path) -> str:
    """The corpus that a file comes from."""
    if voice.parent.name == "more":
        return next(name for name in ("arabic", "emodb", "ocean") if voice.name.startswith(name))
    return voice.parent.name


def held_out_voices() -> list[Path]:
    """Voices that the network is never trained on: a tenth of ``wide``, and some of ``more``.

    Of LibriSpeech it is a fifth, since seven people are too few to give an error rate.
    """
    more, held = SHARED / "voices/more", []
    for folder in sorted(SHARED.glob("voices/wide/*")):
        held += sorted(folder.glob("*.ogg"))[:: 5 if folder.name == "librispeech" else 10]
    return held + sorted(more.glob("ocean*"))[::8] + sorted(more.glob("emodb*"))[1::4]


def training_voices() -> list[Path]:
    folders = ("short", "more", "wide/*")
    voices = {path for folder in folders for path in SHARED.glob(f"voices/{folder}/*.ogg")}
    return sorted(voices - set(held_out_voices()))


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
