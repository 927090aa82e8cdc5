"""whisper.cpp's JSON: ``transcription``, in milliseconds, with tokens in place of words."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from diarize.formats import json_text
from diarize.text_breaks import UNSPACED
from diarize.transcripts.markup import clock
from diarize.transcripts.transcript import Segment, Word
from diarize.transcripts.units import Clock

Entry = dict[str, Any]

_SPECIAL = re.compile(r"\[_\w+\]|<\|[^|]*\|>")
_CONTINUATION = re.compile("[\udc80-\udcbf]*")
# A whole character beyond ASCII, or a string that begins in the middle of one.
_SIGN_OF_UTF8 = re.compile('[^\0-\x7f\udc80-\udcff]|"[\udc80-\udcbf]')
_ASTRAY = 1.0  # seconds outside the segment


def decode(data: bytes) -> str | None:
    """The text of such a file, with stray bytes kept as surrogates; None for any other file.

    A token is a run of bytes, which may end inside a character, so the file is not valid UTF-8.
    """
    if b'"transcription"' not in data:
        return None
    text = data.decode("utf-8-sig", "surrogateescape")
    return text if text.lstrip().startswith("{") and _SIGN_OF_UTF8.search(text) else None


def mend_characters(entries: list[Entry]) -> None:
    """Move each split character, whole, into the segment or token where it begins."""
    tokens = [token for entry in entries for token in _tokens(entry) if not _is_special(token)]
    for pieces in (entries, tokens):
        texts = [p for p in pieces if isinstance(p, dict) and isinstance(p.get("text"), str)]
        last = None
        for piece in texts:
            rest = _CONTINUATION.match(piece["text"])
            if last is not None and rest:
                last["text"] += rest[0]
                piece["text"] = piece["text"][rest.end() :]
            last = piece if piece["text"] else last
        for piece in texts:
            if not piece["text"].isascii():
                whole = re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", piece["text"])
                piece["text"] = whole.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def segment(entry: Entry) -> Segment:
    start, end = _span(entry)
    if not isinstance(entry["text"], str):
        raise ValueError("its text is not a string")
    words = tuple(map(_word, _grouped(_tokens(entry))))
    times = [time for word in words for time in (word.start, word.end) if time is not None]
    # Tokens may have no times, or, after --vad, those of the audio without its pauses.
    usable = times and start - _ASTRAY <= min(times) < max(times) <= end + _ASTRAY
    return Segment(start, end, entry["text"], words if usable else (), extra=entry)


def entries(segments: Sequence[Segment]) -> list[Entry]:
    """The parts of a split entry share out its tokens."""
    written = []
    for index, part in enumerate(segments):
        entry = part.extra | {"text": part.text, "speaker": part.speaker}
        if (part.start, part.end) != _span(entry):
            entry = _timed(entry, part.start, part.end)
        if part.words and "tokens" in entry:
            entry["tokens"] = [token for word in part.words for token in word.extra["tokens"]]
        goes_on = index + 1 < len(segments) and segments[index + 1].extra is part.extra
        if goes_on and "speaker_turn_next" in entry:
            entry["speaker_turn_next"] = False
        written.append(entry)
    return written


def retimed(entry: Entry, timing: Clock) -> Entry:
    """A segment or token moved in time; any other object as it is."""
    if isinstance(entry.get("t_dtw"), int) and entry["t_dtw"] >= 0:  # in hundredths of a second
        entry = entry | {"t_dtw": round(100 * timing.seconds(entry["t_dtw"] / 100, "s"))}
    if not _has_times(entry):
        return entry
    return _timed(entry, *(timing.seconds(time, "s") for time in _span(entry)))


def _has_times(entry: Entry) -> bool:
    return isinstance(entry.get("offsets"), dict) and min(_span(entry)) >= 0


def _span(entry: Entry) -> tuple[float, float]:
    offsets = entry["offsets"]
    return json_text.seconds(offsets["from"]) / 1000, json_text.seconds(offsets["to"]) / 1000


def _timed(entry: Entry, start: float, end: float) -> Entry:
    entry = entry | {"offsets": {"from": round(1000 * start), "to": round(1000 * end)}}
    if "timestamps" in entry:
        entry["timestamps"] = {"from": clock(start, ","), "to": clock(end, ",")}
    return entry


def _tokens(entry: Any) -> list[Entry]:
    tokens = entry.get("tokens") if isinstance(entry, dict) else None
    usable = isinstance(tokens, list) and all(
        isinstance(token, dict) and isinstance(token.get("text"), str) for token in tokens
    )
    return entry["tokens"] if usable else []


def _is_special(token: Entry) -> bool:
    return _SPECIAL.fullmatch(token["text"]) is not None


def _grouped(tokens: list[Entry]) -> list[list[Entry]]:
    """The tokens of each word, so that no speaker changes inside one or before its punctuation."""
    groups: list[list[Entry]] = []
    spelled = ""
    for token in tokens:
        text = "" if _is_special(token) else token["text"]
        if not groups or (text and spelled.strip() and _begins_word(spelled, text)):
            groups.append([])
            spelled = ""
        groups[-1].append(token)
        spelled += text
    return groups


def _begins_word(before: str, text: str) -> bool:
    if text[0].isspace() or before[-1].isspace():
        return True
    unspaced = UNSPACED.search(before[-1] + text[0])
    opens = text[0].isalnum() or unicodedata.category(text[0]) in ("Ps", "Pi")
    return bool(unspaced) and opens and any(map(str.isalnum, before))


def _word(tokens: list[Entry]) -> Word:
    spoken = [token for token in tokens if not _is_special(token)]
    # Punctuation is timed in the pause that follows, often within the next speaker's turn.
    sounded = [t for t in spoken if not t["text"] or any(map(str.isalnum, t["text"]))]
    times = [time for token in sounded if _has_times(token) for time in _span(token)]
    text = "".join(token["text"] for token in spoken)
    return Word(text, min(times, default=None), max(times, default=None), extra={"tokens": tokens})
