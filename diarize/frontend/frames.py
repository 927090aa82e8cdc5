"""One pass over the audio: mel bands, loudness and a speech score for every 10 ms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from diarize.frontend import detectors, mfcc
from diarize.frontend.chunks import chunks, ordered_map
from diarize.settings.sections import FeatureSettings, SpeechSettings

# Both are whole numbers of frames and of each detector's windows. Every chunk starts its detector
# afresh, which the margin lets settle, so chunks can run in parallel.
_CHUNK = 64 * 7680  # 30.72 s
_MARGIN = 2 * 7680
_MOST_BOOST = 4  # over the loudest chunk so far; a long pause must not be raised to speech level
_TELEPHONE_BANDS = 50  # just above 4 kHz


@dataclass(frozen=True, eq=False)
class Frames:
    bands: np.ndarray  # (frames, BANDS) in mfcc.UNIT
    loudness: np.ndarray  # (frames,) dB
    speech: np.ndarray  # (frames,) in [0, 1]

    def transform(self, settings: FeatureSettings) -> np.ndarray:
        """(BANDS, D): from decibels to the MFCCs of the bands that hold any sound."""
        live = mfcc.BANDS
        if len(self.bands):
            every = len(self.bands) // 100_000 + 1
            live = mfcc.live_bands(self.bands[::every], self.loudness[::every])
        first = 0 if settings.energy else 1
        wanted = mfcc.cosines(live)[:, first : first + settings.coefficients]
        return np.pad(wanted, ((0, mfcc.BANDS - live), (0, 0)))

    def cepstra(self, transform: np.ndarray, frames: np.ndarray | slice) -> np.ndarray:
        return self.bands[frames] @ (mfcc.UNIT * transform)


def read_frames(blocks: Iterable[np.ndarray], speech: SpeechSettings | None, jobs: int) -> Frames:
    """Without ``speech`` settings no detector runs and every frame scores 1."""

    def work(item: tuple[np.ndarray, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        chunk, gain = item
        spare = _MARGIN - mfcc.MARGIN
        bands, loudness = mfcc.log_mel(chunk[spare:-spare])
        if speech is None:
            return bands, loudness, np.ones_like(loudness)
        narrow = mfcc.live_bands(bands, loudness) <= _TELEPHONE_BANDS
        scores = detectors.detect(chunk * np.float32(gain), speech, narrow)
        return bands, loudness, scores[_MARGIN // mfcc.HOP :][: len(loudness)]

    empty = np.zeros(0, np.float32)
    parts = [(np.zeros((0, mfcc.BANDS), np.int16), empty, empty)]
    parts += ordered_map(work, _with_gains(chunks(blocks, _CHUNK, _MARGIN)), jobs)
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))


def _with_gains(pieces: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    loudest = 1e-6
    for chunk in pieces:
        level = detectors.level(chunk)
        # The memory fades, so that one loud passage does not mute a quiet meeting after it.
        loudest = max(0.8 * loudest, level, 1e-6)
        yield chunk, detectors.SPEECH_LEVEL / max(level, loudest / _MOST_BOOST)
