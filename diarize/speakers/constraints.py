"""Hints as must-link and cannot-link pairs of steps.

A hinted person may be heard in a room and then on a telephone, further apart than components are.
So their hints fall into a few *groups* by voice. Groups may belong to different speakers of the
model, which then count as one person.
"""

from dataclasses import dataclass

import numpy as np

from diarize.speakers.clustering import cluster, ward

HINT_LOG_ODDS = 1e4  # nats: the weight of a hint
_GROUP_SPLIT_PENALTY = 10  # nats against a group that is not with the one before it
# for each person and in all; pairs grow with the square
_MAX_GROUPS_PER_PERSON, _MAX_GROUPS = 4, 100


@dataclass(frozen=True, eq=False)
class Constraints:
    groups: np.ndarray  # (T,) from 0, in order of person; -1 where a step is free
    people: np.ndarray  # (G,) each group's

    def pairs(self) -> np.ndarray:
        """(N, 3): a group's steps are tied in a chain, and its head is paired with other heads."""
        hinted = np.flatnonzero(self.groups >= 0)
        hinted = hinted[np.argsort(self.groups[hinted], kind="stable")]
        leads = np.diff(self.groups[hinted], prepend=-1) != 0
        one, other = np.triu_indices(len(self.people), 1)
        log_odds = np.where(
            self.people[one] != self.people[other],
            HINT_LOG_ODDS,
            -_GROUP_SPLIT_PENALTY * (other == one + 1),
        )
        must_link = np.column_stack(
            [hinted[:-1], hinted[1:], np.full(len(hinted) - 1, -HINT_LOG_ODDS)]
        )
        heads = np.column_stack([hinted[leads][one], hinted[leads][other], log_odds])
        return np.vstack([must_link[~leads[1:]], heads[log_odds != 0]])

    def joined(self, path: np.ndarray) -> np.ndarray:
        """A new label for each speaker, with one for all those that hold a person's hints."""
        hinted, labels = self.groups >= 0, np.arange(path.max() + 1)
        people, one_each = self.people[self.groups[hinted]], np.zeros(len(self.people), np.int64)
        one_each[people] = path[hinted]
        labels[path[hinted]] = one_each[people]
        return np.unique(labels, return_inverse=True)[1]


def constraints_of(known: np.ndarray, embeddings: np.ndarray, several: bool) -> Constraints:
    """``known`` (T,) holds steps to the people 0, 1, ..., and is -1 where they are free."""
    named = int(known.max()) + 1
    most = int(np.clip(_MAX_GROUPS // named, 1, _MAX_GROUPS_PER_PERSON)) if several else 1
    starts = np.flatnonzero(np.diff(known, prepend=-2))
    lengths = np.diff(starts, append=len(known))
    means, groups = np.add.reduceat(embeddings, starts) / lengths[:, None], np.full(len(starts), -1)
    people: list[int] = []
    for person in range(named):
        own = known[starts] == person
        found = cluster(means[own], lambda some: ward(some, most), np.random.default_rng(0))
        groups[own] = len(people) + found
        people += [person] * (found.max() + 1)
    return Constraints(groups.repeat(lengths), np.array(people))
