"""NIST's UEM, the stretches to evaluate: ``file channel start end``."""

import os
from collections import defaultdict
from collections.abc import Iterable

from diarize.errors import DiarizeError
from diarize.formats.text import read_text, records, seconds
from diarize.turns import Span


def read(path: str | os.PathLike[str]) -> dict[str, list[Span]]:
    """Each recording's stretches, in order of time, with overlapping ones joined."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for number, fields in records(read_text(path)):
        try:
            spans[fields[0]].append(_span(fields))
        except ValueError as error:
            raise DiarizeError(
                f"{path}, line {number}: {error}; a UEM line reads ID 1 START END"
            ) from None
    return {uri: joined(found) for uri, found in spans.items()}


def _span(fields: list[str]) -> Span:
    if len(fields) != 4:
        raise ValueError(f"it has {len(fields)} fields, not 4")
    start, end = seconds(fields[2], "start"), seconds(fields[3], "end")
    if not 0 <= start < end:
        raise ValueError(f"it runs from {fields[2]} to {fields[3]}")
    return start, end


def joined(spans: Iterable[Span]) -> list[Span]:
    """The same time as sorted spans that neither overlap nor touch."""
    kept: list[Span] = []
    for start, end in sorted(spans):
        if kept and start <= kept[-1][1]:
            kept[-1] = (kept[-1][0], max(end, kept[-1][1]))
        elif end > start:
            kept.append((start, end))
    return kept
