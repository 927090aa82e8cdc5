"""SegLST, of CHiME and meeteval: a JSON list of segments, with times in seconds.

{"session_id": "talk", "speaker": "Ada", "start_time": 1, "end_time": 2, "words": "Good morning."}
"""

import re
from collections import defaultdict
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import json_text, times
from diarize.formats.ids import as_field
from diarize.turns import Turn

_KEYS = ("session_id", "speaker", "start_time", "end_time")


def utterances(text: str, source: object) -> dict[str, list[tuple[Turn, str]]] | None:
    """Each recording's turns with their words; None for any other format."""
    if not re.match(r"\s*[\[{]", text) or any(f'"{key}"' not in text for key in _KEYS):
        return None
    entries = json_text.as_list(text, source)
    if not entries or not _is_segment(entries[0]):
        return None
    found = defaultdict(list)
    for number, entry in enumerate(entries, 1):
        try:
            found[as_field(str(entry["session_id"]))].append((_turn(entry), _words(entry)))
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise DiarizeError(
                f"{source}: segment {number} is malformed ({cause}); correct it"
            ) from None
    return dict(found)


def _is_segment(entry: Any) -> bool:
    """Other tools' JSON may have a session too, and its text under another key."""
    return (
        isinstance(entry, dict)
        and "session_id" in entry
        and (isinstance(entry.get("words"), str) or entry.keys() == set(_KEYS))
    )


def _turn(entry: dict[str, Any]) -> Turn:
    start, end = (times.parse(str(entry[key]), key, "s").value for key in _KEYS[2:])
    if not 0 <= start <= end:
        raise ValueError(f"it runs from {start:g} to {end:g}")
    if entry["speaker"] is None:
        raise KeyError("speaker")
    return Turn(start, end, str(entry["speaker"]))


def _words(entry: dict[str, Any]) -> str:
    if not isinstance(words := entry.get("words", ""), str):
        raise ValueError("its words are not a string")
    return words
