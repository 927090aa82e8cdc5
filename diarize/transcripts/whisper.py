"""The JSON of Whisper, WhisperX and their relatives. Fields that we do not use pass through."""

import bisect
import itertools
import json
import math
from dataclasses import replace
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import json_text
from diarize.transcripts.model import Segment, Transcript, Word

# Lists that repeat the segments' words, and so need the speakers too.
_WORD_LISTS = ("word_segments", "words")


def loads(text: str, name: str) -> Transcript:
    document = json_text.parse(text, name)
    if isinstance(document, list):
        document = {"segments": document}
    place = "the transcript"
    try:
        entries = _entries(document)
        if entries is None:
            raise DiarizeError(
                f'{name}: has no "segments" with times; give the JSON of Whisper or WhisperX, '
                "before the diarization"
            )
        segments = []
        for number, entry in enumerate(entries, 1):
            place = f"segment {number}"
            segments.append(_segment(entry))
        place = "the list of words"
        listed: Any = next((document[key] for key in _WORD_LISTS if document.get(key)), [])
        if listed and not any(segment.words for segment in segments):
            segments = _share_out([_word(entry) for entry in listed], segments)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise DiarizeError(f"{name}: {place} is malformed ({cause}); correct it") from None
    return Transcript("json", tuple(segments), document)


def _entries(document: dict[str, Any]) -> list[Any] | None:
    """The segments in Whisper's own shape."""
    if isinstance(document.get("segments"), list):
        return document["segments"]
    if "transcription" in document:  # whisper.cpp, in milliseconds
        return [
            {
                "start": entry["offsets"]["from"] / 1000,
                "end": entry["offsets"]["to"] / 1000,
                "text": entry["text"],
            }
            for entry in document.pop("transcription")
        ]
    if "chunks" in document:  # Hugging Face pipelines, whose last chunk may have no end
        return [
            {
                "start": entry["timestamp"][0],
                "end": entry["timestamp"][1] or entry["timestamp"][0],
                "text": entry["text"],
            }
            for entry in document.pop("chunks")
        ]
    if document.get("words"):  # OpenAI's API, asked for word times alone
        first, last = document["words"][0], document["words"][-1]
        text = document.get("text")
        return [
            {"start": first["start"], "end": last["end"], "text": text, "words": document["words"]}
        ]
    return None


def _segment(entry: Any) -> Segment:
    if not isinstance(entry, dict):
        raise ValueError("it is not an object")
    words = tuple(_word(word) for word in entry.get("words") or ())
    text = entry.get("text") if words else entry["text"]
    if words and not text:
        spaced = any(word.text.startswith(" ") for word in words)
        text = ("" if spaced else " ").join(word.text for word in words)
    start, end = json_text.seconds(entry["start"]), json_text.seconds(entry["end"])
    return Segment(start, end, _text(text), words, extra=entry)


def _word(entry: Any) -> Word:
    if not isinstance(entry, dict):
        raise ValueError("a word is not an object")
    text = entry["text"] if "text" in entry and "word" not in entry else entry["word"]
    start, end = _word_time(entry.get("start")), _word_time(entry.get("end"))
    return Word(
        _text(text), end if start is None else start, start if end is None else end, extra=entry
    )


def _word_time(value: Any) -> float | None:
    unknown = value is None or (isinstance(value, float) and math.isnan(value))
    return None if unknown else json_text.seconds(value)


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        raise ValueError("its text is not a string")
    return "" if value is None else str(value)


def _share_out(words: list[Word], segments: list[Segment]) -> list[Segment]:
    """Put the words of a separate list, as OpenAI's API gives, in the segments that hold them."""
    if not segments:
        return [_segment(entry) for entry in _entries({"words": [w.extra for w in words]}) or ()]
    starts = list(itertools.accumulate((segment.start for segment in segments), max))
    shares: list[list[Word]] = [[] for _ in segments]
    index = 0
    for word in words:
        if word.start is not None and word.end is not None:
            index = max(index, bisect.bisect_right(starts, (word.start + word.end) / 2) - 1)
        shares[index].append(word)
    return [replace(s, words=tuple(share)) for s, share in zip(segments, shares, strict=True)]


def dumps(transcript: Transcript) -> str:
    segments = [_segment_entry(segment) for segment in transcript.segments]
    if len(segments) != len(transcript.extra.get("segments") or ()):
        for number, entry in enumerate(segments):
            if "id" in entry:
                entry["id"] = number
    document = {**transcript.extra, "segments": segments}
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
        entry["words"] = [
            (word.extra or {"word": word.text, "start": word.start, "end": word.end})
            | {"speaker": word.speaker}
            for word in segment.words
        ]
    return entry
