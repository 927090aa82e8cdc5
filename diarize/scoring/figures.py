"""What a scorer is asked, and what it answers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from diarize.errors import SettingsError

SCORERS = ("nist", "pyannote")


@dataclass(frozen=True)
class Protocol:
    collar: float = 0.25  # seconds on each side of a reference boundary
    skip_overlap: bool = False
    scorer: str = "nist"

    def __post_init__(self) -> None:
        if not 0 <= self.collar < math.inf:
            raise SettingsError(f"the collar cannot be {self.collar}; give 0 or more seconds")
        if self.scorer not in SCORERS:
            raise SettingsError(f"no scorer is named {self.scorer}; use {' or '.join(SCORERS)}")


@dataclass(frozen=True)
class Score:
    """Times are seconds of speaker time: two people speaking at once count twice."""

    scored: float = 0.0
    miss: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0
    reference_speakers: int = 0
    system_speakers: int = 0
    ratios: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # part and whole

    @property
    def error(self) -> float:
        return self.miss + self.false_alarm + self.confusion

    @property
    def der(self) -> float | None:
        return self.percent(self.error)

    @property
    def jer(self) -> float | None:
        return self.ratio("jer")

    def ratio(self, name: str) -> float | None:
        """In percent; None when its whole is nothing."""
        part, whole = self.ratios.get(name, (0, 0))
        return 100 * part / whole if whole else None

    def percent(self, seconds: float) -> float | None:
        """As a share of the scored time; None when there is none."""
        return 100 * seconds / self.scored if self.scored else None


def pool(scores: Iterable[Score]) -> Score:
    """Times add up, and every reference speaker weighs the same in the Jaccard error."""
    scores = list(scores)
    ratios: dict[str, tuple[float, float]] = {}
    for one in scores:
        for name, (part, whole) in one.ratios.items():
            parts, wholes = ratios.get(name, (0, 0))
            ratios[name] = (parts + part, wholes + whole)
    return Score(
        scored=math.fsum(one.scored for one in scores),
        miss=math.fsum(one.miss for one in scores),
        false_alarm=math.fsum(one.false_alarm for one in scores),
        confusion=math.fsum(one.confusion for one in scores),
        reference_speakers=sum(one.reference_speakers for one in scores),
        system_speakers=sum(one.system_speakers for one in scores),
        ratios=ratios,
    )
