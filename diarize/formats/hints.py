"""Stretches whose speakers are known, in any format of turns."""

import os
import unicodedata
from collections.abc import Iterable
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import diarizations, json_text
from diarize.turns import Turn


def read(path: str | os.PathLike[str]) -> dict[str | None, tuple[Turn, ...]]:
    """Each recording's hints; under None if the file does not say which recording it is for."""
    # Tools write turns of no length, which say nothing.
    found = {
        uri: [turn for turn in diarization.turns if turn.duration]
        for uri, diarization in diarizations.read_each(path).items()
    }
    try:
        hints = {uri: checked(turns) for uri, turns in found.items() if turns}
    except ValueError as error:
        raise DiarizeError(f"{path}: {error}; correct or remove it") from None
    if not hints:
        raise DiarizeError(f"{path}: holds no hints; mark a stretch with its speaker's name")
    return hints


def checked(given: Iterable[Any]) -> tuple[Turn, ...]:
    """Turns, or (start, end, name), in order and without repeats. Raises ValueError."""
    hints = set()
    for one in given:
        try:
            start, end, name = (one.start, one.end, one.speaker) if isinstance(one, Turn) else one
            start, end = json_text.seconds(start), json_text.seconds(end)
        except (TypeError, ValueError):
            raise ValueError(f"{one!r:.60} is not a start, an end and a name") from None
        if not 0 <= start < end:
            raise ValueError(f"a hint cannot run from {start:g} to {end:g} seconds")
        if not isinstance(name, str | int) or not str(name).strip():
            raise ValueError(f"the hint at {start:g} seconds has no name")
        # An accent may be a character of its own or not, and it is the same person.
        hints.add(Turn(start, end, unicodedata.normalize("NFC", str(name).strip())))
    return tuple(sorted(hints))
