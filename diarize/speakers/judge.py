"""Are these two states one person? One learnt answer, as log odds that they differ.

The odds are a weighted sum of the cues; scripts/training/fit_judge.py fits the weights for each
kind of observation. They hold for the settings that they were fitted under, and others lean them.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from diarize.frontend.observations import Observations
from diarize.settings.sections import SearchSettings, Settings
from diarize.speakers.cues import Cues, Measurer

_NEVER = 30.0  # nats that no cue outweighs


@dataclass(frozen=True, eq=False)
class Learnt:
    weights: Mapping[str, float]  # of each cue
    count: Mapping[str, Any]  # see counting.py
    neutral: Mapping[str, float]  # the settings that lean nothing


@cache
def learnt(kind: str) -> Learnt:
    return Learnt(**json.loads(files(__package__).joinpath("judge.json").read_text("utf-8"))[kind])


class Judge:
    def __init__(self, measure: Measurer, observations: Observations, settings: Settings) -> None:
        self.measure, self._other_evidence = measure, observations.odds
        self._learnt, self._search = learnt(observations.kind), settings.search

    def __call__(self, path: np.ndarray) -> np.ndarray:
        """(K, K) for the states of a path, which visits each of 0 to K - 1."""
        cues = self.measure(path)
        odds = sum(self._learnt.weights.get(name, 0) * cue for name, cue in cues.items())
        odds -= _towards_merging(cues, self._search, self._learnt.neutral)
        return odds if self._other_evidence is None else odds + self._other_evidence(path)


def _towards_merging(cues: Cues, search: SearchSettings, neutral: Mapping[str, float]) -> Any:
    """The nats by which the search's settings, where they are changed, favour one person."""

    def raised(name: str, floor: float) -> float:
        return math.log((getattr(search, name) + floor) / (neutral[name] + floor))

    little = 1 - 0.8 * cues["size"]
    lean = 3 * raised("speaker_cost", 1) * little + 2.5 * raised("step_cost", 0.1)
    lean += 8 * raised("drift_cost", 1) * np.maximum(cues["drift"], 0)
    lean += 12 * (search.separation - neutral["separation"])
    longest = np.exp(cues["longest"]) + 0.5
    if search.least_run > neutral["least_run"]:
        lean += _NEVER * (longest < min(search.least_run, 20))
    else:
        lean += raised("least_run", 0) * (longest < neutral["least_run"])
    tight, usual = (1 / limit if limit else 0 for limit in (search.scatter, neutral["scatter"]))
    return lean + 4 * (tight - usual) * np.maximum(cues["scatter"], 0)
