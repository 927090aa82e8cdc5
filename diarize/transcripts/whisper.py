"""The JSON of Whisper, WhisperX and their relatives. Fields that we do not use pass through."""

import bisect
import contextlib
import itertools
import json
import math
from dataclasses import replace
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import json_text
from diarize.transcripts import old_speakers, sentences, services, whisper_cpp
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment, Transcript, Word
from diarize.transcripts.units import Clock

# Lists that repeat the segments' words, and so need the speakers too.
_WORD_LISTS = ("word_segments", "words")


def loads(text: str, name: str, clock: Clock) -> Transcript:
    document = json_text.parse(text, name)
    try:
        converted = services.converted(document)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise _malformed(name, "the transcript", error) from None
    document = converted.document if converted else document
    if isinstance(document, list):
        document = {"segments": document}
    if not isinstance(document, dict):
        document = {}
    segments, unit = _segments(document, name), "s"
    if converted and not converted.stated:
        unit = clock.unit_of(segments, None if _are_whole(segments) else "s")
    elif not converted and _kind(document) != "transcription":
        unit = clock.unit_of(segments, "s")
    if clock.moves or unit != "s":
        try:
            document = _retimed(document, clock, unit)
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise _malformed(name, "the transcript", error) from None
        segments = _segments(document, name)
    if converted or _kind(document) == "words":
        segments = [sentence for segment in segments for sentence in sentences.split(segment)]
    return Transcript("json", tuple(old_speakers.removed(segments, numbered_only=True)), document)


def _are_whole(segments: list[Segment]) -> bool:
    pieces: list[Segment | Word] = [*segments, *(word for s in segments for word in s.words)]
    times = [time for one in pieces for time in (one.start, one.end) if time and time < math.inf]
    return all(time == round(time) for time in times)


def _segments(document: dict[str, Any], name: str) -> list[Segment]:
    place = "the transcript"
    try:
        kind = _kind(document)
        if kind is None:
            raise DiarizeError(
                f'{name}: has no "segments" with times; give a recogniser\'s JSON with times, '
                "before the diarization"
            )
        entries = [_whole(document)] if kind == "words" else document[kind]
        if kind == "transcription":
            whisper_cpp.mend_characters(entries)
        segments: list[Segment] = []
        for number, entry in enumerate(entries, 1):
            place = f"segment {number}"
            if not isinstance(entry, dict):
                raise ValueError("it is not an object")
            if kind == "chunks":
                segments.append(_chunk(entry, segments))
            else:
                segments.append(
                    (whisper_cpp.segment if kind == "transcription" else _segment)(entry)
                )
        place = "the list of words"
        listed = _listed(document)
        if listed and not any(segment.words for segment in segments):
            segments = _share_out([_word(entry) for entry in listed], segments)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise _malformed(name, place, error) from None
    return segments


def _malformed(name: str, place: str, error: Exception) -> DiarizeError:
    cause = f"it has no {error}" if isinstance(error, KeyError) else error
    return DiarizeError(f"{name}: {place} is malformed ({cause}); correct it")


def _kind(document: dict[str, Any]) -> str | None:
    """Which list holds the speech: whisper.cpp's, a Hugging Face pipeline's, or Whisper's."""
    present = [
        key
        for key in ("transcription", "chunks", "segments")
        if isinstance(document.get(key), list)
    ]
    filled = [key for key in present if document[key]]
    for key, times in (("transcription", "offsets"), ("chunks", "timestamp")):
        if key in filled and isinstance(document[key][0], dict) and times in document[key][0]:
            return key
    if filled:
        return filled[-1]
    if _listed(document):  # OpenAI's API, asked for word times alone
        return "words"
    # A silent recording has no text either; text without times cannot be labelled.
    return present[0] if present and not _text(document.get("text")).strip() else None


def _listed(document: dict[str, Any]) -> list[Any]:
    return next((document[key] for key in _WORD_LISTS if document.get(key)), [])


def _whole(document: dict[str, Any]) -> dict[str, Any]:
    """One segment of all the words, with the document's text, which has the punctuation."""
    words = _listed(document)
    times = [time for w in map(_word, words) for time in (w.start, w.end) if time is not None]
    if not times:
        raise ValueError("no word has a time")
    return {"start": min(times), "end": max(times), "text": document.get("text"), "words": words}


def _retimed(value: Any, clock: Clock, unit: str, key: str = "") -> Any:
    """Every time in a document moved, those in fields that only pass through included."""
    if isinstance(value, dict):
        moved = {name: _retimed(item, clock, unit, name) for name, item in value.items()}
        return whisper_cpp.retimed(moved, clock)
    if isinstance(value, list):
        return [_retimed(item, clock, unit, key) for item in value]
    if key in ("start", "end", "timestamp"):
        with contextlib.suppress(ValueError):  # what is no time is reported where it is read
            return clock.seconds(json_text.seconds(value), unit)
    return value


