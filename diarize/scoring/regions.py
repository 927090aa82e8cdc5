"""The time that a reference leaves out of scoring, as md-eval works it out."""

import math
from collections.abc import Sequence

from diarize.formats.rttm import Labels
from diarize.turns import Span

NON_LEXICAL_MARGIN = 0.5


def extent(reference: Labels) -> list[Span]:
    """From the first annotation to the last: the region when there is no UEM."""
    spans = [*turn_spans(reference), *reference.words, *reference.non_lexical, *reference.annotated]
    return [(min(s for s, _ in spans), max(e for _, e in spans))] if spans else []


def turn_spans(reference: Labels) -> list[Span]:
    return [(turn.start, turn.end) for turn in reference.turns]


def collars(reference: Labels, collar: float) -> list[Span]:
    """Both ends of every line have one, even where the same speaker goes on."""
    edges = [edge for span in turn_spans(reference) for edge in span] if collar else []
    return [(edge - collar, edge + collar) for edge in edges]


def unevaluated(reference: Labels) -> list[Span]:
    """Time that counts neither for the score nor for the mapping of speakers."""
    return _widened(reference.no_score, reference, 0.0)


def unscored(reference: Labels) -> list[Span]:
    """Time that counts for the mapping of speakers only: around laughs, coughs and breaths."""
    return [
        *_widened(reference.no_score + reference.non_lexical, reference, 0.0),
        *_widened(reference.non_lexical, reference, NON_LEXICAL_MARGIN),
    ]


def _widened(zones: Sequence[Span], reference: Labels, margin: float) -> list[Span]:
    """Each zone grown by ``margin``, but not into a word or past a turn's boundary.

    md-eval closes a zone at the next word or boundary, so one with neither after it never ends.
    """
    if not zones:
        return []
    widened: list[Span] = []
    inside = {"zone": 0, "word": 0, "turn": 0}
    barrier = 0.0
    starts: list[float] = []  # of the zones that no word or boundary has yet followed
    ends: list[float] = []
    for time, step, kind in _events(zone=zones, word=reference.words, turn=turn_spans(reference)):
        inside[kind] += step
        if kind != "zone":
            barrier = time
        elif step > 0 and inside["zone"] == 1:
            starts.append(time if inside["word"] else max(barrier, time - margin))
        elif inside["zone"] == 0:
            ends.append(time + margin)
        if starts and not inside["zone"] and (inside["word"] or kind == "turn"):
            widened += [(start, min(end, time)) for start, end in zip(starts, ends, strict=True)]
            starts, ends = [], []
    if starts:
        widened += zip(starts, [*ends[:-1], math.inf], strict=True)
    return widened


def _events(**spans: Sequence[Span]) -> list[tuple[float, int, str]]:
    """(time, +1 or -1, kind) for every start and end.

    At one instant, ends come before starts and the longer span first. That is md-eval's order,
    except that it has no fixed order for two starts.
    """
    events = [
        (time, step, start - end, kind)
        for kind, group in spans.items()
        for start, end in group
        if end > start
        for time, step in ((start, 1), (end, -1))
    ]
    return [(time, step, kind) for time, step, _, kind in sorted(events)]
