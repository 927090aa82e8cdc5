"""One pass over the audio: MFCCs, loudness and a speech score for every 10 ms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from diarize.config import FeatureSettings, SpeechSettings
from diarize.frontend import detectors, mfcc
from diarize.frontend.chunks import chunks, ordered_map

# Both are whole numbers of frames and of each detector's windows. Every chunk starts its detector
# afresh, which the margin lets settle, so chunks can run in parallel.
_CHUNK = 64 * 7680  # 30.72 s
_MARGIN = 2 * 7680
_MOST_BOOST = 4  # over the loudest chunk so far; a long pause must not be raised to speech level


@dataclass(frozen=True, eq=False)
class Frames:
    cepstra: np.ndarray  # (frames, D)
    loudness: np.ndarray  # (frames,) dB
    speech: np.ndarray  # (frames,) in [0, 1]


def coefficients(settings: FeatureSettings) -> slice:
    first = 0 if settings.energy else 1
    return slice(first, first + settings.coefficients)


def read_frames(
    blocks: Iterable[np.ndarray],
    features: FeatureSettings,
    speech: SpeechSettings | None,
    jobs: int,
) -> Frames:
    """Without ``speech`` settings no detector runs and every frame scores 1."""

    def work(item: tuple[np.ndarray, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        chunk, gain = item
        spare = _MARGIN - mfcc.MARGIN
        cepstra, loudness = mfcc.analyse(chunk[spare:-spare], coefficients(features))
        if speech is None:
            return cepstra, loudness, np.ones_like(loudness)
        scores = detectors.detect(chunk * np.float32(gain), speech)
        return cepstra, loudness, scores[_MARGIN // mfcc.HOP :][: len(loudness)]

    empty = np.zeros(0, np.float32)
    parts = [(empty.reshape(0, features.coefficients), empty, empty)]
    parts += ordered_map(work, _with_gains(chunks(blocks, _CHUNK, _MARGIN)), jobs)
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))


def _with_gains(pieces: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    loudest = 1e-6
    for chunk in pieces:
        level = detectors.level(chunk)
        # The memory fades, so that one loud passage does not mute a quiet meeting after it.
        loudest = max(0.8 * loudest, level, 1e-6)
        yield chunk, detectors.SPEECH_LEVEL / max(level, loudest / _MOST_BOOST)