def _chunk(entry: dict[str, Any], before: list[Segment]) -> Segment:
    """Either time may be null, and the last chunk's end often is."""
    start, end = (_word_time(time) for time in entry["timestamp"])
    if start is None and before:
        start = before[-1].start if before[-1].end == math.inf else before[-1].end
    return Segment(
        start or 0.0, math.inf if end is None else end, _text(entry["text"]), extra=entry
    )


def _segment(entry: dict[str, Any]) -> Segment:
    words = tuple(_word(word) for word in entry.get("words") or ())
    text = entry.get("text") if words else entry["text"]
    if words and not text:
        spaced = any(word.text.startswith(" ") for word in words)
        text = ("".join if spaced else join)([word.text for word in words])
    start, end = json_text.seconds(entry["start"]), _word_time(entry["end"])
    language = entry.get("language") if isinstance(entry.get("language"), str) else None
    end = math.inf if end is None else end
    return Segment(start, end, _text(text), words, extra=entry, language=language)


def _word(entry: Any) -> Word:
    if not isinstance(entry, dict):
        raise ValueError("a word is not an object")
    text = entry["text"] if "text" in entry and "word" not in entry else entry["word"]
    start, end = _word_time(entry.get("start")), _word_time(entry.get("end"))
    times = end if start is None else start, start if end is None else end
    return Word(
        _text(text),
        *times,
        extra=entry,
        probability=_probability(entry, "probability", "confidence"),
        speaker_probability=_probability(entry, "speaker_probability"),
    )


def _probability(entry: dict[str, Any], *keys: str) -> float | None:
    stated = map(entry.get, keys)
    return next((p for p in stated if isinstance(p, int | float) and 0 <= p <= 1), None)


def _word_time(value: Any) -> float | None:
    unknown = value is None or (isinstance(value, float) and math.isnan(value))
    return None if unknown else json_text.seconds(value)


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        raise ValueError("its text is not a string")
    return "" if value is None else str(value)


def _share_out(words: list[Word], segments: list[Segment]) -> list[Segment]:
    """Put the words of a separate list, as OpenAI's API gives, in the segments that hold them."""
    starts = list(itertools.accumulate((segment.start for segment in segments), max))
    shares: list[list[Word]] = [[] for _ in segments]
    index = 0
    for word in words:
        if word.start is not None and word.end is not None:
            index = max(index, bisect.bisect_right(starts, (word.start + word.end) / 2) - 1)
        shares[index].append(word)
    return [replace(s, words=tuple(share)) for s, share in zip(segments, shares, strict=True)]


def dumps(transcript: Transcript) -> str:
    """``segments`` are always written, beside the list of a relative that has its own."""
    document, pieces = dict(transcript.extra), transcript.segments
    document.pop("speaker_embeddings", None)  # WhisperX's, under the names that ours replace
    kind = _kind(document)
    if kind == "transcription":
        document[kind] = whisper_cpp.entries(pieces)
        pieces = tuple(
            replace(s, extra={}, words=tuple(replace(word, extra={}) for word in s.words))
            for s in pieces
        )
    elif kind == "chunks":
        document[kind] = [
            s.extra | {"timestamp": [s.start, s.end], "text": s.text, "speaker": s.speaker}
            for s in pieces
        ]
        pieces = tuple(replace(segment, extra={}) for segment in pieces)
    segments = [_segment_entry(segment) for segment in pieces]
    if len(segments) != len(transcript.extra.get("segments") or ()):
        for number, entry in enumerate(segments):
            if "id" in entry:
                entry["id"] = number
    document["segments"] = segments
    for key in _WORD_LISTS:
        if document.get(key):
            document[key] = [word for entry in segments for word in entry.get("words") or ()]
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _segment_entry(segment: Segment) -> dict[str, Any]:
    entry = {
        **segment.extra,
        "start": segment.start,
        "end": segment.end,
        "text": segment.text,
        "speaker": segment.speaker,
    }
    if segment.text != segment.extra.get("text"):
        # These describe the whole of a segment that has been split.
        entry.pop("tokens", None)
        entry.pop("chars", None)
    if segment.words:
        entry["words"] = list(map(_word_entry, segment.words))
    return entry


def _word_entry(word: Word) -> dict[str, Any]:
    entry = dict(word.extra or {"word": word.text, "start": word.start, "end": word.end})
    entry |= {"speaker": word.speaker, "speaker_probability": word.speaker_probability}
    if word.speaker_probability is None:
        del entry["speaker_probability"]
    return entry
