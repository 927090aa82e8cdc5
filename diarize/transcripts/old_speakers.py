"""The names before a text, ours, WhisperX's or a meeting tool's, which a new label replaces."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts.transcript import Segment

NAME = r"(?:[^\[\]\n]|\[[^\[\]\n]*\])+"

_OPENING = r"^([ \t]*(?:\{\\an\d\}|<(?:[biu]|font[^<>]*)>)*)"  # tags, which editors put first
_NAMED = re.compile(rf"{_OPENING}\[{NAME}\]:(?:\s|$)")
# Beyond doubt, on any line and however many have piled up. The last is whisper.cpp's.
_NUMBERED = re.compile(
    rf"{_OPENING}(?:(?:\[SPEAKER_\d+\]:?|SPEAKER_\d+:)(?:\s|$)|\(speaker [\d?]\) ?)+", re.MULTILINE
)
# Zoom's and Otter's "Name: ", and Google Meet's "(Name)" on a line of its own.
_PREFIX = re.compile(
    rf"{_OPENING}(?:>> ?|- )?(?:([^\s:<>\[\]][^:\uff1a<>\[\]\n]{{0,79}}?)(?::(?:\s|$)|\uff1a)"
    r"|\(([^\n]{1,80})\)\n)"
)
_NUMBERED_SPEAKER = re.compile(r"speaker[ _]?(\d+|[a-z])", re.IGNORECASE)
_MOST_WORDS = 6  # in a name
_NEARLY_ALL = 0.9  # of the cues; a meeting tool leaves a few without a name
_PARTICLES = {
    "al",
    "bin",
    "da",
    "de",
    "del",
    "der",
    "di",
    "du",
    "el",
    "la",
    "le",
    "van",
    "von",
    "y",
}
# With these, English speech often begins a clause that ends in a colon.
_ANNOUNCING = {
    *("note", "warning", "remember", "important", "example", "question", "answer", "tip"),
    *("step", "first", "second", "third", "next", "finally", "extract", "look", "okay", "so"),
    *("well", "now", "again", "also", "item", "number", "point", "rule", "problem", "result"),
    *("reminder", "update", "summary", "agenda", "chapter", "part", "option", "one", "two"),
}
_REPORTING = {"said", "says", "asked", "asks", "wrote", "is", "this", "follows"}


def without_names(cues: Sequence[Segment], source: str) -> list[Segment]:
    """A colon proves nothing by itself: names before the cues have to be the habit of the file."""
    matches = [_PREFIX.match(cue.text) for cue in cues]
    prefixes = [
        match and (match[2] or match[3]).strip()
        for cue, match in zip(cues, matches, strict=True)
        if cue.text.strip()
    ]
    names = _names(prefixes)
    if names:
        listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        logging.getLogger("diarize").warning(
            "%s: the names before its cues are replaced: %s", source, listed
        )
    known = set(names)
    return [
        replace(cue, text=match[1] + cue.text[match.end() :].lstrip())
        if match and (match[2] or match[3]).strip() in known
        else cue
        for cue, match in zip(cues, matches, strict=True)
    ]


def _names(prefixes: Sequence[str | None]) -> list[str]:
    """``prefixes`` has what stands before each cue's colon, if anything does."""
    counts = Counter(filter(None, prefixes))
    nearly_all = counts.total() >= _NEARLY_ALL * len(prefixes)
    # People also join as "ada's phone", which only its return shows to be a name.
    names = [
        prefix
        for prefix, count in counts.items()
        if not _announces(prefix) and (_looks_like_a_name(prefix) or (nearly_all and count > 1))
    ]
    named, recurring = sum(map(counts.__getitem__, names)), [n for n in names if counts[n] > 1]
    if 2 * named > len(prefixes) and (recurring or named == len(prefixes) > 1):
        if counts.total() == len(prefixes):  # then so is a brief one that comes only once
            names += [p for p in counts if len(p.split()) <= 2 and not _announces(p)]
        return list(dict.fromkeys(names))
    # Some tools give the name only where the speaker changes.
    if len(recurring) > 1 and prefixes[0] in names:
        return names
    return [name for name in names if _NUMBERED_SPEAKER.fullmatch(name)]


def _announces(prefix: str) -> bool:
    words = [word for word in prefix.casefold().split() if any(map(str.isalpha, word))]
    return not words or words[-1] in _REPORTING or _ANNOUNCING.issuperset(words)


def _looks_like_a_name(prefix: str) -> bool:
    words = re.sub(r"\([^()]*\)", "", prefix).split()  # pronouns, or a firm
    return (
        0 < len(words) <= _MOST_WORDS
        and not re.search(r"[?!\u3002\uff0c]", prefix)
        and all(not word[0].islower() or word in _PARTICLES or "@" in word for word in words)
    )


def removed(segments: Sequence[Segment], numbered_only: bool = False) -> list[Segment]:
    """Any name counts where at least half the texts have one; a rare ``[Music]: `` is speech."""
    spoken = [segment.text for segment in segments if segment.text.strip()]
    labelled = 2 * sum(bool(_NAMED.match(text)) for text in spoken) >= len(spoken)
    patterns = [_NAMED, _NUMBERED] if labelled and not numbered_only else [_NUMBERED]

    def bare(text: str) -> str:
        for pattern in patterns:
            text = pattern.sub(r"\1", text)
        return text

    return [s if s.words else replace(s, text=bare(s.text)) for s in segments]
