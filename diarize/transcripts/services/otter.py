"""Paragraphs that have a start and no end, as Otter, Teams, Rev and Word export them.

Ada  0:01                     or "Ada (00:01):", "00:00:01 Ada", or the time alone
Good morning.

[00:00:05] Ben: Thanks.       or all on one line
"""

import itertools
import logging
import math
import re
from collections.abc import Sequence

from diarize.errors import DiarizeError
from diarize.transcripts import old_speakers
from diarize.transcripts.markup import seconds
from diarize.transcripts.transcript import Segment, Transcript
from diarize.transcripts.units import Clock

_TIME = r"(?P<time>(?:\d{1,3}:)?\d{1,3}:[0-5]\d(?:[.,]\d{1,3})?)"
_NAME = r"(?P<name>\S.{0,79}?)"
_TEXT = r"(?:\s+(?P<text>.*))?"
# Each layout's first line, and whether speech could pass for one, as "See you at 3:30" can.
_LAYOUTS = (
    (re.compile(rf"(?:{_NAME}(?:\s\s|\t)\s*+)?{_TIME}"), False),
    (re.compile(rf"(?:{_NAME}\s)?[(\[]{_TIME}[)\]]:{_TEXT}"), False),
    (re.compile(rf"[(\[]{_TIME}[)\]]{_TEXT}"), False),
    (re.compile(rf"(?:{_NAME}\s++)?{_TIME}"), True),
    (re.compile(rf"{_TIME}(?:\s++{_NAME})?"), True),
)
_SIGNATURE = re.compile(r"Transcribed by https?://otter\.ai/?")


def loads(lines: Sequence[str], name: str, clock: Clock) -> Transcript | None:
    """In the layout that fits the most lines. None if none fits, or no speech follows them."""
    lines = [line.strip() for line in lines]
    lines = ["" if _SIGNATURE.fullmatch(line) else line for line in lines]
    openings = max((_openings(lines, *layout) for layout in _LAYOUTS), key=len)
    segments: list[Segment] = []
    latest = 0.0
    for row, last in itertools.pairwise([*openings, len(lines)]):
        parts = openings[row].groupdict()
        start = seconds(parts["time"])
        if start < latest:
            raise DiarizeError(
                f"{name}, line {row + 1}: its time {parts['time']} is before the one above; "
                "correct it, or join the line to the one before if it is speech"
            )
        text = "\n".join(filter(None, [parts.get("text"), *lines[row + 1 : last]]))
        extra = {"speaker": parts.get("name")}
        segments.append(Segment(clock.seconds(start, "s"), math.inf, text, extra=extra))
        latest = start
    if not any(segment.text for segment in segments):
        return None
    note_title(lines[: min(openings)], name)
    if not any(segment.extra["speaker"] for segment in segments):
        segments = old_speakers.without_names(segments)
    return Transcript("txt", tuple(segments))


def note_title(lines: Sequence[str], source: str) -> None:
    if title := " ".join(filter(None, lines)):
        logging.getLogger("diarize").warning(
            "%s: what stands above its first time was left out as a title: %.60r", source, title
        )


def _openings(
    lines: Sequence[str], pattern: re.Pattern[str], loose: bool
) -> dict[int, re.Match[str]]:
    """The lines that open a paragraph, by their rows."""
    return {
        row: match
        for row, line in enumerate(lines)
        if (match := pattern.fullmatch(line))
        and not (loose and match["name"] and not old_speakers.is_name(match["name"]))
    }
