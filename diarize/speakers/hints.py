"""Stretches whose speakers the user is sure of: the steps that they hold, and their turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diarize.errors import SettingsError
from diarize.formats.uem import joined
from diarize.settings.options import Options
from diarize.turns import Span, Turn

_MOSTLY = 0.6  # of a step; one that straddles the end of a hint stays free
_AT_LEAST = 0.3  # of the best step of a person whose hints cover none mostly


def check(options: Options) -> None:
    method = options.settings.sampler.method
    if options.hints and method not in ("blocked", "dp_mixture"):
        raise SettingsError(f"--hints cannot steer sampler.method {method}; use blocked")


def known_steps(spans: np.ndarray, options: Options) -> tuple[np.ndarray | None, list[str]]:
    """For each step, its person's place among the names, or -1. None if no step is hinted."""
    if not options.hints or not len(spans):
        return None, []
    names = list(dict.fromkeys(hint.speaker for hint in options.hints))
    starts, ends = (spans + options.excerpt[0]).T
    covered = np.zeros((len(spans), len(names)))
    for hint in options.hints:
        shared = np.minimum(ends, hint.end) - np.maximum(starts, hint.start)
        share = np.maximum(shared, 0) / np.maximum(ends - starts, 1e-6)
        covered[:, names.index(hint.speaker)] += share
    best = covered.max(axis=1)
    held = best > _MOSTLY
    held[covered.argmax(axis=0)[covered.max(axis=0) > _AT_LEAST]] = True
    held &= covered.sum(axis=1) - best < best / 2
    people, known = np.unique(covered.argmax(axis=1)[held], return_inverse=True)
    steps = np.full(len(spans), -1)
    steps[held] = known
    return (steps if held.any() else None), [names[person] for person in people]


def named(labels: np.ndarray, known: np.ndarray | None, names: Sequence[str]) -> dict[int, str]:
    return {int(labels[known == person][0]): name for person, name in enumerate(names)}


def overlaid(turns: Sequence[Turn], hints: Sequence[Turn]) -> list[Turn]:
    """The turns with the hints written in exactly. Others yield where that person was unheard."""
    kept, added = list(turns), []
    for name in dict.fromkeys(hint.speaker for hint in hints):
        spans = joined((hint.start, hint.end) for hint in hints if hint.speaker == name)
        own = joined((turn.start, turn.end) for turn in turns if turn.speaker == name)
        unheard = [part for span in spans for part in _outside(span, own)]
        kept = [
            replace(turn, start=start, end=end)
            for turn in kept
            for start, end in _outside(
                (turn.start, turn.end), spans if turn.speaker == name else unheard
            )
        ]
        added += [Turn(start, end, name, 1.0) for start, end in spans]
    return _rejoined([*kept, *added])


def _outside(span: Span, holes: Sequence[Span]) -> list[Span]:
    start, end = span
    parts = []
    for low, high in holes:
        if low < end and high > start:
            parts.append((start, low))
            start = high
    return [(a, b) for a, b in [*parts, (start, end)] if b > a]


def _rejoined(turns: Sequence[Turn]) -> list[Turn]:
    """One person's touching pieces as one turn, as sure as they are on average."""
    whole: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: (turn.speaker, turn.start)):
        if not whole or whole[-1].speaker != turn.speaker or whole[-1].end < turn.start - 1e-6:
            whole.append(turn)
            continue
        last, sure = whole[-1], None
        if last.confidence is not None and turn.confidence is not None:
            sure = last.confidence * last.duration + turn.confidence * turn.duration
            sure = round(sure / (last.duration + turn.duration), 4)
        whole[-1] = Turn(last.start, turn.end, turn.speaker, sure)
    return whole
