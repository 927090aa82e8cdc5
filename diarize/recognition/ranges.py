"""Sorted, disjoint ranges of samples. Whole numbers keep a resumed run's cuts exact."""

import bisect
from collections.abc import Iterable, Sequence

from diarize.audio import RATE
from diarize.turns import Span

Range = tuple[int, int]


def union(ranges: Iterable[Range]) -> list[Range]:
    joined: list[Range] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif end > start:
            joined.append((start, end))
    return joined


def of_seconds(spans: Iterable[Span]) -> list[Range]:
    return union((round(start * RATE), round(end * RATE)) for start, end in spans)


def within(ranges: Sequence[Range], start: int, end: int) -> list[Range]:
    first = bisect.bisect_right(ranges, start, key=lambda one: one[1])
    last = bisect.bisect_left(ranges, end, key=lambda one: one[0])
    return [(max(a, start), min(b, end)) for a, b in ranges[first:last]]


def intersection(ours: Sequence[Range], theirs: Sequence[Range]) -> list[Range]:
    return [part for one in ours for part in within(theirs, *one)]


def difference(ours: Sequence[Range], theirs: Sequence[Range]) -> list[Range]:
    left = []
    for start, end in ours:
        edges = [start, *(edge for hole in within(theirs, start, end) for edge in hole), end]
        left += [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
    return left


def connected(lists: Iterable[Sequence[Range]]) -> list[list[Range]]:
    """Those whose extents overlap, as one."""
    found: list[list[Range]] = []
    for one in sorted(map(list, filter(None, lists))):
        found.append(union(found.pop() + one) if found and one[0][0] < found[-1][-1][1] else one)
    return found


def length(ranges: Iterable[Range]) -> int:
    return sum(end - start for start, end in ranges)
