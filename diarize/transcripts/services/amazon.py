"""Amazon Transcribe: an item for each word or mark, with its times as text."""

from collections.abc import Iterator

from diarize.transcripts.services.entries import (
    Entry,
    attached,
    best_alternatives,
    by_channel,
    holds,
)

KEYS = ("results",)


def matches(document: Entry) -> bool:
    return holds(document, "results", "transcripts")


def segments(document: Entry) -> Iterator[Entry]:
    results = document["results"]
    # Older jobs give the speakers only here, by each word's start.
    labels = results.get("speaker_labels")
    turns = labels.get("segments") or () if isinstance(labels, dict) else ()
    speakers = {
        item.get("start_time"): turn.get("speaker_label")
        for turn in turns
        for item in turn.get("items") or ()
    }
    for channel in (results.get("channel_labels") or {}).get("channels") or [results]:
        items = best_alternatives(channel["items"])
        yield from by_channel(
            attached({"speaker_label": speakers.get(one.get("start_time"))} | one for one in items)
        )
