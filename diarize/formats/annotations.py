"""Turns from the objects that a program holds them in: ours, and pyannote's Annotation."""

from typing import Any, Protocol

from diarize.diarization import Diarization
from diarize.turns import Turn


class Annotation(Protocol):
    """pyannote's, without the time that its import takes."""

    def itertracks(self, yield_label: bool) -> Any: ...


def turns_of(given: Any) -> list[Turn] | None:
    """None if it is neither."""
    if isinstance(given, Diarization):
        return list(given.turns)
    if hasattr(given, "itertracks"):
        tracks = given.itertracks(yield_label=True)
        return [Turn(float(span.start), float(span.end), str(name)) for span, _, name in tracks]
    return None
