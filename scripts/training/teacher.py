"""CAM++'s embedding of each training voice at each speed, which the voice network imitates."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soxr

from diarize.audio import RATE
from diarize.frontend.neural.networks import load_networks
from diarize.vectors import unit
from training.material import SPEEDS, source, speech, training_voices

_SECONDS = 18  # embedded of a voice at its own speed
_SECONDS_AT_OTHER_SPEEDS = 6  # of a clip, and twice that of a longer file


def _spread(whole: np.ndarray, seconds: float, shift: int) -> np.ndarray:
    """Pieces of two seconds from all over a file, so that every sitting and mood is covered."""
    if len(whole) <= seconds * RATE:
        return whole
    parts = np.array_split(np.roll(whole, shift * 2 * RATE), int(seconds / 2))
    return np.concatenate([part[: 2 * RATE] for part in parts])


def embeddings(jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """(voices, speeds, 192), zero where not made, and the cosine between each voice's halves."""
    networks = load_networks(exact=True)

    def embed(voice: Path) -> tuple[np.ndarray, float]:
        whole, found = speech(voice), np.zeros((len(SPEEDS), networks.dimension), np.float32)
        samples = _spread(whole, _SECONDS, 0)
        halves = unit(networks.embed(samples, np.array([0, len(samples) // 2, len(samples)])))
        found[0] = unit(halves.sum(axis=0))
        if source(voice) != "commands":  # it has people enough
            seconds = _SECONDS_AT_OTHER_SPEEDS * (2 if len(whole) > _SECONDS * RATE else 1)
            for index, speed in enumerate(SPEEDS[1:], 1):
                samples = soxr.resample(_spread(whole, seconds * speed, index), RATE * speed, RATE)
                found[index] = unit(networks.embed(samples, np.array([0, len(samples)]))[0])
        return found, float(halves[0] @ halves[1])

    with ThreadPoolExecutor(jobs) as pool:
        found, consistency = zip(*pool.map(embed, training_voices()), strict=True)
    return np.array(found), np.array(consistency)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="folder for teacher.npz")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    targets, halves = embeddings(args.jobs)
    np.savez(args.work / "teacher.npz", targets=targets, halves=halves)
