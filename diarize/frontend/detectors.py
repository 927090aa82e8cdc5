"""Speech detectors: 16 kHz samples at a standard level in, a score in [0, 1] per 10 ms out."""

import numpy as np

from diarize.audio import RATE
from diarize.errors import DiarizeError
from diarize.frontend import silero as network
from diarize.frontend import speech
from diarize.frontend.mfcc import HOP, MARGIN, log_mel
from diarize.frontend.voice import network as voice
from diarize.frontend.voice.features import normalised_log_mel
from diarize.settings.sections import SpeechSettings

SPEECH_LEVEL = 0.1  # what `level` should measure once a recording is normalised
_WEBRTC_WINDOW = 480
_MIN_DISAGREEMENT_FRAMES = 50  # frames
_SPEECH_SCORE, NON_SPEECH_SCORE = 0.95, 0.1  # our network's usual score over a stretch


def level(samples: np.ndarray) -> float:
    """The RMS of the louder 100 ms stretches, which in a meeting are speech."""
    power = _window_power(samples, 10 * HOP)
    power = power[power > 1e-4 * power.max(initial=0)]  # long silence must not lower the level
    return float(np.sqrt(np.percentile(power, 90))) if len(power) else 0.0


def detect(samples: np.ndarray, settings: SpeechSettings, narrowband: bool) -> np.ndarray:
    if settings.detector == "webrtc":
        return webrtc(samples, settings.webrtc_mode)
    return _silero_any_bandwidth(samples, narrowband)


def cross_checked(
    scores: np.ndarray, secondary: np.ndarray, settings: SpeechSettings
) -> np.ndarray:
    """Silero's scores, overruled where our own network's, ``secondary``, plainly disagree."""
    scores = scores.copy()
    # Silero can miss clear speech for a minute. Ours then stands in, where it is certain.
    for start, end in speech.runs((secondary > 0.5) & ~speech.smoothed(scores, settings)):
        if (
            end - start >= _MIN_DISAGREEMENT_FRAMES
            and np.median(secondary[start:end]) > _SPEECH_SCORE
        ):
            scores[start:end] = secondary[start:end]
    # Silero gives hold music middling scores. It is dropped where our network detects no speech.
    for start, end in speech.runs(scores > settings.offset):
        if secondary[start:end].mean() < NON_SPEECH_SCORE and not speech.is_confident(
            scores[start:end]
        ):
            scores[start:end] = 0
    return scores


def _silero_any_bandwidth(samples: np.ndarray, narrowband: bool) -> np.ndarray:
    if not narrowband:
        return silero(samples)
    # With nothing above 4 kHz Silero misses whole sentences, and other ones when that band holds
    # a mirror image of the speech, or noise. So it is run on all three.
    mirror = np.diff(samples, prepend=samples[:1])
    mirror[::2] *= -1
    noise = np.random.default_rng(0).standard_normal(len(samples), np.float32)
    return np.max([silero(samples + fill) for fill in (0, 0.3 * mirror, 0.002 * noise)], axis=0)


def best_available(samples: np.ndarray) -> np.ndarray:
    """Silero where it is installed, and otherwise our own network."""
    return silero(samples) if network.available() else voice_network(samples)


def voice_network(samples: np.ndarray) -> np.ndarray:
    bands, loudness = log_mel(np.pad(samples, MARGIN))
    return voice.per_frame(voice.embed(normalised_log_mel(bands, loudness))[1], len(bands))


def silero(samples: np.ndarray) -> np.ndarray:
    scores = network.scores(_windows(samples.astype(np.float32, copy=False), network.WINDOW))
    return _per_frame(scores, network.WINDOW, samples)


def webrtc(samples: np.ndarray, aggressiveness: int) -> np.ndarray:
    try:
        import webrtcvad
    except ImportError:
        raise DiarizeError(
            "the WebRTC speech detector is not installed; "
            "run `pip install webrtcvad-wheels`, or set speech.detector=silero"
        ) from None

    model = webrtcvad.Vad(aggressiveness)
    pcm = (np.clip(_windows(samples, _WEBRTC_WINDOW), -1, 1) * 32767).astype("<i2")
    voiced = np.array([model.is_speech(window.tobytes(), RATE) for window in pcm])
    # WebRTC takes any loud noise for speech, so a window must also rise above the noise floor.
    power = _window_power(np.diff(samples, prepend=samples[:1]), _WEBRTC_WINDOW)
    audible = power[power > 0]
    floor = np.percentile(audible, 3) if len(audible) else np.inf
    return _per_frame(voiced & (power > 2 * floor), _WEBRTC_WINDOW, samples)


def _windows(samples: np.ndarray, size: int) -> np.ndarray:
    return np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)


def _window_power(samples: np.ndarray, size: int) -> np.ndarray:
    return np.square(_windows(samples, size), dtype=np.float64).mean(axis=1)


def _per_frame(scores: np.ndarray, size: int, samples: np.ndarray) -> np.ndarray:
    centres = np.minimum(np.arange(0, len(samples), HOP) + HOP // 2, len(samples) - 1)
    return scores.astype(np.float32)[centres // size]
