"""What the services' readers share: words and segments as Whisper's JSON has them."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from diarize.formats import tables, timed_rows, times
from diarize.formats.text import is_number
from diarize.transcripts.splitting import join
from diarize.transcripts.table import TEXT

Entry = dict[str, Any]

_FIELDS = {
    **timed_rows.SPELLINGS,
    "text": ("punctuated_word", *TEXT[:-1], "value"),
    "speaker": (*timed_rows.SPELLINGS["speaker"], "speaker_tag"),
}
_OPENING_MARKS = ("\xbf", "\xa1")  # Spanish


class Converted(NamedTuple):
    document: Entry
    stated: bool  # the unit is known, and the times are now seconds


def with_segments(document: Entry, replaced: Iterable[str], segments: Iterable[Entry]) -> Entry:
    kept = {key: value for key, value in document.items() if key not in replaced}
    return kept | {"segments": sorted(segments, key=lambda segment: segment["start"])}


def holds(value: Any, *path: str | int) -> bool:
    """Whether ``value[a][b]...`` exists."""
    try:
        for step in path:
            value = value[step]
    except (IndexError, KeyError, TypeError):
        return False
    return True


def fields(entry: Entry) -> dict[str, str]:
    """The entry's own spelling of ``start``, ``end``, ``duration``, ``text`` and ``speaker``."""
    return _fields(tuple(entry))


@functools.lru_cache(maxsize=64)
def _fields(names: tuple[str, ...]) -> dict[str, str]:
    places = timed_rows.with_offset(tables.columns_of(names, _FIELDS))
    return {name: names[place] for name, place in places.items()}


def speaker_of(entry: Entry) -> str | None:
    """The name that an entry states, which may be a number, or an object with a name or an id."""
    value = entry.get(fields(entry).get("speaker", ""))
    if isinstance(value, dict):
        value = value.get("name") or value.get("id")
    return (str(value).strip() or None) if isinstance(value, str | int) else None


def timed(entry: Entry, unit: str | None = "s", key: str = "word") -> Entry:
    """With its text under ``key``, and ``start``, ``end`` and ``speaker`` under those names."""
    spelled = fields(entry)

    def time(name: str) -> float | None:
        value = entry.get(spelled.get(name, ""))
        if isinstance(value, dict):  # a protocol buffer's, which leaves out zeros
            return float(value.get("seconds", 0)) + value.get("nanos", 0) / 1e9
        own = name in spelled and times.heading(spelled[name])[1]
        return None if value is None else times.parse(str(value), name, own or unit).value

    start, end = time("start"), time("end")
    if end is None and start is not None and (lasting := time("duration")) is not None:
        end = round(start + lasting, 6)
    rest = {name: value for name, value in entry.items() if name not in (*spelled.values(), key)}
    if isinstance(rest.get("confidence"), str) and is_number(rest["confidence"]):
        rest["confidence"] = float(rest["confidence"].replace(",", "."))
    text = str(entry[spelled["text"]] or "")
    return {key: text, "start": start, "end": end} | rest | {"speaker": speaker_of(entry)}


def segment(entry: Entry, unit: str | None) -> Entry:
    """An entry with a text and times, and perhaps its words."""
    found = timed(entry, unit, "text")
    if found["start"] is None:
        raise KeyError("start")
    if isinstance(entry.get("words"), list):
        found["words"] = spoken(timed(word, unit) for word in entry["words"])
    return found


def spoken(words: Iterable[Entry]) -> list[Entry]:
    """Without the spaces that some services list, and time, as they do words."""
    return [word for word in words if word["word"].strip()]


def passage(words: list[Entry], text: str | None = None) -> list[Entry]:
    """A segment of these words, or none if there are none."""
    words = spoken(words)
    known = [time for word in words for time in (word["start"], word["end"]) if time is not None]
    if words and not known:
        raise ValueError("no word has a time")
    text = text or join(word["word"] for word in words)
    return [{"start": min(known), "end": max(known), "text": text, "words": words}] if words else []


def by_channel(words: list[Entry]) -> Iterator[Entry]:
    """A passage for each channel, so that two who speak at once keep their sentences."""
    channels: dict[str, list[Entry]] = {}
    for word in words:
        channels.setdefault(str(word.get("channel", word.get("channel_label"))), []).append(word)
    for own in channels.values():
        yield from passage(own)


def best_alternatives(items: Iterable[Entry]) -> Iterator[Entry]:
    """Each item with the fields of its first alternative. One without any marks no speech."""
    for item in items:
        for best in (item.get("alternatives") or [])[:1]:
            yield {key: value for key, value in item.items() if key != "alternatives"} | best


def attached(entries: Iterable[Entry]) -> list[Entry]:
    """Words with their punctuation, where that is listed apart."""
    words: list[Entry] = []
    opening = ""
    for entry in entries:
        word = timed(entry)
        if entry.get("type") not in ("punctuation", "punct"):
            words.append(word | {"word": opening + word["word"]})
            opening = ""
        elif not words or entry.get("attaches_to") == "next" or word["word"] in _OPENING_MARKS:
            opening += word["word"].strip()
        else:
            words[-1]["word"] += word["word"].strip()
    return words
