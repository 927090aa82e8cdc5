"""The seam between a front end and the model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Labelled = tuple[float, float, int]  # start, end, speaker number


@dataclass(frozen=True, eq=False)
class Scales:
    """What a front end knows beforehand about how its rows vary, as (D, D) covariances."""

    within: np.ndarray  # of one speaker's rows
    within_step: np.ndarray  # of one speaker's step averages
    between: np.ndarray  # of speakers' means
    contrast: float = 1.0  # how much voices can differ here, against full-band audio


@dataclass(frozen=True, eq=False)
class Observations:
    """A matrix, grouped into steps that each get one speaker, and the way back to time."""

    values: np.ndarray  # (N, D) float64
    bounds: np.ndarray  # (T + 1,) step t holds rows bounds[t]:bounds[t + 1]
    first: np.ndarray  # (T,) true where a step does not follow on from the one before
    spans: np.ndarray  # (T, 2) seconds from the start of the audio that was read
    scales: Scales | None
    turns: Callable[[np.ndarray], list[Labelled]]  # from each step's speaker
    voices: np.ndarray | None = None  # (T, E) embeddings that compare across recordings
    notices: tuple[str, ...] = ()
