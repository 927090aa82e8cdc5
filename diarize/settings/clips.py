"""An enrolment clip: a file, or a stretch of it written as a media fragment, talk.wav#t=12,25."""

import os
from typing import NamedTuple

from diarize.errors import SettingsError
from diarize.formats import times

_MARK = "#t="


class Clip(NamedTuple):
    path: str
    start: float = 0.0
    end: float | None = None


def file_of(clip: str) -> str:
    """A file that has the whole as its name is taken whole."""
    return clip if _MARK not in clip or os.path.exists(clip) else clip.rpartition(_MARK)[0]


def parse(clip: str) -> Clip:
    """Either time may be left out, and each is in seconds or as a clock shows it."""
    if (path := file_of(clip)) == clip:
        return Clip(clip)
    given = clip.rpartition(_MARK)[2].removeprefix("npt:")
    first, _, last = given.partition(",")
    try:
        start = times.parse(first, "start", "s").value if first else 0.0
        end = times.parse(last, "end", "s").value if last else None
        if (first or last) and "," not in last and start >= 0 and (end is None or start < end):
            return Clip(path, start, end)
    except ValueError:
        pass
    raise SettingsError(
        f"{clip}: {given!r} is not a start and a later end; write them as #t=12,25 or #t=1:05,1:20"
    )
