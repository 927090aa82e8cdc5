"""A transcript, whatever its format."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Word:
    """A recogniser may give no times for a word; WhisperX gives none for numerals."""

    text: str
    start: float | None
    end: float | None
    speaker: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # the file's own fields, passed through


@dataclass(frozen=True)
class Segment:
    """A subtitle cue or a Whisper segment. ``text`` keeps the markup of its format.

    ``end`` is infinite where the file gives none, until the segment is labelled.
    """

    start: float
    end: float
    text: str
    words: tuple[Word, ...] = ()
    speaker: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Transcript:
    format: str  # that it was read from
    segments: tuple[Segment, ...]
    extra: dict[str, Any] = field(default_factory=dict)
