"""Any other JSON with a list of texts and times, under such names as a table's columns have."""

import re
from collections.abc import Iterator
from typing import Any

from diarize.formats import times
from diarize.transcripts.services.entries import (
    Converted,
    Entry,
    fields,
    passage,
    segment,
    timed,
    with_segments,
)

_WHISPERS = ("segments", "transcription", "chunks", "word_segments", "words")
_DEEPEST = 4  # levels at which a list of timed texts is looked for


def converted(document: Entry) -> Converted | None:
    """From the first such list. None if there is none, or if the layout is already Whisper's."""
    if _is_whispers(document):
        return None
    found = (
        (key, entries) for key, value in document.items() for entries in _lists(value, _DEEPEST)
    )
    key, entries = next(found, ("", []))
    if not entries:
        return None
    segments = [segment(entry, None) for entry in entries]
    if all(" " not in one["text"].strip() and not one.get("words") for one in segments):
        words = [timed(entry, None) for entry in entries]
        # Pieces of words have a space before each that begins one.
        pieces = any(word["word"].startswith(" ") for word in words)
        segments = passage(words, "".join(word["word"] for word in words) if pieces else None)
    start = fields(entries[0])["start"]
    value = entries[0][start]
    stated = (
        isinstance(value, dict) or times.parse(str(value), "start", times.heading(start)[1]).stated
    )
    replaced = [key, *(name for name in _WHISPERS if isinstance(document.get(name), list))]
    return Converted(with_segments(document, replaced, segments), stated)


def _is_whispers(document: Entry) -> bool:
    """Whether the first list under one of its names has its fields, or is there and faulty."""
    for key in _WHISPERS:
        if (entries := document.get(key)) and isinstance(entries, list):
            first = entries[0]
            if not _is_timed_text(first) or "timestamp" in first:
                return True
            clock = isinstance(first.get("start"), str) and re.search("[:s]", first["start"])
            text = "text" in first or ("word" in first and key != "segments")
            lasting = "duration" in first and "end" not in first
            return "start" in first and text and not clock and not lasting
    return False


def _is_timed_text(entry: Any) -> bool:
    return isinstance(entry, dict) and {"start", "text"} <= fields(entry).keys()


def _lists(value: Any, depth: int) -> Iterator[list[Entry]]:
    if isinstance(value, list) and value and _is_timed_text(value[0]):
        yield value
    elif depth and isinstance(value, dict):
        for inner in value.values():
            yield from _lists(inner, depth - 1)
    elif depth and isinstance(value, list):
        # One list in each of several results, as Vosk writes them.
        parts = [next(_lists(inner, depth - 1), []) for inner in value]
        if any(parts):
            yield [entry for part in parts for entry in part]
