"""Which speakers of different recordings are one person.

Average-linkage clustering on the cosine between embeddings. The mean cosine between two clusters is
the dot product of their mean unit vectors, so no matrix of pairs is kept, and following chains of
nearest neighbours takes about three products of a matrix and a vector for each speaker.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# An embedding is weighted by its seconds up to this. Beyond, session variability dominates.
_MAX_WEIGHT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class RecordingSpeaker:
    """One speaker of one recording."""

    embedding: np.ndarray  # of unit length, or zero if there is none
    seconds: float
    recording: str | None  # None for a speaker with no cannot-link constraint
    person: str | None = None  # if already known


def link(speakers: Sequence[RecordingSpeaker], threshold: float) -> list[str | int]:
    """Each speaker's person: a known one's name, or a number that unknown ones share if they match.

    Two known people are never joined, nor are two clusters that have a recording in common.
    """
    if not speakers:
        return []
    clusters = _Clusters(speakers)
    for first in range(len(clusters.members)):
        chain: list[int] = []
        while chain or clusters.active[first]:
            chain = chain or [first]
            nearest, cosine = clusters.nearest(chain[-1])
            if cosine <= threshold:
                # A mean is no nearer than its nearest part, so this cluster is complete.
                clusters.active[chain.pop()] = False
            elif nearest in chain:  # the one before, or one that ties with it
                last = chain.pop()
                del chain[chain.index(nearest) :]
                clusters.join(min(nearest, last), max(nearest, last))
            else:
                chain.append(nearest)
    people = {
        i: clusters.names[g] or g for g, members in enumerate(clusters.members) for i in members
    }
    return [people[index] for index in range(len(speakers))]


class _Clusters:
    """At first one for each known person, and one for each other speaker."""

    def __init__(self, speakers: Sequence[RecordingSpeaker]) -> None:
        members: dict[str | int, list[int]] = defaultdict(list)
        for index, one in enumerate(speakers):
            members[one.person or index].append(index)
        self.members = list(members.values())
        self.names = [key if isinstance(key, str) else None for key in members]
        self.active = np.ones(len(members), bool)  # may still be joined
        self._named = np.array([name is not None for name in self.names])

        weights = np.clip([one.seconds for one in speakers], 1e-3, _MAX_WEIGHT_SECONDS)
        embeddings = np.array([one.embedding for one in speakers])
        self._weights = np.array([weights[rows].sum() for rows in self.members])
        means = [np.average(embeddings[rows], 0, weights[rows]) for rows in self.members]
        self._means = np.array(means, np.float32)

        # The clusters that share a recording with each one.
        present: dict[str | None, set[int]] = defaultdict(set)
        for cluster, rows in enumerate(self.members):
            for row in rows:
                present[speakers[row].recording].add(cluster)
        present.pop(None, None)
        self._cannot_link: list[set[int]] = [{cluster} for cluster in range(len(members))]
        for together in present.values():
            for cluster in together:
                self._cannot_link[cluster] |= together

    def nearest(self, cluster: int) -> tuple[int, float]:
        allowed = self.active & ~(self._named & self._named[cluster])
        allowed[list(self._cannot_link[cluster])] = False
        cosines = np.where(allowed, self._means @ self._means[cluster], -np.inf)
        best = int(cosines.argmax())
        return best, float(cosines[best])

    def join(self, kept: int, absorbed: int) -> None:
        pair = [kept, absorbed]
        self._means[kept] = np.average(self._means[pair], 0, self._weights[pair])
        self._weights[kept] += self._weights[absorbed]
        self.members[kept], self.members[absorbed] = self.members[kept] + self.members[absorbed], []
        self.names[kept] = self.names[kept] or self.names[absorbed]
        self._named[kept] |= self._named[absorbed]
        self.active[absorbed] = False
        for other in self._cannot_link[absorbed] - {absorbed}:
            self._cannot_link[other].add(kept)
        self._cannot_link[kept] |= self._cannot_link[absorbed]
