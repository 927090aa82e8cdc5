"""The JSON of speech services, put into Whisper's layout, in which all the rest is done.

The field that held the speech gives way to ``segments``. Each word keeps its other fields.
"""

import functools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from diarize.formats import tables, timed_rows, times
from diarize.transcripts.splitting import join
from diarize.transcripts.table import TEXT

Entry = dict[str, Any]

_WHISPERS = ("segments", "transcription", "chunks", "word_segments", "words")
_FIELDS = {**timed_rows.SPELLINGS, "text": ("punctuated_word", *TEXT[:-1], "value")}
_ASSEMBLYAIS = ("words", "utterances", "sentences", "paragraphs")
_TICKS = 10_000_000  # Azure's, in a second
_DEEPEST = 4  # levels at which a list of timed texts is looked for


class Converted(NamedTuple):
    document: Entry
    stated: bool  # the unit is known, and the times are now seconds


def converted(document: Any) -> Converted | None:
    """None for the JSON of Whisper and its relatives, and for one without timed speech."""
    if isinstance(document, list):
        document = {"segments": document}
    if not isinstance(document, dict):
        return None
    if not document.get("segments"):
        for matches, keys, read in _SERVICES:
            if matches(document):
                return Converted(_with_segments(document, keys, read(document)), True)
    return None if _is_whispers(document) else _any_other(document)


def _with_segments(document: Entry, replaced: Iterable[str], segments: Iterable[Entry]) -> Entry:
    kept = {key: value for key, value in document.items() if key not in replaced}
    return kept | {"segments": sorted(segments, key=lambda segment: segment["start"])}


def _passage(words: list[Entry], text: str | None = None) -> list[Entry]:
    """A segment of these words, or none if there are none."""
    known = [time for word in words for time in (word["start"], word["end"]) if time is not None]
    if words and not known:
        raise ValueError("no word has a time")
    text = text or join(word["word"] for word in words)
    return [{"start": min(known), "end": max(known), "text": text, "words": words}] if words else []


def _timed(entry: Entry, unit: str | None = "s", key: str = "word") -> Entry:
    """With its text under ``key``, and with ``start`` and ``end``, however it spells them."""
    names = list(entry)
    fields = {name: names[place] for name, place in _fields(tuple(names)).items()}

    def time(name: str) -> float | None:
        value = entry.get(fields.get(name, ""))
        if isinstance(value, dict):  # a protocol buffer's, which leaves out zeros
            return float(value.get("seconds", 0)) + value.get("nanos", 0) / 1e9
        own = name in fields and times.heading(fields[name])[1]
        return None if value is None else times.parse(str(value), name, own or unit).value

    start, end = time("start"), time("end")
    if end is None and start is not None and (lasting := time("duration")) is not None:
        end = round(start + lasting, 6)
    rest = {name: value for name, value in entry.items() if name not in fields.values()}
    rest.pop(key, None)
    return {key: str(entry[fields["text"]] or ""), "start": start, "end": end} | rest


@functools.lru_cache(maxsize=64)
def _fields(names: tuple[str, ...]) -> dict[str, int]:
    return timed_rows.with_offset(tables.columns_of(names, _FIELDS))


def _attached(entries: Iterable[Entry]) -> list[Entry]:
    """Words with their punctuation, which these services list apart."""
    words: list[Entry] = []
    opening = ""
    for entry in entries:
        word = _timed(entry)
        if entry.get("type") not in ("punctuation", "punct"):
            words.append(word | {"word": opening + word["word"]})
            opening = ""
        elif not words or entry.get("attaches_to") == "next" or word["word"] in ("\xbf", "\xa1"):
            opening += word["word"].strip()
        else:
            words[-1]["word"] += word["word"].strip()
    return words


def _by_channel(words: list[Entry]) -> Iterator[Entry]:
    """A passage for each channel, so that two who speak at once keep their sentences."""
    channels: dict[str, list[Entry]] = {}
    for word in words:
        channels.setdefault(str(word.get("channel", word.get("channel_label"))), []).append(word)
    for own in channels.values():
        yield from _passage(own)


def _is_assemblyai(document: Entry) -> bool:
    """Its layout is like others' that count seconds, so its whole numbers are checked too."""
    if "audio_duration" not in document or {"status", "id", "audio_url"}.isdisjoint(document):
        return False
    starts = (entry.get("start") for key in _ASSEMBLYAIS for entry in document.get(key) or ())
    return all(isinstance(start, int) for start in starts)


def _assemblyai(document: Entry) -> Iterator[Entry]:
    if document.get("words"):
        yield from _by_channel([_timed(word, "ms") for word in document["words"]])
        return
    parts = document.get("utterances") or document.get("sentences") or document.get("paragraphs")
    if not parts and document.get("text"):
        raise ValueError("no word has a time")
    yield from (_segment(part, "ms") for part in parts or ())


