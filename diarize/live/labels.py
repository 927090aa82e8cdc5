"""Labels for states, so that a label keeps its person when the states are inferred again."""

from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np

from diarize.assignment import best_pairs
from diarize.live.steps import Step
from diarize.result import Result
from diarize.scoring import speaker_mapping
from diarize.speakers import centroids
from diarize.turns import Turn

_NAMED = 4  # what a second given out under a name counts for


class LabelMap:
    """No more than ``most`` are ever given out. Only recognition gives a name in ``enrolled``."""

    def __init__(self, most: int | None, enrolled: Collection[str]) -> None:
        self._most, self._enrolled = most, set(enrolled)
        self._given: list[str] = []
        self._of_state: dict[int, str] = {}
        self._spare: dict[int, str] = {}  # for when no more may be given

    def match(self, steps: Sequence[Step], recognised: Mapping[int, str]) -> None:
        """Each state takes the label that its steps were given out under, one to one."""
        column = {label: index for index, label in enumerate(self._given)}
        shared = np.zeros((max(step.state for step in steps) + 1, len(column)))
        for step in steps:
            for label, seconds in step.given.items():
                shared[step.state, column[label]] += seconds
        # Someone who was recognised late does not go back to their number.
        shared *= [_NAMED if label in self._enrolled else 1 for label in self._given]
        for state, name in recognised.items():
            if name in column:
                shared[state, column[name]] += 1 + shared.sum()
        pairs = best_pairs(shared)
        self._spare = {state: self._given[label] for state, label in pairs}
        self._of_state = {
            state: self._given[label] for state, label in pairs if shared[state, label]
        }
        self._of_state |= recognised

    def give(self, state: int) -> str:
        label = self._of_state.get(state) or _unused({*self._given, *self._enrolled})
        if label not in self._given and len(self._given) == self._most:
            label = self._spare.get(state, self._given[-1])
        elif label not in self._given:
            self._given.append(label)
        self._of_state[state] = label
        return label


def carried_over(
    result: Result, given: Sequence[Turn], enrolled: Collection[str], most: int | None
) -> Result:
    """The result under the labels of ``given``. Others get new ones, while ``most`` allows."""
    named = {name for name in result.speakers if name in enrolled}
    unnamed = [turn for turn in result.turns if turn.speaker not in named]
    free = [turn for turn in given if turn.speaker not in named]
    names = speaker_mapping(free, unnamed) if free and unnamed else {}
    used = {turn.speaker for turn in given}
    taken = {*enrolled, *(used if len(used) != most else ())}
    for speaker in result.speakers:
        if speaker not in named and speaker not in names:
            names[speaker] = _unused({*taken, *names.values()})
    return centroids.renamed(result, names)


def _unused(taken: Collection[str]) -> str:
    return next(label for n in count() if (label := f"SPEAKER_{n:02}") not in taken)
