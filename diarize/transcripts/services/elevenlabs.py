"""ElevenLabs' Scribe: ``words``, whose ``type`` is a word, a sound, or the spacing between two.

With several channels, ``transcripts`` has one such document for each.
"""

import math
from collections.abc import Iterator

from diarize.transcripts.services.entries import Entry, holds, passage, timed

KEYS = ("words", "transcripts", "speaker_names")

_TYPES = ("word", "spacing", "audio_event")


def matches(document: Entry) -> bool:
    return any(
        all(holds(channel, "words", 0, key) for key in ("type", "text"))
        and channel["words"][0]["type"] in _TYPES
        and ("language_code" in channel or _is_spaced(channel["words"]))
        for channel in _channels(document)
    )


def segments(document: Entry) -> Iterator[Entry]:
    for channel in _channels(document):
        names = channel.get("speaker_names") or {}
        words = [timed(entry) for entry in channel["words"]]
        for word in words:
            word["speaker"] = names.get(word["speaker"]) or word["speaker"]
            if isinstance(word.get("logprob"), int | float):
                word["probability"] = math.exp(min(word["logprob"], 0))
        text = "".join(word["word"] for word in words) if _is_spaced(words) else None
        yield from passage(words, text)


def _is_spaced(entries: list[Entry]) -> bool:
    return any(entry.get("type") == "spacing" for entry in entries)


def _channels(document: Entry) -> list[Entry]:
    listed = document.get("transcripts")
    return listed if isinstance(listed, list) else [document]
