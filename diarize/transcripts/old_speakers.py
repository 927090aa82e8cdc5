"""The names before a text, ours, WhisperX's or a meeting tool's, which a new label replaces.

Each is taken out of the text, and kept as the ``speaker`` among its segment's other fields.
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts import markup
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
GUESSED = "speaker_from_text"  # a cue's field, which says that its speaker might have been speech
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


def without_names(cues: Sequence[Segment]) -> list[Segment]:
    """A colon proves nothing by itself: names before the cues have to be the habit of the file."""
    matches = [_PREFIX.match(cue.text) for cue in cues]
    prefixes = [
        match and (match[2] or match[3]).strip()
        for cue, match in zip(cues, matches, strict=True)
        if cue.text.strip()
    ]
    known = set(_names(prefixes))
    return [
        replace(
            cue,
            text=match[1] + cue.text[match.end() :].lstrip(),
            extra=cue.extra | {"speaker": name, GUESSED: True},
        )
        if match and (name := (match[2] or match[3]).strip()) in known
        else cue
        for cue, match in zip(cues, matches, strict=True)
    ]


def note_replaced(cues: Sequence[Segment], source: str) -> None:
    """List the names that were guessed, in case some of it was speech."""
    names = list(dict.fromkeys(cue.extra["speaker"] for cue in cues if cue.extra.get(GUESSED)))
    if names:
        listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        logging.getLogger("diarize").warning(
            "%s: the names before its cues are replaced: %s", source, listed
        )


def begin_with_names(cues: Sequence[Sequence[str]], of_meeting: bool) -> bool:
    """Whether the first of each cue's lines is a name, by the habit of the file.

    Less is asked of a file that is known to be a meeting's, which people may join under any name.
    """
    firsts = Counter(lines[0] for lines in cues if len(lines) > 1)
    if of_meeting:
        return 2 * sum(n for line, n in firsts.items() if n > 1 or is_name(line)) >= len(cues)
    # In a script without capitals any short line looks like a name, so there it has to recur.
    named = (n for line, n in firsts.items() if is_name(line) and (n > 1 or line != line.lower()))
    return sum(named) >= _NEARLY_ALL * len(cues)


def is_name(line: str) -> bool:
    """Whether a line by itself looks like one."""
    return _looks_like_a_name(line) and not _announces(line) and not re.search(r"\w{3}[.,]$", line)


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

    def bare(segment: Segment) -> Segment:
        text, extra = segment.text, segment.extra
        for pattern in patterns:
            if (match := pattern.match(text)) and not numbered_only:
                extra = {"speaker": _first_name(match[0][match.end(1) :])} | extra
            text = pattern.sub(r"\1", text)
        return replace(segment, text=text, extra=extra)

    return [segment if segment.words else bare(segment) for segment in segments]


def _first_name(label: str) -> str:
    """Of what ``_NAMED`` or ``_NUMBERED`` matched."""
    match = re.match(rf"\[({NAME})\]|\((.+?)\)|([^:]+)", label)
    return markup.plain(match[match.lastindex or 0], "srt") if match else label
