"""Stretches whose speakers are known: RTTM, JSON or Audacity labels, told apart by content."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import audacity, json_result, json_text, rttm
from diarize.formats.ids import as_field
from diarize.formats.text import is_number, read_text
from diarize.turns import Turn

EXTENSIONS = (".rttm", ".json", ".txt")


def read(path: str | os.PathLike[str]) -> dict[str | None, tuple[Turn, ...]]:
    """Each recording's hints; under None if the file does not say which recording it is for."""
    text = read_text(path)
    found: dict[Any, Any]
    if text.lstrip().startswith(("{", "[")):
        found = _from_json(text, path)
    elif is_number((text.split(maxsplit=1) or [""])[0]):
        found = {None: audacity.loads(text, path)}
    else:
        # Tools write RTTM lines of no length, which say nothing.
        found = {
            uri: [Turn(t.start, round(t.end, 9), t.speaker) for t in labels.turns if t.duration]
            for uri, labels in rttm.loads(text, path).items()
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
            start, end, name = astuple(one)[:3] if isinstance(one, Turn) else one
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


def named_for(path: Path) -> str:
    """The recording that a file's name points to, as in ``talk.txt`` and ``talk.hints.txt``."""
    return as_field(path.stem.removesuffix(".hints"))


def _from_json(text: str, path: str | os.PathLike[str]) -> dict[str | None, Iterable[Turn]]:
    """A result's layout. Written by hand, it may lack the version, or be the turns alone."""
    document = json_text.parse(text, path)
    if isinstance(document, list):
        document = {"turns": document}
    result = json_result.from_document({"version": json_result.VERSION} | document, path)
    return {as_field(result.uri) if document.get("uri") else None: result.turns}
