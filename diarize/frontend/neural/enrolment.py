"""Recognise enrolled people among the speakers of a recording."""

from collections.abc import Mapping, Sequence

import numpy as np

from diarize.audio import open_audio
from diarize.errors import DiarizeError
from diarize.frontend.neural.analysis import voiceprint
from diarize.frontend.neural.embedding import analyse_audio
from diarize.settings.clips import parse
from diarize.settings.sections import NeuralSettings
from diarize.vectors import unit

_LEAST_SPEECH = 1.0  # seconds


def voiceprints(
    clips: Mapping[str, Sequence[str]], settings: NeuralSettings, jobs: int
) -> dict[str, np.ndarray]:
    """Each person's mean direction over all their clips."""
    enrolled = {}
    for name, given in clips.items():
        sums = []
        for clip in given:
            path, start, end = parse(clip)
            with open_audio(path) as recording:
                analysis = analyse_audio(recording.blocks(start, end), settings, None, jobs)
            direction = voiceprint(analysis)
            if direction is None or analysis.seconds.sum() < _LEAST_SPEECH:
                raise DiarizeError(
                    f"{clip}: has under {_LEAST_SPEECH:g} s of speech, too little to enrol {name}; "
                    "give a clip of 10 s or more"
                )
            sums.append(analysis.seconds.sum() * direction)
        enrolled[name] = unit(np.sum(sums, axis=0))
    return enrolled


def recognise(
    enrolled: Mapping[str, np.ndarray], embeddings: np.ndarray, labels: np.ndarray, threshold: float
) -> dict[int, str]:
    """Pair speakers with people, closest first, while their cosine is above the threshold."""
    names = list(enrolled)
    speakers = unit(np.eye(labels.max() + 1)[labels].T @ embeddings)
    cosines = speakers @ np.array([enrolled[name] for name in names]).T
    known = {}
    while cosines.max() > threshold:
        speaker, person = np.unravel_index(cosines.argmax(), cosines.shape)
        known[int(speaker)] = names[person]
        cosines[speaker] = cosines[:, person] = -np.inf
    return known
