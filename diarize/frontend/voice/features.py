"""The voice network's input: log-mel features, relative to the loudest frame nearby."""

import numpy as np

from diarize.frontend.mfcc import UNIT

PEAK_RADIUS = 25  # frames on each side


def normalised_log_mel(bands: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """(frames, BANDS) float32 near zero, the same at any level."""
    decibels = np.float32(UNIT) * bands - running_maximum(loudness, PEAK_RADIUS)[:, None]
    return ((np.maximum(decibels, -60) + 25) / 15).astype(np.float32)


def running_maximum(values: np.ndarray, radius: int) -> np.ndarray:
    """The largest value within ``radius`` places of each."""
    if not len(values):
        return values
    top, width = np.pad(values, radius, mode="edge"), 1
    while width < 2 * radius + 1:  # each pass doubles the window
        step = min(width, 2 * radius + 1 - width)
        top, width = np.maximum(top[:-step], top[step:]), width + step
    return top
