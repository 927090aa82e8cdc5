"""AssemblyAI: ``words``, or else longer parts, in milliseconds."""

from collections.abc import Iterator

from diarize.transcripts.services.entries import Entry, by_channel, segment, timed

KEYS = ("words", "utterances", "sentences", "paragraphs")


def matches(document: Entry) -> bool:
    """Its layout is like others' that count seconds, so its whole numbers are checked too."""
    if "audio_duration" not in document or {"status", "id", "audio_url"}.isdisjoint(document):
        return False
    starts = (entry.get("start") for key in KEYS for entry in document.get(key) or ())
    return all(isinstance(start, int) for start in starts)


def segments(document: Entry) -> Iterator[Entry]:
    if document.get("words"):
        yield from by_channel([timed(word, "ms") for word in document["words"]])
        return
    parts = document.get("utterances") or document.get("sentences") or document.get("paragraphs")
    if not parts and document.get("text"):
        raise ValueError("no word has a time")
    yield from (segment(part, "ms") for part in parts or ())
