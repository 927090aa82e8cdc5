"""Correct the segmentation network's speech where a speech detector plainly disagrees.

In a reverberant room it can call a whole window of one distant talker silence, and it gives violins
and barking middling speech probabilities.
"""

import numpy as np

from diarize.frontend import detectors
from diarize.frontend.mfcc import HOP
from diarize.frontend.neural.tracks import FRAME, FRAME_SECONDS, LEAD
from diarize.frontend.speech import runs
from diarize.frontend.voice.features import running_maximum

# The network's speech runs through the pauses between words; the detector's must be made to.
_CLOSING_RADIUS = 7  # frames
_WEAK_WINDOW = 0.75  # the network's mean probability over what it calls speech
_NON_SPEECH = 0.15  # the detector's
_WEAK_SEGMENT = 0.9  # the network's, under which one stretch is checked
_SHORTEST = 10  # frames; less makes no turn
_CONTEXT = 16_000  # samples on each side of a stretch that the detector is given


def override_with_vad(samples: np.ndarray, classes: np.ndarray, min_missed: float) -> np.ndarray:
    """A window's classes, overruled if the detector finds ``min_missed`` seconds in their silence,
    or nothing in their low-probability speech."""
    return _without_music(samples, _by_window(samples, classes, min_missed))


def _without_music(samples: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Hold music shares its window with speech, so each low-probability stretch is checked too."""
    classes = classes.copy()
    for start, end in runs(classes[:, 0] < 0.5):
        if end - start >= _SHORTEST and 1 - classes[start:end, 0].mean() < _WEAK_SEGMENT:
            first, last = LEAD + FRAME * start, LEAD + FRAME * end
            before = min(first, _CONTEXT)
            scores = detectors.voice_network(samples[first - before : last + _CONTEXT])[
                before // HOP :
            ]
            if scores[: (last - first) // HOP].mean() < detectors.NON_SPEECH_SCORE:
                _suppress(classes[start:end])
    return classes


def _suppress(classes: np.ndarray) -> None:
    classes[:, 1:] *= _NON_SPEECH
    classes[:, 0] = 1 - classes[:, 1:].sum(axis=1)


def _by_window(samples: np.ndarray, classes: np.ndarray, min_missed: float) -> np.ndarray:
    silent = classes[:, 0] > 0.5
    weak = not silent.all() and 1 - classes[~silent, 0].mean() < _WEAK_WINDOW
    if (silent.sum() * FRAME_SECONDS < min_missed and not weak) or not samples.any():
        return classes
    centres = LEAD + FRAME // 2 + FRAME * np.arange(len(classes))
    scores = detectors.best_available(samples)[centres // HOP]
    speech = -running_maximum(-running_maximum(scores, _CLOSING_RADIUS), _CLOSING_RADIUS)
    classes = classes.copy()
    if (silent & (speech > 0.5)).sum() * FRAME_SECONDS >= min_missed:
        missed = np.maximum(speech - (1 - classes[:, 0]), 0)
        likeliest = 1 + (missed[:, None] * classes[:, 1:4]).sum(axis=0).argmax()
        classes[:, 0] -= missed
        classes[:, likeliest] += missed
    elif weak and scores[~silent].mean() < _NON_SPEECH:
        _suppress(classes)
    return classes
