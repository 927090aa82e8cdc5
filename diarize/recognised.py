"""What a speech recogniser found, before any word has a speaker."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class TimedWord(NamedTuple):
    text: str  # with the space before it, in a script that has spaces
    start: float
    end: float
    probability: float


class Passage(NamedTuple):
    """Words that were recognised together."""

    channel: int | None  # of a close microphone, counted from 1; None for the mix
    words: tuple[TimedWord, ...]
    language: str | None = None  # None stands for the recording's


class Gap(NamedTuple):
    """Speech in which no word was found."""

    channel: int | None
    start: float
    end: float
    language: str | None = None


@dataclass(frozen=True)
class Recognised:
    model: str
    language: str | None  # the main one; None if none was given and there was no speech
    passages: tuple[Passage, ...]
    gaps: tuple[Gap, ...] = ()

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Recognised":
        """The inverse of ``asdict``, after a trip through JSON."""
        passages = tuple(
            Passage(channel, tuple(TimedWord(*word) for word in words), *language)
            for channel, words, *language in stored["passages"]
        )
        gaps = tuple(Gap(*gap) for gap in stored.get("gaps", ()))
        return cls(stored["model"], stored["language"], passages, gaps)