def _deepgram(document: Entry) -> Iterator[Entry]:
    for channel in document["results"]["channels"]:
        for best in channel["alternatives"][:1]:
            yield from _passage([_timed(word) for word in best["words"]])


def _items(items: list[Entry]) -> Iterator[Entry]:
    """Amazon's and Speechmatics's: an item for each word or mark, with its alternatives."""
    flat = (
        {key: value for key, value in item.items() if key != "alternatives"} | best
        for item in items
        for best in item["alternatives"][:1]
    )
    return _by_channel(_attached(flat))


def _amazon(document: Entry) -> Iterator[Entry]:
    results = document["results"]
    for channel in (results.get("channel_labels") or {}).get("channels") or [results]:
        yield from _items(channel["items"])


def _rev(document: Entry) -> Iterator[Entry]:
    for monologue in document["monologues"]:
        yield from _passage(_attached(monologue["elements"]))


def _google(document: Entry) -> Iterator[Entry]:
    results = document.get("response", document)["results"]
    bests = [best for result in results for best in result.get("alternatives", [])[:1]]
    # With speaker tags, a last result without a text lists all the words again.
    spoken = [best for best in bests if best.get("transcript")] or bests
    for best in spoken:
        if best.get("transcript") and not best.get("words"):
            raise ValueError("no word has a time")
        words = [_timed(word) for word in best.get("words", ())]
        # A start of zero is left out.
        yield from _passage([word | {"start": word["start"] or 0.0} for word in words])


def _azure(document: Entry) -> Iterator[Entry]:
    def span(entry: Entry) -> Entry:
        start = entry["offsetInTicks"]
        return {"start": start / _TICKS, "end": (start + entry["durationInTicks"]) / _TICKS}

    for phrase in document["recognizedPhrases"]:
        for best in phrase.get("nBest", [])[:1]:
            listed = best.get("displayWords") or best.get("words") or ()
            words = [{"word": w.get("displayText") or w["word"]} | span(w) for w in listed]
            yield span(phrase) | {"text": best["display"], "words": words}


def _holds(value: Any, *path: str | int) -> bool:
    """Whether ``value[a][b]...`` exists."""
    try:
        for step in path:
            value = value[step]
    except (IndexError, KeyError, TypeError):
        return False
    return True


# How each is known, the fields that held its speech, and its reader.
_SERVICES: tuple[
    tuple[Callable[[Entry], bool], tuple[str, ...], Callable[[Entry], Iterable[Entry]]], ...
] = (
    (
        _is_assemblyai,
        _ASSEMBLYAIS,
        _assemblyai,
    ),
    (lambda d: _holds(d, "results", "channels"), ("results",), _deepgram),
    (lambda d: _holds(d, "results", "transcripts"), ("results",), _amazon),
    (lambda d: _holds(d, "results", 0, "type"), ("results",), lambda d: _items(d["results"])),
    (
        lambda d: _holds(d.get("response", d), "results", 0, "alternatives", 0, "words"),
        ("results", "response"),
        _google,
    ),
    (lambda d: "monologues" in d, ("monologues",), _rev),
    (lambda d: "recognizedPhrases" in d, ("recognizedPhrases",), _azure),
)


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
    return isinstance(entry, dict) and {"start", "text"} <= _fields(tuple(entry)).keys()


def _any_other(document: Entry) -> Converted | None:
    """The first list of texts with times, under headings such as a table might have."""
    found = (
        (key, entries) for key, value in document.items() for entries in _lists(value, _DEEPEST)
    )
    key, entries = next(found, ("", []))
    if not entries:
        return None
    segments = [_segment(entry, None) for entry in entries]
    if all(" " not in segment["text"].strip() and not segment.get("words") for segment in segments):
        words = [_timed(entry, None) for entry in entries]
        # Pieces of words have a space before each that begins one.
        pieces = any(word["word"].startswith(" ") for word in words)
        segments = _passage(words, "".join(word["word"] for word in words) if pieces else None)
    start = list(entries[0])[_fields(tuple(entries[0]))["start"]]
    value = entries[0][start]
    stated = (
        isinstance(value, dict) or times.parse(str(value), "start", times.heading(start)[1]).stated
    )
    replaced = [key, *(name for name in _WHISPERS if isinstance(document.get(name), list))]
    return Converted(_with_segments(document, replaced, segments), stated)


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


def _segment(entry: Entry, unit: str | None) -> Entry:
    segment = _timed(entry, unit, "text")
    if segment["start"] is None:
        raise KeyError("start")
    if isinstance(entry.get("words"), list):
        segment["words"] = [_timed(word, unit) for word in entry["words"]]
    return segment
