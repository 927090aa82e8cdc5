"""Fit the base measure of the default preset: how MFCC blocks vary within and between speakers.

Each voice in ../shared/voices/short is heard dry and in two measured rooms, with noise. The three
covariances go to diarize/frontend/voices.json. None of these voices is in ../shared/corpus.
"""

import json
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve, lfilter

from diarize.audio import RATE, open_audio
from diarize.files import write_atomically
from diarize.frontend import blocks, mfcc, speech
from diarize.frontend.frames import read_frames
from diarize.settings.sections import load_settings

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def read(path: Path) -> np.ndarray:
    with open_audio(path, channel=1) as recording:
        return np.concatenate(list(recording.blocks()))


def heard(voice: np.ndarray, response: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    if response is not None:
        direct = max(int(np.abs(response).argmax()) - 16, 0)
        voice = fftconvolve(voice, response[direct : direct + RATE])[: len(voice)]
    noise = lfilter([1], [1, -rng.uniform(0.7, 0.98)], rng.normal(size=len(voice)))
    mix = voice / voice.std() + 10 ** (-rng.uniform(10, 35) / 20) * noise / noise.std()
    return (0.05 * mix).astype(np.float32)


def pooled_covariance(groups: list[np.ndarray]) -> np.ndarray:
    residuals = np.concatenate([group - group.mean(axis=0) for group in groups])
    return residuals.T @ residuals / (len(residuals) - len(groups))


def main() -> None:
    settings = load_settings()
    rng = np.random.default_rng(0)
    rooms = [read(path) for path in sorted(SHARED.glob("rooms/*/*"))]
    rows, steps = [], []
    for path in sorted(SHARED.glob("voices/short/*")):
        voice = read(path)
        for room in [None, *rng.integers(len(rooms), size=2)]:
            audio = heard(voice, None if room is None else rooms[room], rng)
            frames = read_frames([audio], settings.speech, jobs=1)
            regions = speech.runs(speech.smoothed(frames.speech, settings.speech))
            averaged = blocks.average(frames, mfcc.cosines(mfcc.BANDS), regions, settings.blocks)
            if len(averaged.edges) > 5:
                sums = np.add.reduceat(averaged.values, averaged.bounds[:-1])
                rows.append(averaged.values)
                steps.append(sums / np.diff(averaged.bounds)[:, None])
    fitted = {
        "within": pooled_covariance(rows),
        "within_step": pooled_covariance(steps),
        "between": pooled_covariance([np.array([group.mean(axis=0) for group in rows])]),
    }
    text = json.dumps({name: matrix.round(2).tolist() for name, matrix in fitted.items()})
    write_atomically(ROOT / "diarize/frontend/voices.json", text.replace("], ", "],\n") + "\n")


if __name__ == "__main__":
    main()
