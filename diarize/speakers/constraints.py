"""Hints as must-link and cannot-link pairs of steps.

A hinted person may be heard in a room and then on a telephone, further apart than manners are. So
their hints fall into a few *groups* by voice. Groups may belong to different speakers of the model,
which then count as one person.
"""

from dataclasses import dataclass

import numpy as np

from diarize.speakers.ward import cluster

CERTAIN = 1e4  # nats: the weight of a hint
_SECOND_VOICE = 10  # nats against a group that is not with the one before it
_GROUPS_EACH, _MOST_GROUPS = 4, 100  # for each person and in all; pairs grow with the square


@dataclass(frozen=True, eq=False)
class Constraints:
    groups: np.ndarray  # (T,) from 0, in order of person; -1 where a step is free
    people: np.ndarray  # (G,) each group's

    def pairs(self) -> np.ndarray:
        """(N, 3): a group's steps are tied in a chain, and its head is paired with other heads."""
        held = np.flatnonzero(self.groups >= 0)
        held = held[np.argsort(self.groups[held], kind="stable")]
        leads = np.diff(self.groups[held], prepend=-1) != 0
        one, other = np.triu_indices(len(self.people), 1)
        odds = np.where(
            self.people[one] != self.people[other], CERTAIN, -_SECOND_VOICE * (other == one + 1)
        )
        ties = np.column_stack([held[:-1], held[1:], np.full(len(held) - 1, -CERTAIN)])
        heads = np.column_stack([held[leads][one], held[leads][other], odds])
        return np.vstack([ties[~leads[1:]], heads[odds != 0]])

    def joined(self, path: np.ndarray) -> np.ndarray:
        """With one label for all the speakers that hold a person's hints."""
        held, labels = self.groups >= 0, np.arange(path.max() + 1)
        people, one_each = self.people[self.groups[held]], np.zeros(len(self.people), np.int64)
        one_each[people] = path[held]
        labels[path[held]] = one_each[people]
        return np.unique(labels[path], return_inverse=True)[1]


def constraints_of(known: np.ndarray, voices: np.ndarray, several: bool) -> Constraints:
    """``known`` (T,) holds steps to the people 0, 1, ..., and is -1 where they are free."""
    named = int(known.max()) + 1
    most = int(np.clip(_MOST_GROUPS // named, 1, _GROUPS_EACH)) if several else 1
    starts = np.flatnonzero(np.diff(known, prepend=-2))
    lengths = np.diff(starts, append=len(known))
    means, groups = np.add.reduceat(voices, starts) / lengths[:, None], np.full(len(starts), -1)
    people: list[int] = []
    for person in range(named):
        own = known[starts] == person
        found = cluster(means[own], most, np.random.default_rng(0))
        groups[own] = len(people) + found
        people += [person] * (found.max() + 1)
    return Constraints(groups.repeat(lengths), np.array(people))
