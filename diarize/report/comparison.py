"""Where a result differs from its reference, moment by moment."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from diarize.turns import Span, Turn


@dataclass(frozen=True)
class Mistake:
    """A miss has no system speaker, a false alarm no reference speaker, a confusion has both."""

    start: float
    end: float
    reference: str | None
    system: str | None


def mistakes(
    reference: Sequence[Turn],
    system: Sequence[Turn],
    scored: Sequence[Span],
    mapping: Mapping[str, str],
) -> list[Mistake]:
    """The errors that DER counts with no collar. ``mapping`` takes system names to reference."""
    sides = (reference, system, [Turn(start, end, "") for start, end in scored])
    events = sorted(
        (round(time, 3), side, turn.speaker, step)
        for side, turns in enumerate(sides)
        for turn in turns
        for time, step in ((turn.start, 1), (turn.end, -1))
    )
    active: list[Counter[str]] = [Counter(), Counter(), Counter()]
    found: list[Mistake] = []
    latest: dict[tuple[str | None, str | None], int] = {}
    for (start, side, speaker, step), (end, *_) in itertools.pairwise(events):
        active[side][speaker] += step
        if start == end:
            continue
        speaking, heard, inside = (set(+counter) for counter in active)
        unmatched = sorted(speaking - {mapping.get(name) for name in heard})
        wrong = sorted(name for name in heard if mapping.get(name) not in speaking)
        for pair in itertools.zip_longest(unmatched, wrong) if inside else ():
            if pair in latest and found[latest[pair]].end == start:
                found[latest[pair]] = replace(found[latest[pair]], end=end)
            else:
                latest[pair] = len(found)
                found.append(Mistake(start, end, *pair))
    return found
