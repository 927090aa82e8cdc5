"""What the voice network sees: the mel bands, against the loudest frame nearby."""

import numpy as np

from diarize.frontend.mfcc import UNIT

REACH = 25  # frames on each side


def picture(bands: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """(frames, BANDS) float32 near zero, the same at any level."""
    decibels = np.float32(UNIT) * bands - running_maximum(loudness, REACH)[:, None]
    return ((np.maximum(decibels, -60) + 25) / 15).astype(np.float32)


def running_maximum(values: np.ndarray, reach: int) -> np.ndarray:
    """The largest value within ``reach`` places of each."""
    if not len(values):
        return values
    top, width = np.pad(values, reach, mode="edge"), 1
    while width < 2 * reach + 1:  # each pass doubles the window
        step = min(width, 2 * reach + 1 - width)
        top, width = np.maximum(top[:-step], top[step:]), width + step
    return top
