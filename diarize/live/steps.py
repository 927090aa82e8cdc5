"""The seam between a front end on a stream, an *ear*, and the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from diarize.frontend.observations import Observations

Speech = tuple[float, float, int]  # start, end, track


@dataclass(eq=False)
class Step:
    """A stretch that gets one speaker. Those of one track follow on from each other."""

    start: float
    end: float
    track: int
    rows: np.ndarray  # (rows, D) in the ear's own terms
    seconds: float  # of speech
    paused: bool = False  # whether a pause lies between it and the step before in its track
    voice: np.ndarray | None = None  # its row of ``Observations.voices``, if ``rows`` is not that
    state: int = 0  # in the latest inference
    given: dict[str, float] = field(default_factory=dict)  # its seconds given out under each label


@dataclass(frozen=True)
class Heard:
    settled: list[Step]  # each comes once
    open: list[Step]  # the newest speech, which the next hop will cut and describe afresh
    speech: list[Speech]  # in order and never overlapping, at least ``Ear.patience`` seconds back


class Ear(Protocol):
    hop: float  # seconds between two hearings, where the latency allows
    patience: float  # the longest latency that it can use

    def hear(self, samples: np.ndarray) -> Heard:
        """Take the next samples, at 16 kHz."""

    def observe(self, steps: Sequence[Step]) -> Observations:
        """Steps in order of track as the model's input."""


def firsts(steps: Sequence[Step]) -> np.ndarray:
    return np.diff([step.track for step in steps], prepend=-1) != 0


def by_track(steps: Sequence[Step]) -> list[Step]:
    return sorted(steps, key=lambda step: (step.track, step.start))
