"""What ``diarize.features`` returns: the part of the observations that is public."""

from dataclasses import dataclass

import numpy as np

from diarize.frontend.observations import Observations


@dataclass(frozen=True, eq=False)
class Features:
    """What the model is given: rows, grouped into steps that each get one speaker."""

    values: np.ndarray  # (N, D)
    bounds: np.ndarray  # (T + 1,) step t holds rows bounds[t]:bounds[t + 1]
    steps: np.ndarray  # (T, 2) start and end, in seconds from the start of the file
    paused: np.ndarray  # (T,) true where a step follows a pause, or does not follow on

    @classmethod
    def of(cls, observations: Observations, start: float, seconds: float) -> "Features":
        """Of an excerpt that lasts ``seconds`` from ``start``."""
        paused = observations.first if observations.paused is None else observations.paused
        steps = start + np.minimum(observations.spans, seconds)
        return cls(observations.values, observations.bounds, steps, paused)
