"""IBM Watson Speech to Text: ``timestamps`` of ``[word, start, end]`` in each result.

``speaker_labels`` gives each word's speaker by its start. The ``results`` of a job, or the
messages of a stream, are a list of such documents.
"""

from collections.abc import Iterator

from diarize.formats.json_text import seconds
from diarize.transcripts.services.entries import Entry, holds, passage, speaker_of

KEYS = ("results", "speaker_labels")


def matches(document: Entry) -> bool:
    return any(holds(result, "alternatives", 0, "timestamps") for result in _results(document))


def segments(document: Entry) -> Iterator[Entry]:
    speakers = {
        seconds(label["from"]): speaker_of(label)
        for message in _messages(document)
        for label in message.get("speaker_labels") or ()
    }
    results = _results(document)
    for index, result in enumerate(results):
        # An interim result is replaced by the next, unless the stream ended there.
        if result.get("final") is False and index + 1 < len(results):
            continue
        for best in result["alternatives"][:1]:
            yield from passage(_words(best, speakers))


def _words(best: Entry, speakers: dict[float, str | None]) -> list[Entry]:
    if best.get("transcript", "").strip() and not best.get("timestamps"):
        raise ValueError("no word has a time")
    words = [
        {
            "word": str(text),
            "start": seconds(start),
            "end": seconds(end),
            "speaker": speakers.get(seconds(start)),
        }
        for text, start, end in best.get("timestamps") or ()
    ]
    for word, (text, confidence) in zip(words, best.get("word_confidence") or (), strict=False):
        if text == word["word"]:
            word["confidence"] = confidence
    return words


def _messages(document: Entry) -> list[Entry]:
    listed = document.get("results")
    inner = [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
    return inner if any("results" in one for one in inner) else [document]


def _results(document: Entry) -> list[Entry]:
    lists = (message.get("results") for message in _messages(document))
    return [result for listed in lists if isinstance(listed, list) for result in listed]
