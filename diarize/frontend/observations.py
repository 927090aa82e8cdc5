"""The seam between a front end and the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

Labelled = tuple[float, float, int]  # start, end, speaker number
Pairwise = Callable[[np.ndarray], np.ndarray]  # from each step's state, 0 to K - 1, to (K, K)


@dataclass(frozen=True, eq=False)
class Scales:
    """What a front end knows beforehand about how its rows vary, as (D, D) covariances."""

    within: np.ndarray  # of one speaker's rows
    within_step: np.ndarray  # of one speaker's step averages
    between: np.ndarray  # of speakers' means
    slow: np.ndarray | None = None  # the part of within_step that lasts seconds: mood, background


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
    kind: str = "mfcc"  # what the columns are: mfcc, voice (embeddings, then MFCCs) or neural
    embedded: int = 0  # leading columns that are an embedding
    placed: int = 0  # trailing columns that say where, not who
    rivals: Pairwise | None = None  # seconds for which two states were heard as two people
    odds: Pairwise | None = None  # log odds that two states differ, from other than their voices

    def joined(self, columns: np.ndarray, between: np.ndarray, odds: Pairwise) -> "Observations":
        """With evidence of where each step was said.

        ``columns`` (T, P) vary by one within a place, and by ``between`` (P,) from place to place.
        """
        rows = columns.repeat(np.diff(self.bounds), axis=0)
        scales, ones = self.scales, np.ones(columns.shape[1])
        if scales is not None:
            per_step = len(self.values) / max(len(self.first), 1)  # its rows repeat one value
            scales = replace(
                scales,
                within=_extended(scales.within, per_step * ones),
                within_step=_extended(scales.within_step, ones),
                between=_extended(scales.between, np.maximum(between, 1e-3)),
                slow=None if scales.slow is None else _extended(scales.slow, 0 * ones),
            )
        values = np.hstack([self.values, rows])
        return replace(self, values=values, scales=scales, placed=len(ones), odds=odds)


def _extended(covariance: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return np.pad(covariance, (0, len(variances))) + np.diag(
        np.pad(variances, (len(covariance), 0))
    )
