"""Praat's long TextGrid, with an interval tier per speaker so that turns may overlap."""

from diarize.diarization import Diarization
from diarize.turns import Turn

Interval = tuple[float, float, str]


def dumps(result: Diarization) -> str:
    end = round(max([0.001, result.duration, *(turn.end for turn in result.turns)]), 3)
    names = result.speakers or ["speech"]  # Praat wants at least one tier
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        "xmin = 0",
        f"xmax = {end:.3f}",
        "tiers? <exists>",
        f"size = {len(names)}",
        "item []:",
    ]
    for tier, name in enumerate(names, 1):
        intervals = _intervals([turn for turn in result.turns if turn.speaker == name], end)
        lines += [
            f"    item [{tier}]:",
            '        class = "IntervalTier"',
            f"        name = {_quoted(name)}",
            "        xmin = 0",
            f"        xmax = {end:.3f}",
            f"        intervals: size = {len(intervals)}",
        ]
        for number, (start, stop, text) in enumerate(intervals, 1):
            lines += [
                f"        intervals [{number}]:",
                f"            xmin = {start:.3f}",
                f"            xmax = {stop:.3f}",
                f"            text = {_quoted(text)}",
            ]
    return "\n".join(lines) + "\n"


def _intervals(turns: list[Turn], end: float) -> list[Interval]:
    """A tier must cover the whole recording, with no overlap and no empty interval."""
    intervals: list[Interval] = []
    time = 0.0
    for turn in sorted(turns, key=lambda turn: turn.start):
        start, stop = max(time, round(turn.start, 3)), round(turn.end, 3)
        if start < stop:
            if time < start:
                intervals.append((time, start, ""))
            intervals.append((start, stop, turn.speaker))
            time = stop
    if time < end:
        intervals.append((time, end, ""))
    return intervals


def _quoted(text: str) -> str:
    return '"' + " ".join(text.splitlines()).replace('"', '""') + '"'
