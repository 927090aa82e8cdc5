"""The text of a Microsoft Teams transcript: cues without numbers, each with a line for the name.

0:0:1.250 --> 0:0:2.90        the fraction counts milliseconds, so this ends at 2.09 s
Ada
Good morning.
"""

import itertools
import re
from collections.abc import Sequence

from diarize.transcripts import old_speakers
from diarize.transcripts.markup import TIME, seconds
from diarize.transcripts.services.otter import note_title
from diarize.transcripts.transcript import Segment, Transcript
from diarize.transcripts.units import Clock

_TIMING = re.compile(rf"\s*({TIME})\s*-->\s*({TIME})\s*")
_PADDED = re.compile(r"(\d+:)?\d\d:\d\d([.,]\d+)?")


def loads(lines: Sequence[str], clock: Clock) -> Transcript | None:
    """None for any other layout, such as subtitles, whose first lines are speech."""
    lines = [line.strip() for line in lines if line.strip()]
    rows = [row for row, line in enumerate(lines) if "-->" in line]
    timings = [match for row in rows if (match := _TIMING.fullmatch(lines[row]))]
    if not rows or len(timings) < len(rows):
        return None
    title = lines[: rows[0]]
    if any(line.isdecimal() or line.upper().startswith("WEBVTT") for line in title):
        return None
    bodies = [lines[row + 1 : last] for row, last in itertools.pairwise([*rows, len(lines)])]
    stamps = [stamp for timing in timings for stamp in timing.groups()]
    padded = all(map(_PADDED.fullmatch, stamps))
    if not old_speakers.begin_with_names(bodies, of_meeting=not padded):
        return None
    fractions = [stamp.partition(".")[2] for stamp in stamps]
    # Only then can ".90" not be a decimal fraction: others have three digits, and none is ".090".
    counted = any(len(one) == 3 for one in fractions) and not any(
        len(one) > 3 or (len(one) > 1 and one.startswith("0")) for one in fractions
    )

    def time(stamp: str) -> float:
        whole, _, fraction = stamp.partition(".")
        exact = seconds(whole) + int(fraction or 0) / 1000 if counted else seconds(stamp)
        return clock.seconds(exact, "s")

    note_title(title, clock.source)
    cues, names = [], {body[0] for body in bodies if len(body) > 1}
    for timing, body in zip(timings, bodies, strict=True):
        name, text = (body[0], body[1:]) if body and body[0] in names else (None, body)
        extra = {"speaker": name, old_speakers.GUESSED: bool(name)}
        cues.append(Segment(time(timing[1]), time(timing[2]), "\n".join(text), extra=extra))
    return Transcript("srt", tuple(cues))
