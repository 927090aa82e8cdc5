"""One pass over the audio: mel bands, loudness and a speech score per 10 ms, and the voice."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from diarize.frontend import detectors, mfcc
from diarize.frontend.chunks import chunks, ordered_map
from diarize.frontend.spilling import SpillingArray
from diarize.frontend.voice import network
from diarize.frontend.voice.features import normalised_log_mel
from diarize.settings.sections import FeatureSettings, SpeechSettings

# Both are whole numbers of frames and of each detector's windows. Every chunk starts its detector
# afresh, which the margin lets settle, so chunks can run in parallel.
_CHUNK = 64 * 7680  # 30.72 s
MARGIN = 2 * 7680
_MAX_BOOST = 4  # over the loudest chunk so far; a long pause must not be raised to speech level
_TELEPHONE_BANDS = 50  # just above 4 kHz
VOICE_UNIT = 2.0**-12


@dataclass(frozen=True, eq=False)
class Frames:
    bands: np.ndarray  # (frames, BANDS) in mfcc.UNIT
    loudness: np.ndarray  # (frames,) dB
    speech: np.ndarray  # (frames,) in [0, 1]
    voices: np.ndarray | None = None  # (frames / STRIDE, E) in VOICE_UNIT

    def transform(self, settings: FeatureSettings) -> np.ndarray:
        """(BANDS, D): from decibels to the MFCCs of the bands that hold any sound."""
        live = mfcc.BANDS
        if len(self.bands):
            every = len(self.bands) // 100_000 + 1
            live = mfcc.occupied_bands(self.bands[::every], self.loudness[::every])
        first = 0 if settings.energy else 1
        dct_matrix = mfcc.librosa_dct_matrix if settings.library == "librosa" else mfcc.dct_matrix
        wanted = dct_matrix(live)[:, first : first + settings.coefficients]
        return np.pad(wanted, ((0, mfcc.BANDS - live), (0, 0)))

    def cepstra(self, transform: np.ndarray, frames: np.ndarray | slice) -> np.ndarray:
        return self.bands[frames] @ (mfcc.UNIT * transform)

    def embeddings(self, projection: np.ndarray, frames: np.ndarray) -> np.ndarray:
        assert self.voices is not None
        outputs, back = np.unique(network.nearest(frames, len(self.voices)), return_inverse=True)
        return (self.voices[outputs] @ (VOICE_UNIT * projection))[back]


@dataclass(frozen=True, eq=False)
class RawChunk:
    """What the networks give for a chunk, which no threshold has touched yet."""

    bands: np.ndarray
    loudness: np.ndarray
    voices: np.ndarray | None
    scores: np.ndarray  # the detector's, with the chunk's margins
    second: np.ndarray | None  # our network's likewise, if they are to check Silero's

    def frames(self, speech: SpeechSettings | None) -> Frames:
        scores = self.scores
        if speech is not None and speech.detector == "silero" and self.second is not None:
            scores = detectors.cross_checked(scores, self.second, speech)
        own = scores[MARGIN // mfcc.HOP :][: len(self.bands)]
        return Frames(self.bands, self.loudness, own, self.voices)


def read_frames(
    blocks: Iterable[np.ndarray],
    speech: SpeechSettings | None,
    jobs: int,
    features: FeatureSettings | None = None,
) -> Frames:
    """Without ``speech`` settings every frame scores 1; without ``features`` there is no voice."""
    return joined(in_chunks(blocks, speech, jobs, features))


def joined(pieces: Iterable[Frames]) -> Frames:
    """The bands and voices of a long recording are only indexed, and lie mostly on disk."""
    columns: dict[str, SpillingArray] = {}
    for part in pieces:
        for name, rows in vars(part).items():
            if name in columns:
                columns[name].append(rows)
            elif rows is not None:
                columns[name] = SpillingArray(rows)
    if not columns:
        empty = np.zeros(0, np.float32)
        return Frames(np.zeros((0, mfcc.BANDS), np.int16), empty, empty)
    whole: dict[str, Any] = {name: column.finished() for name, column in columns.items()}
    return Frames(**whole | {name: whole[name][:] for name in ("loudness", "speech")})


def in_chunks(
    blocks: Iterable[np.ndarray],
    speech: SpeechSettings | None,
    jobs: int,
    features: FeatureSettings | None,
) -> Iterator[Frames]:
    """``read_frames``, half a minute at a time."""
    return (chunk.frames(speech) for chunk in raw_chunks(blocks, speech, jobs, features))


def raw_chunks(
    blocks: Iterable[np.ndarray],
    speech: SpeechSettings | None,
    jobs: int,
    features: FeatureSettings | None,
) -> Iterator[RawChunk]:
    """Of ``speech`` they depend only on the detector and its mode."""
    pieces = _with_gains(chunks(blocks, _CHUNK, MARGIN))
    return ordered_map(lambda item: _raw(item[0], item[1], speech, features, MARGIN), pieces, jobs)


def of_chunk(
    chunk: np.ndarray,
    gain: float,
    speech: SpeechSettings | None,
    features: FeatureSettings | None,
    after: int = MARGIN,
) -> Frames:
    """The frames of samples that have ``MARGIN`` more before them, and ``after`` more after."""
    return _raw(chunk, gain, speech, features, after).frames(speech)


def _raw(
    chunk: np.ndarray,
    gain: float,
    speech: SpeechSettings | None,
    features: FeatureSettings | None,
    after: int,
) -> RawChunk:
    voice = features is not None and features.voice
    by_librosa = features is not None and features.library == "librosa"
    log_mel = mfcc.librosa_log_mel if by_librosa else mfcc.log_mel
    bands, loudness = log_mel(np.pad(chunk, mfcc.MARGIN))
    margin, trailing = MARGIN // mfcc.HOP, after // mfcc.HOP
    own = slice(margin, len(bands) - trailing)
    second = None
    if speech is not None and speech.detector == "own":
        embeddings, probabilities = network.embed(normalised_log_mel(bands, loudness))
        scores = network.per_frame(probabilities, len(bands))
    else:
        scores = np.ones_like(loudness)
        if voice:
            embeddings, probabilities = network.embed(normalised_log_mel(bands, loudness))
            second = network.per_frame(probabilities, len(bands))
        if speech is not None:
            narrow = mfcc.occupied_bands(bands[own], loudness[own]) <= _TELEPHONE_BANDS
            scores = detectors.detect(chunk * np.float32(gain), speech, narrow)
    voices = None
    if voice:
        end = len(embeddings) - trailing // network.STRIDE
        voices = quantised(embeddings[margin // network.STRIDE : end])
    return RawChunk(bands[own], loudness[own], voices, scores, second)


def quantised(embeddings: np.ndarray) -> np.ndarray:
    return np.rint(embeddings / VOICE_UNIT).clip(-32767, 32767).astype(np.int16)


def _with_gains(pieces: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    loudest = 1e-6
    for chunk in pieces:
        level = detectors.level(chunk)
        # The memory fades, so that one loud passage does not mute a quiet meeting after it.
        loudest = max(0.8 * loudest, level, 1e-6)
        yield chunk, detectors.SPEECH_LEVEL / max(level, loudest / _MAX_BOOST)
