"""Recover speech that the segmentation network takes for background.

In a reverberant room it can call a whole window of one distant talker silence. Silero does not.
"""

import numpy as np
from scipy.ndimage import grey_closing

from diarize.frontend import detectors
from diarize.frontend.mfcc import HOP
from diarize.frontend.neural.tracks import FRAME, FRAME_SECONDS, LEAD

# The network's speech runs through the pauses between words; Silero's must be made to.
_PAUSE_FRAMES = 15


def reconsider(samples: np.ndarray, classes: np.ndarray, disputed: float) -> np.ndarray:
    """A window's classes, overruled if Silero hears ``disputed`` seconds in their silence."""
    silent = classes[:, 0] > 0.5
    if silent.sum() * FRAME_SECONDS < disputed or not samples.any():
        return classes
    centres = LEAD + FRAME // 2 + FRAME * np.arange(len(classes))
    speech = grey_closing(detectors.silero(samples)[centres // HOP], _PAUSE_FRAMES)
    if (silent & (speech > 0.5)).sum() * FRAME_SECONDS < disputed:
        return classes
    missed = np.maximum(speech - (1 - classes[:, 0]), 0)
    likeliest = 1 + (missed[:, None] * classes[:, 1:4]).sum(axis=0).argmax()
    classes = classes.copy()
    classes[:, 0] -= missed
    classes[:, likeliest] += missed
    return classes
