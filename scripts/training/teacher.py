"""CAM++'s embedding of each training voice in each variant, which the voice network imitates."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soxr

from diarize.audio import RATE
from diarize.frontend.neural.networks import load_networks
from training.acoustics import in_manner
from training.material import VARIANTS, speech, training_voices

_SECONDS = 7


def embeddings(jobs: int) -> np.ndarray:
    """(voices, variants, 192), of unit length."""
    networks = load_networks()

    def embed(voice: Path) -> list[np.ndarray]:
        whole = speech(voice)
        seconds = 3 * _SECONDS if voice.name.startswith("emodb") else _SECONDS  # many moods
        found = []
        for index, (speed, pitch) in enumerate(VARIANTS):
            # Each variant is heard saying other things, so that their errors are not shared.
            parts = np.array_split(np.roll(whole, index * RATE), seconds)
            heard = np.concatenate([part[: int(RATE * speed * pitch)] for part in parts])
            heard = soxr.resample(heard, RATE * speed, RATE)
            heard = heard if pitch == 1 else in_manner(heard, pitch, 0)
            found.append(networks.embed(heard, np.array([0, len(heard)]))[0])
        return found

    with ThreadPoolExecutor(jobs) as pool:
        found = np.array(list(pool.map(embed, training_voices())))
    return found / np.linalg.norm(found, axis=-1, keepdims=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="folder for teacher.npy")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    np.save(args.work / "teacher.npy", embeddings(args.jobs))
