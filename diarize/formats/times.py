"""Times as tables and other tools' JSON give them: numbers, clock times, and their units."""

import math
import re
from typing import NamedTuple

from diarize.formats.text import MAX_SECONDS, is_number, seconds

PER_SECOND = {"s": 1, "ms": 1000}
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds"}

_SUFFIXES = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), "ms"),
}
# ELAN heads its columns "Begin Time - ss.msec" and "Begin Time - hh:mm:ss.ms".
_CLOCK_LAYOUT = re.compile(r"_(hh?_)?(mm_)?ss(_[a-z]+)?$")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,5}):([0-5]?\d(?:[.,]\d+)?)(?: ?([ap])m)?", re.ASCII)
_TIMECODE = re.compile(r"\d\d?([:;]\d\d){3}")
_WITH_UNIT = re.compile(r"([\d.,]+) ?([a-z]+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \xa0\u202f\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_WHOLE = re.compile(r"\d+([.,]0)?")  # data frames write whole numbers with ".0"
_LONGEST = 100  # characters of a heading or a time


class Time(NamedTuple):
    value: float  # in seconds if the unit is stated, else the number as written
    stated: bool
    whole: bool = False  # written without a fraction, as milliseconds are


def heading(text: str) -> tuple[str, str | None]:
    """``("start_time", "ms")`` for ``Start Time (ms)``, ``startTimeMs`` and their like."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST])
    key = "_".join(re.findall(r"[^\W_]+", spaced.casefold()))
    if layout := _CLOCK_LAYOUT.search(key):
        return key[: layout.start()], "s"
    name, _, last = key.rpartition("_")
    if name and last in _SUFFIXES:
        return name.removesuffix("_in"), _SUFFIXES[last]
    return key, None


def parse(cell: str, meaning: str, unit: str | None = None) -> Time:
    """``unit`` is that of a bare number, if known. ``meaning`` names it in the ``ValueError``."""
    text = cell.strip().removeprefix("'").lower()
    if not text:
        raise ValueError(f"it has no {meaning}")
    if len(text) > _LONGEST:
        raise _not_a_time(cell, meaning)
    if clock := _CLOCK.fullmatch(text):
        hours = int(clock[1] or 0)
        if clock[4]:  # a spreadsheet shows 0:00:04 as 12:00:04 AM
            hours = hours % 12 + 12 * (clock[4] == "p")
        return Time(round(3600 * hours + 60 * int(clock[2]) + seconds(clock[3], meaning), 9), True)
    if _TIMECODE.fullmatch(text):
        raise ValueError(f"the {meaning} {text!r} counts frames, of unknown rate, and not seconds")
    if (suffixed := _WITH_UNIT.fullmatch(text)) and suffixed[2] in _SUFFIXES:
        text, unit = suffixed[1], _SUFFIXES[suffixed[2]]
    # A single point or comma is a decimal one, except in a count of milliseconds.
    if (grouped := _GROUPED.fullmatch(text)) and (unit == "ms" or not is_number(text)):
        text = text.replace(grouped[1], "")
    text = text.replace("\u2212", "-")
    value = float(text.replace(",", ".")) if is_number(text) else math.nan
    if not abs(value) <= MAX_SECONDS:
        raise _not_a_time(cell, meaning)
    if unit:
        return Time(value / PER_SECOND[unit], True)
    return Time(value, False, _WHOLE.fullmatch(text) is not None)


def _not_a_time(cell: str, meaning: str) -> ValueError:
    return ValueError(f"the {meaning} {cell.strip()[:30]!r} is not a time such as 62.5 or 1:02.5")
