"""The interface between a front end and the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

Labelled = tuple[float, float, int]  # start, end, speaker number


@dataclass(frozen=True, eq=False)
class PriorCovariances:
    """What a front end knows beforehand about how its rows vary, as (D, D) covariances."""

    within: np.ndarray  # of one speaker's rows
    within_step: np.ndarray  # of one speaker's step averages
    between: np.ndarray  # of speakers' means


@dataclass(frozen=True, eq=False)
class Observations:
    """A matrix, grouped into steps that each get one speaker, and the way back to time."""

    values: np.ndarray  # (N, D) float64
    bounds: np.ndarray  # (T + 1,) step t holds rows bounds[t]:bounds[t + 1]
    first: np.ndarray  # (T,) true where a step does not follow on from the one before
    spans: np.ndarray  # (T, 2) seconds from the start of the audio that was read
    scales: PriorCovariances | None
    turns: Callable[[np.ndarray], list[Labelled]]  # from each step's speaker
    embeddings: np.ndarray | None = None  # (T, E) embeddings that compare across recordings
    notices: tuple[str, ...] = ()
    kind: str = "mfcc"  # what the columns are: mfcc, voice (embeddings, then MFCCs) or neural
    embedded: int = 0  # leading columns that are an embedding
    seconds: np.ndarray | None = None  # (T,) of speech in each step, if that is less than its span
    paused: np.ndarray | None = None  # (T,) true after a pause, if that is more often than first
    # (N, 3): two steps, and the log odds from other than their embeddings that their speakers
    # differ
    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    positions: np.ndarray | None = None  # (T, P) where each step was said, in an embedding's units

    def with_pairs(self, pairs: np.ndarray) -> "Observations":
        return replace(self, pairs=np.vstack([self.pairs, pairs]))
