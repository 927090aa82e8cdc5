"""Where a result differs from its reference, moment by moment."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

from diarize.formats import rttm
from diarize.formats.ids import as_field
from diarize.scoring import Protocol, regions, score, speaker_mapping
from diarize.turns import Span, Turn


@dataclass(frozen=True)
class Mistake:
    """A miss has no system speaker, a false alarm no reference speaker, a confusion has both."""

    start: float
    end: float
    reference: str | None
    system: str | None


def compare(
    reference: rttm.Labels, system: Sequence[Turn], uem: Sequence[Span] | None, protocol: Protocol
) -> dict[str, Any]:
    """The page's data: the rates that ``diarize score`` gives, and the errors that they count."""
    names = {as_field(turn.speaker): turn.speaker for turn in system}
    # As in the RTTM, to the millisecond, because that is what the table was scored on.
    written = rttm.loads(rttm.dumps("_", system), "_").get("_", rttm.Labels()).turns
    system = [replace(turn, speaker=names.get(turn.speaker, turn.speaker)) for turn in written]
    errors = score(reference, system, uem, protocol)

    region = regions.extent(reference) if uem is None else uem
    evaluated = _without(region, regions.unevaluated(reference))
    unscored = regions.unscored(reference) + regions.collars(reference, protocol.collar)
    if protocol.skip_overlap:
        unscored += _overlaps(regions.turn_spans(reference))
    scored = _without(evaluated, unscored)
    mapping = speaker_mapping(reference.turns, system, evaluated)
    rates = {
        "der": errors.error,
        "confusion": errors.confusion,
        "miss": errors.miss,
        "falseAlarm": errors.false_alarm,
    }
    return {
        "reference": sorted((turn.start, turn.end, turn.speaker) for turn in reference.turns),
        "mapping": list(mapping.items()),
        "scored": scored,
        "rates": {kind: rate(errors.percent(seconds)) for kind, seconds in rates.items()},
        "protocol": in_words(protocol.collar, protocol.skip_overlap),
        "mistakes": [astuple(m) for m in mistakes(reference.turns, system, scored, mapping)],
    }


def rate(percent: float | None) -> str:
    """Rounded as in the table of scores, which keeps six decimals and prints two."""
    return "-" if percent is None else f"{round(percent, 6):.2f}%"


def in_words(collar: float, skip_overlap: bool) -> str:
    overlap = "overlap not scored" if skip_overlap else "overlap scored"
    return f"{f'collar {collar:g} s' if collar else 'no collar'}, {overlap}"


def _overlaps(spans: Sequence[Span]) -> list[Span]:
    spans = sorted(spans)
    reaches = itertools.accumulate((end for _, end in spans), max)
    pairs = zip(spans[1:], reaches, strict=False)
    return [(start, min(end, reach)) for (start, end), reach in pairs if start < reach]


def _without(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    events = sorted(
        (time, side, step)
        for side, group in enumerate((spans, holes))
        for start, end in group
        for time, step in ((start, 1), (end, -1))
    )
    depth, kept = [0, 0], []
    for (start, side, step), (end, *_) in itertools.pairwise(events):
        depth[side] += step
        if start < end and depth[0] > 0 and depth[1] <= 0:
            kept.append((start, end))
    return kept


def mistakes(
    reference: Sequence[Turn],
    system: Sequence[Turn],
    scored: Sequence[Span],
    mapping: Mapping[str, str],
) -> list[Mistake]:
    """The errors within ``scored``. ``mapping`` takes system names to reference."""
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
        speaking, hypothesised, inside = (set(+counter) for counter in active)
        unmatched = sorted(speaking - {mapping.get(name) for name in hypothesised})
        wrong = sorted(name for name in hypothesised if mapping.get(name) not in speaking)
        for pair in itertools.zip_longest(unmatched, wrong) if inside else ():
            if pair in latest and found[latest[pair]].end == start:
                found[latest[pair]] = replace(found[latest[pair]], end=end)
            else:
                latest[pair] = len(found)
                found.append(Mistake(start, end, *pair))
    return found
