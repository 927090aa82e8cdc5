"""CAM++'s embedding of each training voice at each speed, which the voice network imitates."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soxr

from diarize.audio import RATE
from diarize.frontend.neural.networks import load_networks
from training.material import SPEEDS, speech, training_voices

_SECONDS = 9


def embeddings(jobs: int) -> np.ndarray:
    """(voices, speeds, 192), of unit length."""
    networks = load_networks()

    def embed(voice: Path) -> list[np.ndarray]:
        whole = speech(voice)
        seconds = 3 * _SECONDS if voice.name.startswith("emodb") else _SECONDS  # many moods
        parts = np.array_split(whole, seconds)
        heard = np.concatenate([part[:RATE] for part in parts])
        versions = (soxr.resample(heard, RATE * speed, RATE) for speed in SPEEDS)
        return [networks.embed(one, np.array([0, len(one)]))[0] for one in versions]

    with ThreadPoolExecutor(jobs) as pool:
        found = np.array(list(pool.map(embed, training_voices())))
    return found / np.linalg.norm(found, axis=-1, keepdims=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="folder for teacher.npy")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    np.save(args.work / "teacher.npy", embeddings(args.jobs))
