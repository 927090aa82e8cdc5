"""Stretches whose speakers the user is sure of: the steps that they hold, and their turns."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from diarize.errors import SettingsError
from diarize.formats.uem import joined
from diarize.settings.options import Options
from diarize.turns import Span, Turn

_MIN_COVERAGE = 0.6  # of a step; one that straddles the end of a hint stays free
_FALLBACK_COVERAGE = 0.3  # of the best step of a person whose hints cover none mostly


def check(options: Options) -> None:
    method = options.settings.sampler.method
    if options.hints and method not in ("blocked", "dp_mixture"):
        raise SettingsError(f"--hints cannot steer sampler.method {method}; use blocked")


def hinted_steps(spans: np.ndarray, options: Options) -> tuple[np.ndarray | None, list[str]]:
    """For each step, its person's place among the names, or -1. None if no step is hinted."""
    if not options.hints or not len(spans):
        return None, []
    hinted = _by_speaker(options.hints)
    names = list(hinted)
    times = spans + options.excerpt[0]
    seconds = np.column_stack([np.diff(_seconds_before(times, own)) for own in hinted.values()])
    covered = seconds / np.maximum(np.diff(times), 1e-6)
    best = covered.max(axis=1)
    held = best > _MIN_COVERAGE
    held[covered.argmax(axis=0)[covered.max(axis=0) > _FALLBACK_COVERAGE]] = True
    held &= covered.sum(axis=1) - best < best / 2
    people, known = np.unique(covered.argmax(axis=1)[held], return_inverse=True)
    steps = np.full(len(spans), -1)
    steps[held] = known
    return (steps if held.any() else None), [names[person] for person in people]


def named(labels: np.ndarray, known: np.ndarray | None, names: Sequence[str]) -> dict[int, str]:
    return {int(labels[known == person][0]): name for person, name in enumerate(names)}


def overlaid(turns: Sequence[Turn], hints: Sequence[Turn]) -> list[Turn]:
    """The turns with the hints written in exactly. Others are cut where that person was missed."""
    hinted, detected = _by_speaker(hints), _by_speaker(turns)
    missed = joined(
        part
        for name, spans in hinted.items()
        for span in spans
        for part in _outside(span, detected.get(name, ()))
    )
    kept = [
        replace(turn, start=start, end=end)
        for turn in turns
        for part in _outside((turn.start, turn.end), hinted.get(turn.speaker, ()))
        for start, end in _outside(part, missed)
    ]
    added = [Turn(start, end, name, 1.0) for name, spans in hinted.items() for start, end in spans]
    return _merge_adjacent([*kept, *added])


def _by_speaker(turns: Iterable[Turn]) -> dict[str, list[Span]]:
    """Each person's time, as sorted spans that do not overlap."""
    spans = defaultdict(list)
    for turn in turns:
        spans[turn.speaker].append((turn.start, turn.end))
    return {name: joined(own) for name, own in spans.items()}


def _seconds_before(times: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    """How much of the sorted ``spans`` lies before each time."""
    edges = np.ravel(spans)
    inside = np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2)
    return np.interp(times, edges, inside.cumsum())


def _outside(span: Span, holes: Sequence[Span]) -> list[Span]:
    """``holes`` are sorted, and do not overlap."""
    start, end = span
    first = bisect.bisect_right(holes, start, key=lambda hole: hole[1])
    last = bisect.bisect_left(holes, end, key=lambda hole: hole[0])
    edges = [start, *(edge for hole in holes[first:last] for edge in hole), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]


def _merge_adjacent(turns: Sequence[Turn]) -> list[Turn]:
    """One person's adjacent turns as one, with their mean confidence."""
    whole: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: (turn.speaker, turn.start)):
        if not whole or whole[-1].speaker != turn.speaker or whole[-1].end < turn.start - 1e-6:
            whole.append(turn)
            continue
        last, confidence = whole[-1], None
        if last.confidence is not None and turn.confidence is not None:
            confidence = last.confidence * last.duration + turn.confidence * turn.duration
            confidence = round(confidence / (last.duration + turn.duration), 4)
        whole[-1] = Turn(last.start, turn.end, turn.speaker, confidence)
    return whole
