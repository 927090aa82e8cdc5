"""Rev AI: a monologue for each turn, whose elements are words, marks and spaces."""

from collections.abc import Iterator

from diarize.transcripts.services.entries import Entry, attached, passage, speaker_of

KEYS = ("monologues",)


def matches(document: Entry) -> bool:
    return "monologues" in document


def segments(document: Entry) -> Iterator[Entry]:
    for monologue in document["monologues"]:
        name = (monologue.get("speaker_info") or {}).get("display_name") or speaker_of(monologue)
        yield from passage([word | {"speaker": name} for word in attached(monologue["elements"])])
