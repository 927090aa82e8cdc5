"""Azure's batch transcription: phrases, perhaps with their words, in ticks."""

from collections.abc import Iterator

from diarize.transcripts.services.entries import Entry, speaker_of

KEYS = ("recognizedPhrases",)

_TICKS = 10_000_000  # in a second


def matches(document: Entry) -> bool:
    return "recognizedPhrases" in document


def segments(document: Entry) -> Iterator[Entry]:
    for phrase in document["recognizedPhrases"]:
        for best in phrase.get("nBest", [])[:1]:
            listed = best.get("displayWords") or best.get("words") or ()
            words = [{"word": w.get("displayText") or w["word"]} | _span(w) for w in listed]
            said = {"text": best["display"], "words": words, "speaker": speaker_of(phrase)}
            yield _span(phrase) | said


def _span(entry: Entry) -> Entry:
    start = entry["offsetInTicks"]
    return {"start": start / _TICKS, "end": (start + entry["durationInTicks"]) / _TICKS}
