"""The interface between a streaming front end and the model."""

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
    rows: np.ndarray  # (rows, D) in the front end's own terms
    seconds: float  # of speech
    paused: bool = False  # whether a pause lies between it and the step before in its track
    # its row of ``Observations.embeddings``, if ``rows`` is not that
    embedding: np.ndarray | None = None
    state: int = 0  # in the latest inference
    given: dict[str, float] = field(default_factory=dict)  # its seconds given out under each label


@dataclass(frozen=True)
class StepUpdate:
    settled: list[Step]  # each comes once
    open: list[Step]  # the newest speech, which the next hop will cut and describe afresh
    # in order and never overlapping, at least ``StreamingFrontEnd.max_latency`` seconds back
    speech: list[Speech]


class StreamingFrontEnd(Protocol):
    hop: float  # seconds between two calls of ``push``, where the latency allows
    max_latency: float  # the longest latency that it can use

    def push(self, samples: np.ndarray) -> StepUpdate:
        """Take the next samples, at 16 kHz."""

    def observe(self, steps: Sequence[Step]) -> Observations:
        """Steps in order of track as the model's input."""


def firsts(steps: Sequence[Step]) -> np.ndarray:
    return np.diff([step.track for step in steps], prepend=-1) != 0


def by_track(steps: Sequence[Step]) -> list[Step]:
    return sorted(steps, key=lambda step: (step.track, step.start))
