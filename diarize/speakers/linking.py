"""Which speakers of different recordings are one person.

Average-linkage clustering on the cosine between voices. The mean cosine between two groups is the
dot product of their mean unit vectors, so no matrix of pairs is kept, and following chains of
nearest neighbours takes about three products of a matrix and a vector for each speaker.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A voice counts by its seconds up to this. Beyond, the room and the day limit its worth.
_ENOUGH_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Heard:
    """One speaker of one recording."""

    voice: np.ndarray  # of unit length, or zero if there is none
    seconds: float
    recording: str | None  # None for a voice that keeps nobody else out
    person: str | None = None  # if already known


def link(heard: Sequence[Heard], threshold: float) -> list[str | int]:
    """Each speaker's person: a known one's name, or a number that strangers share if they match.

    Two known people are never joined, nor are two groups that have a recording in common.
    """
    if not heard:
        return []
    groups = _Groups(heard)
    for first in range(len(groups.members)):
        chain: list[int] = []
        while chain or groups.open[first]:
            chain = chain or [first]
            nearest, cosine = groups.nearest(chain[-1])
            if cosine <= threshold:
                # A mean is no nearer than its nearest part, so this group is complete.
                groups.open[chain.pop()] = False
            elif nearest in chain:  # the one before, or one that ties with it
                last = chain.pop()
                del chain[chain.index(nearest) :]
                groups.join(min(nearest, last), max(nearest, last))
            else:
                chain.append(nearest)
    people = {i: groups.names[g] or g for g, members in enumerate(groups.members) for i in members}
    return [people[index] for index in range(len(heard))]


class _Groups:
    """At first one for each known person, and one for each other speaker."""

    def __init__(self, heard: Sequence[Heard]) -> None:
        members: dict[str | int, list[int]] = defaultdict(list)
        for index, one in enumerate(heard):
            members[one.person or index].append(index)
        self.members = list(members.values())
        self.names = [key if isinstance(key, str) else None for key in members]
        self.open = np.ones(len(members), bool)  # may still be joined
        self._named = np.array([name is not None for name in self.names])

        weights = np.clip([one.seconds for one in heard], 1e-3, _ENOUGH_SECONDS)
        voices = np.array([one.voice for one in heard])
        self._weights = np.array([weights[rows].sum() for rows in self.members])
        means = [np.average(voices[rows], 0, weights[rows]) for rows in self.members]
        self._means = np.array(means, np.float32)

        # The groups that each one has met in a recording.
        present: dict[str | None, set[int]] = defaultdict(set)
        for group, rows in enumerate(self.members):
            for row in rows:
                present[heard[row].recording].add(group)
        present.pop(None, None)
        self._met: list[set[int]] = [{group} for group in range(len(members))]
        for together in present.values():
            for group in together:
                self._met[group] |= together

    def nearest(self, group: int) -> tuple[int, float]:
        allowed = self.open & ~(self._named & self._named[group])
        allowed[list(self._met[group])] = False
        cosines = np.where(allowed, self._means @ self._means[group], -np.inf)
        best = int(cosines.argmax())
        return best, float(cosines[best])

    def join(self, kept: int, gone: int) -> None:
        pair = [kept, gone]
        self._means[kept] = np.average(self._means[pair], 0, self._weights[pair])
        self._weights[kept] += self._weights[gone]
        self.members[kept], self.members[gone] = self.members[kept] + self.members[gone], []
        self.names[kept] = self.names[kept] or self.names[gone]
        self._named[kept] |= self._named[gone]
        self.open[gone] = False
        for other in self._met[gone] - {gone}:
            self._met[other].add(kept)
        self._met[kept] |= self._met[gone]
