"""Deepgram: the words of each channel's first alternative."""

from collections.abc import Iterator

from diarize.transcripts.services.entries import Entry, holds, passage, timed

KEYS = ("results",)


def matches(document: Entry) -> bool:
    return holds(document, "results", "channels")


def segments(document: Entry) -> Iterator[Entry]:
    channels = document["results"]["channels"]
    for number, channel in enumerate(channels, 1):
        for best in channel["alternatives"][:1]:
            words = [timed(word) for word in best["words"]]
            for word in words:
                if word["speaker"] and len(channels) > 1:  # each channel counts its own from 0
                    word["speaker"] += f" on channel {number}"
            yield from passage(words)
