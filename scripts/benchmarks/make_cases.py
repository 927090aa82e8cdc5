"""Simulate the cases that nothing is fitted to. Needs ffmpeg.

OUT/lines       phone-in programmes: a host in a studio, and five callers with a line and codec each
OUT/transfers   calls on two channels, in which a second agent takes over from the first
OUT/crowds      thirty people, who each speak twice for a few seconds
OUT/monologues  one reader, for forty seconds
"""

import argparse
import itertools
import subprocess
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt
from training import material

from benchmarks import corpora
from diarize import Turn
from diarize.audio import RATE

_CODECS = (
    ("-c:a", "g723_1", "-b:a", "6300", "-f", "g723_1"),
    ("-c:a", "libspeex", "-f", "ogg"),
    ("-c:a", "pcm_alaw", "-f", "wav"),
)
_LEVEL, _HISS = 0.05, 5e-4

Said = tuple[str, np.ndarray]


def over_a_line(rng: Generator, samples: np.ndarray) -> np.ndarray:
    def ffmpeg(data: bytes, *arguments: str) -> bytes:
        command = ["ffmpeg", "-v", "error", *arguments, "-"]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    band = rng.uniform(200, 400), rng.uniform(3100, 3700)
    narrow = sosfilt(butter(rng.integers(2, 7), band, "band", fs=RATE, output="sos"), samples)
    codec, raw = _CODECS[rng.integers(len(_CODECS))], ("-f", "f32le", "-ar", str(RATE))
    sent = (_LEVEL * narrow / narrow.std()).astype("<f4").tobytes()
    coded = ffmpeg(sent, *raw, "-i", "-", "-ar", "8000", *codec)
    return np.frombuffer(ffmpeg(coded, *codec[-2:], "-i", "-", *raw), "<f4")


def dialogue(rng: Generator, *people: Said) -> list[Said]:
    """They take turns until one has nothing left to say."""
    turns, used = [], dict.fromkeys(dict(people), 0)
    for name, speech in itertools.cycle(people):
        count = int(RATE * rng.uniform(1.5, 7))
        if used[name] + count > len(speech):
            break
        turns.append((name, speech[used[name] : used[name] + count]))
        used[name] += count
    return turns


def save(rng: Generator, base: Path, turns: list[Said], channels: dict[str, int]) -> None:
    tracks = np.zeros((sum(len(said) + RATE for _, said in turns), max(channels.values()) + 1))
    at, reference = RATE // 2, []
    for name, said in turns:
        tracks[at : at + len(said), channels[name]] = said
        reference.append(Turn(at / RATE, (at + len(said)) / RATE, name))
        at += len(said) + int(RATE * rng.uniform(0.15, 0.6))
    corpora.save(base, (tracks + rng.normal(0, _HISS, tracks.shape))[:at], reference)


def lines(out: Path, voices: list[Path]) -> None:
    for number in range(4):
        rng, turns = np.random.default_rng(number), []
        host, *callers = (voices[i] for i in rng.permutation(len(voices))[:6])
        studio = np.array_split(_LEVEL * material.speech(host), len(callers))
        for caller, part in zip(callers, studio, strict=True):
            heard = over_a_line(rng, material.speech(caller)[: 35 * RATE])
            turns += dialogue(rng, (host.name, part[: 30 * RATE]), (caller.name, heard))
        save(rng, out / f"lines{number}", turns, {name: 0 for name, _ in turns})


def transfers(out: Path, voices: list[Path]) -> None:
    for number, trio in enumerate(np.random.default_rng(0).permutation(voices).reshape(-1, 3)):
        rng, turns = np.random.default_rng(number), []
        caller, *agents = (
            (v.name, over_a_line(rng, material.speech(v)[: 60 * RATE])) for v in trio
        )
        for agent, half in zip(agents, np.array_split(caller[1], 2), strict=True):
            turns += dialogue(rng, agent, (caller[0], half))
        channels = {name: int(name == caller[0]) for name, _ in turns}
        save(rng, out / f"transfer{number}", turns, channels)


def crowds(out: Path, voices: list[Path]) -> None:
    everyone = {voice.name: voice for voice in [*voices, *material.SHARED.glob("voices/hosts/*")]}
    for number in range(2):
        rng, turns = np.random.default_rng(number), []
        for name in rng.permutation(sorted(everyone))[:30].tolist():
            speech = _LEVEL * material.speech(everyone[name])
            turns += [
                (name, speech[at * RATE :][: rng.integers(3 * RATE, 7 * RATE)]) for at in (0, 9)
            ]
        turns = [turns[i] for i in rng.permutation(len(turns))]
        save(rng, out / f"crowd{number}", turns, {name: 0 for name, _ in turns})


def monologues(out: Path, voices: list[Path]) -> None:
    for voice in voices[::2]:
        samples = material.read(voice / "speech.ogg")[: 40 * RATE]
        turns = [Turn(0, len(samples) / RATE, voice.name)]
        corpora.save(out / f"monologue_{voice.name}", _LEVEL * samples / samples.std(), turns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out, voices = parser.parse_args().out, sorted(material.SHARED.glob("voices/long/*"))
    for make in (lines, transfers, crowds, monologues):
        make(out / make.__name__, voices)


if __name__ == "__main__":
    main()
