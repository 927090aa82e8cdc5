"""The seam between a front end on a stream, an *ear*, and the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from diarize.frontend.observations import Observations, Scales

Speech = tuple[float, float, int]  # start, end, track


@dataclass(eq=False)
class Step:
    """A stretch that gets one speaker. Those of one track follow on from each other."""

    start: float
    end: float
    track: int
    rows: np.ndarray  # (rows, D) in the ear's own terms
    fullness: float  # its speech, as a share of a usual step's
    voice: np.ndarray | None = None  # its row of ``Observations.voices``, if ``rows`` is not that
    state: int = 0  # in the latest inference, or else by the filter
    given: dict[str, float] = field(default_factory=dict)  # its seconds given out under each label


@dataclass(frozen=True)
class Heard:
    settled: list[Step]  # each comes once
    open: list[Step]  # the newest speech, which the next hop will cut and describe afresh
    speech: list[Speech]  # in order and never overlapping, at least ``Ear.patience`` seconds back


class Ear(Protocol):
    hop: float  # seconds between two hearings, where the latency allows
    patience: float  # the longest latency that it can use
    pace: float  # steps that may be inferred again for each second of audio
    reluctance: float  # nats against one more speaker, while there are few
    evidence: float  # the share of an independent observation that a point counts for

    def hear(self, samples: np.ndarray) -> Heard:
        """Take the next samples, at 16 kHz."""

    def observe(self, steps: Sequence[Step]) -> tuple[Observations, Scales]:
        """Steps in order of track as the model's input, and how their ``points`` vary."""

    def points(self, steps: Sequence[Step]) -> np.ndarray:
        """(T, D), comparable until the next ``observe``."""


def firsts(steps: Sequence[Step]) -> np.ndarray:
    return np.diff([step.track for step in steps], prepend=-1) != 0


def by_track(steps: Sequence[Step]) -> list[Step]:
    return sorted(steps, key=lambda step: (step.track, step.start))
