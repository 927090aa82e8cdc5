"""Equal error rates of the voice network and of CAM++, on voices held out of training.

A pair is the first 2 s of one file and the last 2 s of another, or of the same. With few files that
is coarse, so the `dense` rate takes every 2 s of a file's first and last thirds.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from diarize.audio import RATE
from diarize.frontend import mfcc
from diarize.frontend.voice import network
from diarize.frontend.voice.features import normalised_log_mel
from diarize.vectors import unit
from training.material import held_out_voices, read, source

SOURCES = ("librispeech", "commands", "crema", "voxlingua")
_LENGTH = 2 * RATE
_MOST_PIECES = 6  # at each end of a file


def log_mel(samples: np.ndarray) -> np.ndarray:
    return normalised_log_mel(*mfcc.log_mel(np.pad(samples, mfcc.MARGIN)))


def pieces(path: Path) -> np.ndarray:
    """(2, pieces, samples): from the start onwards, and from the end backwards."""
    samples = read(path)
    samples = np.resize(samples, max(len(samples), _LENGTH))
    count = int(np.clip(len(samples) // (3 * _LENGTH), 1, _MOST_PIECES))
    ends = samples[: count * _LENGTH], samples[-count * _LENGTH :]
    return np.array([ends[0].reshape(count, -1), ends[1].reshape(count, -1)[::-1]])


def trials() -> dict[str, list[np.ndarray]]:
    return {name: [pieces(p) for p in held_out_voices() if source(p) == name] for name in SOURCES}


def equal_error_rate(embedded: list[np.ndarray]) -> float:
    """In percent, from each file's (2, pieces, E) embeddings."""
    first, last = unit(np.concatenate(embedded, axis=1))
    files = np.arange(len(embedded)).repeat([one.shape[1] for one in embedded])
    same = (files[:, None] == files).ravel()[np.argsort((first @ last.T).ravel())]
    misses, alarms = np.cumsum(same) / same.sum(), 1 - np.cumsum(~same) / (~same).sum()
    return 100 * float(np.maximum(misses, alarms).min())


def error_rates(
    embed: Callable[[np.ndarray], np.ndarray], sets: dict[str, list[np.ndarray]]
) -> dict[str, tuple[float, float]]:
    """For each source, the rate and the dense rate."""
    rates = {}
    for name, files in sets.items():
        embedded = [np.array([[embed(piece) for piece in end] for end in file]) for file in files]
        ends = [one[:, :1] for one in embedded]
        rates[name] = round(equal_error_rate(ends), 1), round(equal_error_rate(embedded), 1)
    return rates


def main() -> None:
    from diarize.frontend.neural.networks import load_networks

    argparse.ArgumentParser(description=__doc__).parse_args()
    sets, cuts = trials(), np.array([0, _LENGTH])
    print("ours", error_rates(lambda x: network.embed(log_mel(x))[0].mean(axis=0), sets))
    print("CAM++", error_rates(lambda x: load_networks(exact=True).embed(x, cuts)[0], sets))


if __name__ == "__main__":
    main()
