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
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from diarize.formats.uem import joined
from diarize.turns import Span, Turn

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]


@dataclass(frozen=True)
class SpeakerActivity:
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

    def shared_time(
        self, other: "SpeakerActivity", weights: Floats
    ) -> dict[tuple[int, int], float]:
        """For (our speaker, theirs), the total of ``weights`` while both speak, if it is any."""
        # Of two stretches that overlap, one starts within the other.
        ours, theirs = np.concatenate(
            [
                _starting_within(self.ranges, other.ranges, "left"),
                _starting_within(other.ranges, self.ranges, "right")[::-1],
            ],
            axis=1,
        )
        sums = np.concatenate([[0.0], np.cumsum(weights)])
        first = np.maximum(self.ranges[ours, 0], other.ranges[theirs, 0])
        last = np.minimum(self.ranges[ours, 1], other.ranges[theirs, 1])
        width = len(other.names)
        pairs, which = np.unique(
            self.owners[ours] * width + other.owners[theirs], return_inverse=True
        )
        totals = np.bincount(which, sums[last] - sums[first], len(pairs))
        return {
            divmod(pair, width): total
            for pair, total in zip(pairs.tolist(), totals.tolist(), strict=True)
            if total > 0
        }


@dataclass(frozen=True)
class Segmentation:
    edges: Floats

    @classmethod
    def cut_at(cls, spans: Iterable[Span], turns: Iterable[Turn]) -> "Segmentation":
        times = chain(chain.from_iterable(spans), *((turn.start, turn.end) for turn in turns))
        edges = np.array(sorted({0.0, *times}))
        return cls(edges[np.isfinite(edges)])

    @property
    def durations(self) -> Floats:
        return np.diff(self.edges)

    def depth(self, spans: Sequence[Span]) -> Integers:
        """How many of ``spans`` cover each piece."""
        return _depth(self._ranges(spans), len(self.edges) - 1)

    def speakers(self, turns: Iterable[Turn]) -> SpeakerActivity:
        by_name: dict[str, list[Span]] = defaultdict(list)
        for turn in turns:
            by_name[turn.speaker].append((turn.start, turn.end))
        names = sorted(by_name)
        stretches = [joined(by_name[name]) for name in names]
        ranges = self._ranges(list(chain.from_iterable(stretches)))
        owners = np.repeat(np.arange(len(names)), np.array(list(map(len, stretches)), np.intp))
        return SpeakerActivity(names, ranges, owners, _depth(ranges, len(self.edges) - 1))

    def _ranges(self, spans: Sequence[Span]) -> Integers:
        times = np.array(spans, np.float64).reshape(-1, 2)
        return np.minimum(np.searchsorted(self.edges, times), len(self.edges) - 1)


def _starting_within(outer: Integers, inner: Integers, side: Literal["left", "right"]) -> Integers:
    """(2, pairs) indices into both. Ranges that start together count with ``side`` left."""
    order = np.argsort(inner[:, 0], kind="stable")
    first = np.searchsorted(inner[order, 0], outer[:, 0], side)
    counts = np.maximum(np.searchsorted(inner[order, 0], outer[:, 1]) - first, 0)
    places = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
    return np.stack([np.repeat(np.arange(len(outer)), counts), order[places]])


def _depth(ranges: Integers, pieces: int) -> Integers:
    starts, ends = (np.bincount(side, minlength=pieces + 1) for side in ranges.T)
    return np.cumsum(starts - ends)[:-1]
