"""A result as a small picture for a notebook: a lane for each speaker."""

import html
import math

from diarize.diarization import Diarization
from diarize.turns import clock

# In the picture's units, which are pixels at its full size.
_NAMES, _TIMELINE, _MARGIN, _LANE = 130, 740, 30, 22
_LONGEST_NAME = 16  # characters that fit beside a lane
_MOST_TICKS = 8
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
# Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def dumps(result: Diarization) -> str:
    """HTML without scripts or styles, which notebooks remove. A paler turn is less sure."""
    lanes = {name: lane for lane, name in enumerate(result.speakers)}
    first = result.excerpt[0][0] if result.excerpt else 0.0
    length = max([first + 1, result.duration, *(turn.end for turn in result.turns)]) - first
    scale, bottom = _TIMELINE / length, _LANE * len(lanes)
    marks = []
    for name, lane in lanes.items():
        shown = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\u2026"
        marks.append(_text(_NAMES - 8, _LANE * lane + 14, "end", shown))
    for turn in result.turns:
        lane, sure = lanes[turn.speaker], 1 if turn.confidence is None else turn.confidence
        marks.append(
            f'<rect x="{_NAMES + scale * (turn.start - first):.1f}" y="{_LANE * lane + 2}" '
            f'width="{max(scale * turn.duration, 0.5):.1f}" height="{_LANE - 6}" '
            f'fill="{_COLOURS[lane % len(_COLOURS)]}" opacity="{0.3 + 0.7 * sure:.2f}">'
            f"<title>{html.escape(turn.speaker)}, {turn.start:.2f} to {turn.end:.2f} s</title>"
            "</rect>"
        )
    hours = 3600 * math.ceil(length / _MOST_TICKS / 3600)
    step = next((step for step in _TICK_SECONDS if length / step <= _MOST_TICKS), hours)
    for time in range(step * math.ceil(first / step), int(first + length) + 1, step):
        marks.append(_text(_NAMES + scale * (time - first), bottom + 14, "middle", clock(time)))
    heading = html.escape(
        f"{result.uri}: {len(lanes)} speaker{'s' * (len(lanes) != 1)}, "
        f"{clock(sum(result.talk_time.values()))} of speech in {clock(length)}"
    )
    width = _NAMES + _TIMELINE + _MARGIN
    return (
        f'<div><p>{heading}</p><svg xmlns="http://www.w3.org/2000/svg" role="img" '
        f'aria-label="{heading}" width="100%" viewBox="0 0 {width} {bottom + _LANE}" '
        f'font-family="sans-serif" font-size="12">{"".join(marks)}</svg></div>'
    )


def _text(x: float, y: float, anchor: str, text: str) -> str:
    place = f'x="{x:.1f}" y="{y}" text-anchor="{anchor}"'
    return f'<text {place} fill="currentColor">{html.escape(text)}</text>'
