"""From a detector's scores to a true or false for each frame."""

from collections.abc import Sequence

import numpy as np

from diarize.frontend.mfcc import FRAME_SECONDS
from diarize.settings.sections import SpeechSettings
from diarize.turns import Span

# A stretch is surely speech if it is this long, or scores this high for this share of its length.
_CONFIDENT_FRAMES, _CONFIDENT_SCORE, _CONFIDENT_SHARE = 300, 0.95, 0.3


def runs(mask: np.ndarray) -> np.ndarray:
    """(runs, 2): where each run of true values starts and ends."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def smoothed(scores: np.ndarray, settings: SpeechSettings) -> np.ndarray:
    """Runs above ``offset`` that reach ``onset``; gaps bridged, blips dropped, ends padded."""
    speech = np.zeros(len(scores), bool)
    for start, end in runs(scores > settings.offset):
        speech[start:end] = scores[start:end].max() > settings.onset
    for start, end in runs(~speech):
        if start > 0 and end < len(speech) and end - start < frames(settings.min_gap):
            speech[start:end] = True
    padded, pad = np.zeros_like(speech), frames(settings.padding)
    for start, end in runs(speech):
        if end - start >= frames(settings.min_speech):
            padded[max(start - pad, 0) : end + pad] = True
    return _without_isolated_detections(padded, scores, frames(settings.isolation_seconds))


def _without_isolated_detections(speech: np.ndarray, scores: np.ndarray, radius: int) -> np.ndarray:
    """Music sets a detector off briefly and weakly. So does a mumble, but among clear speech."""
    near_confident = np.zeros_like(speech)
    for start, end in runs(speech):
        if is_confident(scores[start:end]):
            near_confident[max(start - radius, 0) : end + radius] = True
    for start, end in runs(speech):
        speech[start:end] = near_confident[start:end].any()
    return speech


def is_confident(scores: np.ndarray) -> bool:
    """Whether a stretch with these scores is surely speech."""
    return len(scores) >= _CONFIDENT_FRAMES or bool(
        np.mean(scores > _CONFIDENT_SCORE) >= _CONFIDENT_SHARE
    )


def touched(spans: Sequence[Span], length: int) -> np.ndarray:
    """The frames that the spans touch."""
    speech = np.zeros(length, bool)
    for start, end in spans:
        first, last = np.floor(start / FRAME_SECONDS + 1e-6), np.ceil(end / FRAME_SECONDS - 1e-6)
        speech[max(int(first), 0) : max(int(last), 0)] = True
    return speech


def frames(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)
