"""The calibrated probability that a turn's speaker is right.

Samples come from a model that is only roughly right, so they agree more than they should. The
correction has its weights in the presets; scripts/training/calibrate.py fits them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from diarize.frontend.observations import Labelled
from diarize.settings.sections import ConfidenceSettings
from diarize.speakers.inference import Speakers

CUES = ("bias", "agreement", "margin", "split_off", "misfit", "duration", "talk_time")
_ALONE = 6.0  # nats a step: the margin beyond which a rival no longer matters


def cues(turns: Sequence[Labelled], spans: np.ndarray, speakers: Speakers) -> np.ndarray:
    """(turns, len(CUES)): what predicts whether a turn's speaker is right."""
    talk_time: dict[int, float] = defaultdict(float)
    for start, end, label in turns:
        talk_time[label] += end - start
    rows = []
    for start, end, label in turns:
        weights = np.minimum(end, spans[:, 1]) - np.maximum(start, spans[:, 0])
        own = (weights > 0) & (speakers.labels == label)
        steps = np.flatnonzero(own if own.any() else weights == weights.max())
        weights = np.maximum(weights[steps], 1e-9)
        share = np.average(speakers.probabilities[steps, label], weights=weights)
        fits = speakers.fits[steps]
        rivals = np.delete(fits, label, axis=1).max(axis=1, initial=-np.inf)
        margin = np.clip((fits[:, label] - rivals) / _ALONE, -1, 1).mean()
        split_off = -np.log(1 - 0.9 * speakers.split_off[steps].mean())
        residual = speakers.residuals[steps].mean(axis=0)
        misfit = np.arcsinh((residual @ residual - len(residual) / len(steps)) / 8)  # beyond chance
        log_odds = np.log((share + 0.01) / (1.01 - share))
        lengths = np.log(end - start), np.log(min(talk_time[label], 200))
        rows.append([1, log_odds, margin, split_off, misfit, *lengths])
    return np.reshape(rows, (-1, len(CUES)))


def of_turns(
    turns: Sequence[Labelled], spans: np.ndarray, speakers: Speakers, settings: ConfidenceSettings
) -> list[float]:
    log_odds = cues(turns, spans, speakers) @ [getattr(settings, cue) for cue in CUES]
    return np.round(0.5 + 0.5 * np.tanh(log_odds / 2), 4).tolist()
