"""Time cut at every boundary, so that scoring is arithmetic on the pieces.

reference   AAAAAAAA
                 BBBBBBB
system      xxxxxxxxxx
pieces      |    |  | | |
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from diarize.formats.uem import joined
from diarize.turns import Span, Turn

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]


@dataclass(frozen=True)
class Speakers:
    """Who speaks in which pieces. A speaker's own overlapping turns count once."""

    names: list[str]
    ranges: Integers  # (N, 2): a stretch's first piece, and the one after its last
    owners: Integers  # (N,): its speaker, as an index into names
    count: Integers  # (pieces,): how many are speaking

    def time(self, weights: Floats) -> Floats:
        """Each speaker's total of ``weights``, which are seconds per piece."""
        sums = np.concatenate([[0.0], np.cumsum(weights)])[self.ranges]
        totals = np.bincount(self.owners, sums[:, 1] - sums[:, 0], len(self.names))
        return totals.astype(np.float64)

    def shared_time(self, other: "Speakers", weights: Floats) -> Floats:
        """(our speakers, theirs): the total of ``weights`` while both speak."""
        shared = np.zeros((len(self.names), len(other.names)))
        for index in range(len(self.names)):
            speaking = _depth(self.ranges[self.owners == index], len(weights))
            shared[index] = other.time(weights * speaking)
        return shared


@dataclass(frozen=True)
class Timeline:
    edges: Floats

    @classmethod
    def cut_at(cls, spans: Iterable[Span], turns: Iterable[Turn]) -> "Timeline":
        times = chain(chain.from_iterable(spans), *((turn.start, turn.end) for turn in turns))
        edges = np.array(sorted({0.0, *times}))
        return cls(edges[np.isfinite(edges)])

    @property
    def durations(self) -> Floats:
        return np.diff(self.edges)

    def depth(self, spans: Sequence[Span]) -> Integers:
        """How many of ``spans`` cover each piece."""
        return _depth(self._ranges(spans), len(self.edges) - 1)

    def speakers(self, turns: Iterable[Turn]) -> Speakers:
        by_name: dict[str, list[Span]] = defaultdict(list)
        for turn in turns:
            by_name[turn.speaker].append((turn.start, turn.end))
        names = sorted(by_name)
        stretches = [joined(by_name[name]) for name in names]
        ranges = self._ranges(list(chain.from_iterable(stretches)))
        owners = np.repeat(np.arange(len(names)), np.array(list(map(len, stretches)), np.intp))
        return Speakers(names, ranges, owners, _depth(ranges, len(self.edges) - 1))

    def _ranges(self, spans: Sequence[Span]) -> Integers:
        times = np.array(spans, np.float64).reshape(-1, 2)
        return np.minimum(np.searchsorted(self.edges, times), len(self.edges) - 1)


def _depth(ranges: Integers, pieces: int) -> Integers:
    starts, ends = (np.bincount(side, minlength=pieces + 1) for side in ranges.T)
    return np.cumsum(starts - ends)[:-1]
