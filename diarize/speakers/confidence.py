"""Calibrated probabilities for turns and for the number of speakers.

Samples come from a model that is only roughly right, so they agree more than they should. The
corrections here have their coefficients in the presets; scripts/calibrate.py fits them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from diarize.frontend.observations import Labelled
from diarize.settings.sections import ConfidenceSettings, SpeakerRange
from diarize.speakers.inference import Speakers

CUES = ("bias", "agreement", "split_off", "misfit", "duration", "talk_time")
_REACH = 6  # speakers that a count may be wrong by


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
        split_off, residual = (
            speakers.split_off[steps].mean(),
            speakers.residuals[steps].mean(axis=0),
        )
        misfit = np.arcsinh((residual @ residual - len(residual) / len(steps)) / 4)  # beyond chance
        log_odds = np.log((share + 0.01) / (1.01 - share))
        rows.append([1, log_odds, split_off, misfit, np.log(end - start), np.log(talk_time[label])])
    return np.reshape(rows, (-1, len(CUES)))


def of_turns(
    turns: Sequence[Labelled], spans: np.ndarray, speakers: Speakers, settings: ConfidenceSettings
) -> list[float]:
    log_odds = cues(turns, spans, speakers) @ [getattr(settings, cue) for cue in CUES]
    return np.round(0.5 + 0.5 * np.tanh(log_odds / 2), 4).tolist()


def of_count(
    sampled: Mapping[int, float], allowed: SpeakerRange, settings: ConfidenceSettings
) -> dict[int, float]:
    """Spread each sampled count geometrically over its neighbours, within what is allowed."""
    spread: dict[int, float] = defaultdict(float)
    for count, share in sampled.items():
        weights = {count: 1.0}
        for gap in range(1, _REACH + 1):
            weights[count + gap] = settings.more_speakers**gap
            weights[count - gap] = settings.fewer_speakers**gap
        weights = {n: w for n, w in weights.items() if n == count or allowed.admits(n)}
        for n, weight in weights.items():
            spread[n] += share * weight / sum(weights.values())
    kept = {n: p for n, p in sorted(spread.items()) if p >= 0.002}
    return {n: p / sum(kept.values()) for n, p in kept.items()}
