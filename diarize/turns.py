"""The value types that every stage shares. Times are seconds from the start of the file."""

from dataclasses import dataclass

Span = tuple[float, float]


@dataclass(frozen=True, order=True)
class Turn:
    """One stretch of one speaker, and the probability that the speaker is right."""

    start: float
    end: float
    speaker: str
    confidence: float | None = None

    @property
    def duration(self) -> float:
        return self.end - self.start
