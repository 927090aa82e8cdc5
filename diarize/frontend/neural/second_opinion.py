"""Correct the segmentation network's speech where a speech detector plainly disagrees.

In a reverberant room it can call a whole window of one distant talker silence, and it half takes
violins and barking for speech.
"""

import numpy as np

from diarize.frontend import detectors
from diarize.frontend.mfcc import HOP
from diarize.frontend.neural.tracks import FRAME, FRAME_SECONDS, LEAD
from diarize.frontend.speech import runs
from diarize.frontend.voice.picture import running_maximum

# The network's speech runs through the pauses between words; the detector's must be made to.
_PAUSE_REACH = 7  # frames
_HALF_HEARTED = 0.75  # the network's mean probability over what it calls speech
_DENIED = 0.15  # the detector's
_UNSURE = 0.9  # the network's, under which one stretch is asked about
_SHORTEST = 10  # frames; less makes no turn
_CONTEXT = 16_000  # samples on each side of a stretch that the detector hears


def reconsider(samples: np.ndarray, classes: np.ndarray, disputed: float) -> np.ndarray:
    """A window's classes, overruled if the detector hears ``disputed`` seconds in their silence,
    or nothing in their doubtful speech."""
    return _without_music(samples, _by_window(samples, classes, disputed))


def _without_music(samples: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Hold music shares its window with speech, so each unsure stretch is asked about too."""
    classes = classes.copy()
    for start, end in runs(classes[:, 0] < 0.5):
        if end - start >= _SHORTEST and 1 - classes[start:end, 0].mean() < _UNSURE:
            first, last = LEAD + FRAME * start, LEAD + FRAME * end
            before = min(first, _CONTEXT)
            heard = detectors.own(samples[first - before : last + _CONTEXT])[before // HOP :]
            if heard[: (last - first) // HOP].mean() < detectors.DENIED:
                _deny(classes[start:end])
    return classes


def _deny(classes: np.ndarray) -> None:
    classes[:, 1:] *= _DENIED
    classes[:, 0] = 1 - classes[:, 1:].sum(axis=1)


def _by_window(samples: np.ndarray, classes: np.ndarray, disputed: float) -> np.ndarray:
    silent = classes[:, 0] > 0.5
    doubtful = not silent.all() and 1 - classes[~silent, 0].mean() < _HALF_HEARTED
    if (silent.sum() * FRAME_SECONDS < disputed and not doubtful) or not samples.any():
        return classes
    centres = LEAD + FRAME // 2 + FRAME * np.arange(len(classes))
    heard = detectors.best(samples)[centres // HOP]
    speech = -running_maximum(-running_maximum(heard, _PAUSE_REACH), _PAUSE_REACH)
    classes = classes.copy()
    if (silent & (speech > 0.5)).sum() * FRAME_SECONDS >= disputed:
        missed = np.maximum(speech - (1 - classes[:, 0]), 0)
        likeliest = 1 + (missed[:, None] * classes[:, 1:4]).sum(axis=0).argmax()
        classes[:, 0] -= missed
        classes[:, likeliest] += missed
    elif doubtful and heard[~silent].mean() < _DENIED:
        _deny(classes)
    return classes
