"""Google Cloud Speech-to-Text, versions 1 and 2: results, each with its alternatives.

With speakers, a result may list again all the words before it, now with their tags.
"""

from collections.abc import Iterator
from typing import Any

from diarize.transcripts.services.entries import Entry, holds, passage, timed

KEYS = ("results", "response")

# Protocol buffers may write a field that was never set as 0 or as an empty text.
_UNSET_IF_EMPTY = ("speakerTag", "speaker_tag", "speakerLabel", "speaker_label", "confidence")


def matches(document: Entry) -> bool:
    return any(
        holds(result, "alternatives", 0, "words")
        for results in _recordings(document)
        for result in results
    )


def segments(document: Entry) -> Iterator[Entry]:
    results, *others = _recordings(document)
    if others:
        raise ValueError(f"it holds {len(others) + 1} recordings, where one is needed")
    heard: dict[tuple[Any, ...], tuple[Any, Entry]] = {}  # each word so far, with its channel
    passages = []
    for result in results:
        channel = result.get("channelTag", result.get("channel_tag"))
        for best in result.get("alternatives", [])[:1]:
            if best.get("transcript", "").strip() and not best.get("words"):
                raise ValueError("no word has a time")
            new = []
            for word in map(_word, best.get("words", ())):
                first_channel, first = heard.get(_identity(word), (None, None))
                if first and (first_channel == channel or word["speaker"]):
                    first["speaker"] = word["speaker"] or first["speaker"]
                else:
                    new.append(word)
            heard |= {_identity(word): (channel, word) for word in new}
            passages += passage(new)
    yield from passages


def _recordings(document: Entry) -> list[list[Any]]:
    """The results of each. Version 2's batch lists its files by their addresses."""
    response = document.get("response", document)
    results = response.get("results") if isinstance(response, dict) else None
    if not isinstance(results, dict):
        return [results] if isinstance(results, list) else []
    files = (
        file.get("inlineResult") or file.get("inline_result") or file
        for file in results.values()
        if isinstance(file, dict)
    )
    return [file["transcript"]["results"] for file in files if holds(file, "transcript", "results")]


def _word(entry: Entry) -> Entry:
    word = timed({key: x for key, x in entry.items() if x or key not in _UNSET_IF_EMPTY})
    # A start of zero is left out, and the tag repeats the label.
    kept = {key: x for key, x in word.items() if key not in ("speakerTag", "speaker_tag")}
    return kept | {"start": word["start"] or 0.0}


def _identity(word: Entry) -> tuple[Any, ...]:
    """The list of all words may differ from the first in case and punctuation."""
    return word["start"], word["end"], "".join(filter(str.isalnum, word["word"])).casefold()
