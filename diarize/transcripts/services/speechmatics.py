"""Speechmatics. Format 2 has ``results``, one for each word or mark, with its alternatives.

Format 1 has ``words`` and ``speakers``, each with a ``name``, a ``time`` and a ``duration``.
"""

import bisect
import unicodedata
from collections.abc import Iterator

from diarize.formats.json_text import seconds
from diarize.transcripts.services.entries import (
    Entry,
    attached,
    best_alternatives,
    by_channel,
    holds,
)

KEYS = ("results", "words", "speakers")

_UNKNOWN = "UU"  # the speaker of every word, when none were asked for


def matches(document: Entry) -> bool:
    return holds(document, "results", 0, "type") or all(
        holds(document, "words", 0, key) for key in ("name", "time", "duration")
    )


def segments(document: Entry) -> Iterator[Entry]:
    items = best_alternatives(document["results"]) if "results" in document else _items(document)
    words = attached(items)
    return by_channel([w | {"speaker": None} if w["speaker"] == _UNKNOWN else w for w in words])


def _items(document: Entry) -> Iterator[Entry]:
    """Format 1's words as format 2's. Each is of the last speaker to start before its middle."""
    turns = sorted((seconds(turn["time"]), turn["name"]) for turn in document.get("speakers") or ())
    starts = [start for start, _ in turns]
    for word in document["words"]:
        text, middle = word["name"], seconds(word["time"]) + seconds(word["duration"]) / 2
        speaker = turns[max(bisect.bisect_right(starts, middle) - 1, 0)][1] if turns else None
        is_mark = all(unicodedata.category(letter).startswith("P") for letter in text)
        rest = {key: value for key, value in word.items() if key != "name"}
        kind = "punctuation" if is_mark else "word"
        yield rest | {"content": text, "speaker": speaker, "type": kind}
