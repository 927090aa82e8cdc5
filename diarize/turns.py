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


def clock(seconds: float) -> str:
    """A time as a player shows it."""
    if 0 < seconds < 0.95:
        return f"0:{seconds:04.1f}"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
