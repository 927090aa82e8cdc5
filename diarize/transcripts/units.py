"""Whether a transcript's bare numbers are seconds or milliseconds. No guess is silent."""

import bisect
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from diarize.errors import SettingsError
from diarize.formats.times import PER_SECOND, UNIT_NAMES
from diarize.transcripts.transcript import Segment
from diarize.turns import Turn

_FASTEST = 100  # letters a second; a fast talker says 25, and the wrong unit gives thousands
_SHORTEST = 0.05  # seconds of a segment that is one short word
_MOST = 0.9  # of the segments must end by the end of the turns, give or take the slack
_SLACK = 30.0  # seconds: Whisper's last segment may run to the end of its window


@dataclass(frozen=True)
class Clock:
    """What is known of a transcript's times from outside its file."""

    source: str
    shift: float = 0
    turns: Sequence[Turn] = ()
    unit: str | None = None  # as the user gave it
    # The silences that the recording has and the transcript lacks: each one's start and length.
    gaps: Mapping[float, float] = field(default_factory=dict)

    @property
    def moves(self) -> bool:
        return bool(self.shift or self.gaps)

    def seconds(self, time: float, unit: str) -> float:
        """A time of the file, on the recording's clock."""
        time = time / PER_SECOND[unit] + self.shift
        seams, skipped = self._closed_gaps
        return max(0.0, round(time + skipped[bisect.bisect_right(seams, max(time, 0))], 6))

    @cached_property
    def _closed_gaps(self) -> tuple[list[float], list[float]]:
        """Where they lie once closed, and the seconds in none of them, in the first, and so on."""
        starts = sorted(self.gaps)
        skipped = [0.0, *accumulate(self.gaps[start] for start in starts)]
        return [start - before for start, before in zip(starts, skipped, strict=False)], skipped

    def unit_of(self, segments: Sequence[Segment], usual: str | None) -> str:
        """``segments`` have the numbers as written. ``usual`` is the format's unit, if it has one.

        That holds unless the other fits far better.
        """
        if self.unit or not segments:
            return self.unit or "s"
        speakable = [unit for unit in PER_SECOND if _can_be_said(segments, unit)]
        within = {unit: self._share_within_turns(segments, unit) for unit in speakable}
        # The turns may be of an excerpt, so a unit is ruled out only if the other does better.
        best = max(within.values(), default=0)
        fitting = [unit for unit in speakable if within[unit] >= min(best, _MOST)]
        if usual and (not fitting or 2 * within.get(usual, -1) >= best):
            return usual
        if len(fitting) != 1:
            raise SettingsError(
                f"{self.source}: its times may be seconds or milliseconds; "
                "give --time-unit s or --time-unit ms"
            )
        (unit,) = fitting
        (other,) = PER_SECOND.keys() - {unit}
        fault = "outlast the turns" if other in speakable else "be too short for their words"
        logging.getLogger("diarize").warning(
            "%s: its times were read as %s, since as %s the segments would %s; "
            "--time-unit overrides that",
            *(self.source, UNIT_NAMES[unit], UNIT_NAMES[other], fault),
        )
        return unit

    def _share_within_turns(self, segments: Sequence[Segment], unit: str) -> float:
        latest = max((turn.end for turn in self.turns), default=math.inf) + _SLACK
        ends = [one.end if one.end < math.inf else one.start for one in segments]
        return sum(self.seconds(end, unit) <= latest for end in ends) / len(ends)


def _can_be_said(segments: Sequence[Segment], unit: str) -> bool:
    """Whether most segments that have a length are long enough for their text."""
    following = [*(one.start for one in segments[1:]), -math.inf]
    enough = [
        (end - one.start) / PER_SECOND[unit] >= max(len(one.text.strip()) / _FASTEST, _SHORTEST)
        for one, later in zip(segments, following, strict=True)
        if (end := one.end if one.end < math.inf else later) > one.start
    ]
    return 2 * sum(enough) > len(enough) if enough else unit == "s"
