"""A transcript, whatever its format."""

from dataclasses import dataclass, field
from typing import Any

# In the JSON that ``transcribe`` and the page write. It has turns too, and is a result of that
# version as well as a transcript.
GENERATOR, VERSION = "diarize", 1
# The whole text of a segment that is speech, but in which no word could be made out.
INAUDIBLE = "[inaudible]"


@dataclass(frozen=True)
class Word:
    """A recogniser may give no times for a word; WhisperX gives none for numerals."""

    text: str
    start: float | None
    end: float | None
    speaker: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # the file's own fields, passed through
    probability: float | None = field(default=None, compare=False)  # that it is the right word
    speaker_probability: float | None = field(default=None, compare=False)  # that it is theirs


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
    language: str | None = None

    @property
    def inaudible(self) -> bool:
        return self.text.strip() == INAUDIBLE


@dataclass(frozen=True)
class Transcript:
    format: str  # that it was read from
    segments: tuple[Segment, ...]
    extra: dict[str, Any] = field(default_factory=dict)

    @property
    def multilingual(self) -> bool:
        return len({segment.language for segment in self.segments} - {None}) > 1
