"""Synthesise examples/meeting.ogg and its reference with flite, whose voices are of real people."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import fftconvolve

from diarize.audio import RATE
from diarize.files import write_atomically
from diarize.formats import rttm
from diarize.turns import Turn

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
VOICES = {"host": "rms", "gardener": "slt", "builder": "awb"}
SCRIPT = [
    (
        "host",
        "Good morning. Today we must decide what to plant along the north wall of the garden.",
    ),
    (
        "gardener",
        "That wall gets very little sun, so I would choose ferns and a climbing hydrangea.",
    ),
    (
        "builder",
        "Before anyone digs, the drain under the path has to be moved. It leaks every winter.",
    ),
    ("host", "How long would that take, and can we still open the gates at the start of April?"),
    (
        "builder",
        "About two weeks if the weather holds. I can order the pipes and the gravel today.",
    ),
    (
        "gardener",
        "Then I will keep the young plants in the greenhouse until the ground has settled.",
    ),
    ("host", "Good. Please send me your costs by Friday, and I will take them to the committee."),
    (
        "gardener",
        "I should add some bulbs as well. Snowdrops would do nicely under the old pear tree.",
    ),
    (
        "builder",
        "Just mark where they go, and we will keep the heavy barrows away from that corner.",
    ),
]


def speak(speaker: str, text: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        wav = Path(folder, "said.wav")
        subprocess.run(["flite", "-voice", VOICES[speaker], "-t", text, "-o", wav], check=True)
        samples, rate = soundfile.read(wav)
    audible = np.flatnonzero(np.abs(samples) > 0.005)
    return soxr.resample(samples[audible[0] : audible[-1]], rate, RATE)


def impulse_response(rng: np.random.Generator) -> np.ndarray:
    """A made-up impulse response: the direct sound, and a few echoes from the table and walls."""
    response = np.zeros(RATE // 50)
    response[0] = 1
    response[[*rng.integers(3, 30, 3), *rng.integers(30, len(response), 3)]] = rng.uniform(
        -0.6, 0.6, 6
    )
    return response


def main() -> None:
    rng = np.random.default_rng(0)
    responses = {speaker: impulse_response(rng) for speaker in VOICES}
    pieces, turns = [], []
    for speaker, text in SCRIPT:
        pieces.append(np.zeros(int(rng.uniform(0.3, 1.1) * RATE)))
        start = sum(map(len, pieces)) / RATE
        voice = speak(speaker, text)
        pieces.append(fftconvolve(voice, responses[speaker]))
        turns.append(Turn(start, start + len(voice) / RATE, speaker))
    mix = np.concatenate([*pieces, np.zeros(RATE // 2)])
    mix = 0.7 * mix / np.abs(mix).max() + rng.normal(0, 0.001, len(mix))
    soundfile.write(EXAMPLES / "meeting.ogg", mix, RATE, "OPUS")
    write_atomically(EXAMPLES / "meeting.rttm", rttm.dumps("meeting", turns))


if __name__ == "__main__":
    main()
