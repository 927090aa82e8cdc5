"""Whether settings differ by more than the choice of recordings would explain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from diarize.scoring.figures import Score

RESAMPLES = 10_000
LEVEL = 95


@dataclass(frozen=True)
class Intervals:
    """In points of DER."""

    der: tuple[float, float]
    difference: tuple[float, float]  # from the first system


def intervals(systems: Mapping[str, Mapping[str, Score]]) -> dict[str, Intervals]:
    """Percentile intervals of pooled DER; none unless two or more recordings have scored time.

    All systems are scored on the same resampled recordings, so that what makes a recording hard
    for all of them drops out of their differences.
    """
    first = next(iter(systems.values()))
    uris = sorted(first)
    scored = np.array([first[uri].scored for uri in uris])
    if np.count_nonzero(scored) < 2:
        return {}
    errors = np.array([[scores[uri].error for uri in uris] for scores in systems.values()])
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(uris), size=len(uris)) for _ in range(RESAMPLES))
    rates = np.array(
        [
            100 * errors[:, draw].sum(axis=1) / total
            for draw in draws
            if (total := scored[draw].sum())
        ]
    )
    return {
        name: Intervals(_middle(rates[:, index]), _middle(rates[:, index] - rates[:, 0]))
        for index, name in enumerate(systems)
    }


def _middle(values: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(values, [50 - LEVEL / 2, 50 + LEVEL / 2])
    return float(low), float(high)
