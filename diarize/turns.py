"""The value types that every stage shares. Times are seconds from the start of the file."""

from collections.abc import Iterable
from dataclasses import dataclass

Span = tuple[float, float]

# Turns at one moment. The work of scoring and labelling grows with it, and no meeting nears it.
MAX_OVERLAPPING_TURNS = 100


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


def excess_overlap(turns: Iterable[Turn]) -> str | None:
    """What to tell the user, if more than ``MAX_OVERLAPPING_TURNS`` turns hold one moment."""
    listed = list(turns)
    starts, ends = sorted(turn.start for turn in listed), sorted(turn.end for turn in listed)
    for start, end in zip(starts[MAX_OVERLAPPING_TURNS:], ends, strict=False):
        if start <= end:
            return (
                f"more than {MAX_OVERLAPPING_TURNS} turns overlap at {start:g} s, "
                "which is over the limit; check their times, and that they are of one recording"
            )
    return None


def clock(seconds: float) -> str:
    """A time as a player shows it."""
    if 0 < seconds < 0.95:
        return f"0:{seconds:04.1f}"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
