"""Simulate conversations that are as hard as real ones, into OUT/conversations.

Similar voices share one microphone and often one echo. Each changes level, pitch, pace and manner
as it goes. Turns are short, backgrounds come and go, and some audio is telephone-band or Opus at a
low rate. No voice is one that the network was trained on, or one of the check sets'.
Needs ffmpeg.
"""

import argparse
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.random import Generator
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import oaconvolve, welch

from diarize.audio import RATE
from diarize.formats import rttm
from diarize.turns import Turn
from training import acoustics
from training.material import SHARED, held_out_voices, measured_rooms, source, speech

_PEOPLE = {1: 0.16, 2: 0.40, 3: 0.16, 4: 0.15, 5: 0.06, 6: 0.04, 8: 0.03}
# Of these a file is a person, and lasts long enough. One conversation draws on one group.
_CORPORA = (("ocean",), ("librispeech",), ("crema", "emodb", "amharic"), ("amharic", "an4"))


@cache
def _pitch_and_spectrum(voice: Path) -> tuple[float, np.ndarray]:
    """The median pitch in Hz, and the smoothed long-term spectrum in nepers."""
    samples = speech(voice)[: 30 * RATE]
    frames = samples[: len(samples) // 800 * 800].reshape(-1, 800)
    autocorrelation = irfft(np.abs(rfft(frames, 2048)))[:, 36:230]
    clear = autocorrelation.max(axis=1) > np.quantile(autocorrelation.max(axis=1), 0.6)
    spectrum = gaussian_filter1d(0.5 * np.log(welch(samples, nperseg=512)[1] + 1e-6), 5)
    return RATE / (
        36 + float(np.median(autocorrelation[clear].argmax(axis=1)))
    ), spectrum - spectrum.mean()


def _choose_voices(rng: Generator, people: int, long: bool) -> list[Path]:
    """Mostly people of like pitch, as in a family or a class."""
    voices = sorted(SHARED.glob("voices/long/*"))[::2] + sorted(SHARED.glob("voices/hosts/*"))
    if not long and rng.random() < 0.7:
        corpora = _CORPORA[rng.integers(len(_CORPORA))]
        voices = [voice for voice in held_out_voices() if source(voice) in corpora]
    voices = list(dict.fromkeys(voices[i] for i in rng.permutation(len(voices))))
    pitches = np.log([_pitch_and_spectrum(voice)[0] for voice in voices])
    distance = np.abs(pitches - pitches[0]) + rng.uniform(0, rng.choice([0.15, 2]), len(voices))
    distance[0] = 0
    return [voices[i] for i in np.argsort(distance)[:people]]


def _invented_turns(rng: Generator, people: int, seconds: float) -> list[Turn]:
    shares, typical = rng.dirichlet(np.full(people, 1.5)), rng.uniform(1, 5)
    turns, at, who = [], rng.uniform(0, 1), 0
    while at < seconds - 0.5:
        length = np.clip(typical * (people * shares[who]) ** 0.7 * rng.lognormal(0, 0.8), 0.3, 30)
        turns.append(Turn(at, min(at + length, seconds), str(who)))
        others = np.where(np.arange(people) == who, 0, shares)
        following = rng.choice(people, p=others / others.sum()) if others.any() else who
        if rng.random() < 0.25:
            following = who
        at += length + (rng.exponential(0.5) + (0.3 if following == who else -0.15))
        who = following
    return turns


def _real_turns(rng: Generator, seconds: float) -> list[Turn]:
    """Of the patterns that the check sets leave alone."""
    patterns = sorted(
        (SHARED / "labels" / rng.choice(["ami_dev", "voxconverse_dev"])).glob("*.rttm")
    )
    while True:
        (turns,) = rttm.read_turns(rng.choice(patterns[::2])).values()
        start = rng.uniform(0, turns[-1].end)
        cut = [Turn(max(t.start - start, 0), min(t.end - start, seconds), t.speaker) for t in turns]
        cut = [turn for turn in cut if turn.duration > 0.2]
        if (
            sum(turn.duration for turn in cut) > 0.4 * seconds
            and len({t.speaker for t in cut}) < 11
        ):
            return cut


def _filtered(samples: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Through gains given at evenly spaced frequencies."""
    size = next_fast_len(len(samples) + 512, real=True)
    curve = np.interp(np.linspace(0, 1, size // 2 + 1), np.linspace(0, 1, len(gains)), gains)
    return irfft(rfft(samples, size) * curve.astype(np.float32), size)[: len(samples)]


def _track(
    rng: Generator, dry: np.ndarray, turns: list[Turn], length: int
) -> tuple[np.ndarray, float]:
    """One person's dry speech, and the time at which it runs out."""
    track, variability = np.zeros(length, np.float32), rng.uniform(0.2, 1.3)
    mood = rng.normal()
    for turn in turns:
        at, end = int(turn.start * RATE), min(int(turn.end * RATE), length)
        while at < end:  # phrase by phrase
            count = min(int(rng.uniform(1, 4) * RATE), end - at)
            mood = 0.7 * mood + 0.7 * rng.standard_t(5)
            pitch = float(
                np.exp(np.clip(0.07 * variability * (mood + 0.6 * rng.normal()), -0.25, 0.35))
            )
            effort = np.clip(0.6 * variability * (mood + 0.6 * rng.normal()), -2.5, 2)
            phrase, dry = np.split(dry, [int(count * pitch)])
            if not len(dry):
                return track, at / RATE
            ramp = np.minimum(np.arange(count) / 160, 1)
            phrase = (
                acoustics.change_pitch_and_effort(phrase, pitch, effort)[:count] * ramp * ramp[::-1]
            )
            track[at : at + count] += _filtered(
                phrase, acoustics.random_equaliser(rng, 257, variability)
            )
            at += count + int(rng.exponential(0.15) * RATE)
    return track, length / RATE


def _impulse_responses(rng: Generator, people: int) -> list[np.ndarray]:
    kind = rng.random()
    if kind < 0.45:
        return [acoustics.random_rir(rng)] * people
    if kind < 0.65:
        room = measured_rooms()[rng.integers(len(measured_rooms()))]
        responses = [room[i % len(room)] for i in rng.permutation(max(people, len(room)))[:people]]
        return [response / np.linalg.norm(response) for response in responses]
    decay, direct = rng.uniform(0.15, 0.7), rng.uniform(0, 15)
    return [acoustics.synthetic_rir(rng, decay, direct + rng.normal(0, 3)) for _ in range(people)]


def _background_noise(rng: Generator, length: int) -> np.ndarray:
    noise = (
        10 ** (-rng.uniform(12, 45) / 20)
        * acoustics.coloured_noise(rng, next_fast_len(length))[:length]
    )
    for _ in range(rng.choice(4, p=[0.35, 0.35, 0.2, 0.1])):
        count = int(length * rng.uniform(0.1, 0.6))
        at = rng.integers(length - count)
        sound = acoustics.background(rng, next_fast_len(count))[:count]
        noise[at : at + count] += 10 ** (-rng.uniform(6, 24) / 20) * sound
    return noise


def conversation(rng: Generator) -> tuple[np.ndarray, list[Turn]]:
    seconds = float(np.clip(rng.lognormal(np.log(80), 1.0), 15, 900))
    people = rng.choice(list(_PEOPLE), p=list(_PEOPLE.values()))
    turns = (
        _real_turns(rng, seconds) if rng.random() < 0.3 else _invented_turns(rng, people, seconds)
    )
    names, length = sorted({turn.speaker for turn in turns}), int(seconds * RATE)
    voices = _choose_voices(rng, len(names), long=seconds > 40 * len(names))
    speed, sameness = rng.uniform(0.88, 1.14), rng.choice([0, 0.5, 0.9])
    usual = np.mean([_pitch_and_spectrum(voice)[1] for voice in voices], axis=0)
    mix = np.zeros(length, np.float32)
    for name, voice, response in zip(
        names, voices, _impulse_responses(rng, len(names)), strict=True
    ):
        dry = np.roll(speech(voice), rng.integers(len(speech(voice))))[: 3 * length // 2]
        # Each voice was recorded through its own microphone, which would give it away.
        dry = _filtered(dry, np.exp(sameness * (usual - _pitch_and_spectrum(voice)[1]).clip(-2, 2)))
        dry = soxr.resample(dry / dry.std(), RATE * speed, RATE, "MQ")
        track, ends = _track(rng, dry, [t for t in turns if t.speaker == name], length)
        mix += 10 ** (rng.normal(0, 3) / 20) * oaconvolve(track, response)[:length]
        seconds = min(seconds, ends)
    mix = mix[: int(seconds * RATE)]
    mix += _background_noise(rng, len(mix))
    call = rng.random() < 0.25
    band = (300, 3400) if call else (rng.uniform(20, 150), rng.uniform(6000, 14000))
    mix = _filtered(mix, acoustics.passband(2049, *band) * acoustics.random_equaliser(rng, 2049, 2))
    if call:
        mix = acoustics.telephone_codec(rng, mix)
    who = dict(zip(names, voices, strict=True))
    reference = [
        Turn(t.start, min(t.end, seconds), f"{source(who[t.speaker])}_{who[t.speaker].stem}")
        for t in turns
    ]
    return 0.7 * mix / np.abs(mix).max(), [turn for turn in reference if turn.duration > 0.1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--count", type=int, default=80)
    args = parser.parse_args()
    folder = args.out / "conversations"
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(args.count):
        rng, path = np.random.default_rng(index), folder / f"c{index:03}"
        mix, turns = conversation(rng)
        if rng.random() < 0.15:
            source = ["-f", "f32le", "-ar", str(RATE), "-i", "-"]
            codec = ["-c:a", "libopus", "-b:a", "10k", "-compression_level", "0"]
            command = ["ffmpeg", "-v", "error", "-y", *source, *codec, f"{path}.ogg"]
            subprocess.run(command, input=mix.astype("<f4").tobytes(), check=True)
        else:
            soundfile.write(f"{path}.wav", mix, RATE)
        path.with_suffix(".rttm").write_text(rttm.dumps(path.name, turns))
        path.with_suffix(".uem").write_text(f"{path.name} 1 0.000 {len(mix) / RATE:.3f}\n")


if __name__ == "__main__":
    main()
