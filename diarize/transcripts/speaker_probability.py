"""How probable each word's speaker is: that it was said in their turn, and that the turn is theirs.

turns    AAAAAAAAAAAABBBBBBBBBBBB
word             .:|||:.            its time is uncertain, so part of it may be B's
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from diarize.diarization import Diarization
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.transcript import Transcript, Word

_TIME_ERROR = 0.1  # seconds, the scale of a logistic error between a word and a change of speaker
_NOBODY = 0.01  # the weight of a speaker whom the turns miss


def added(labelled: Transcript, diarization: Diarization) -> Transcript:
    if not diarization.turns:
        return labelled
    index, posterior = TurnIndex(diarization.turns), _Posterior(diarization)

    def rated(word: Word) -> Word:
        assert word.start is not None and word.end is not None and word.speaker
        theirs = posterior.at(word.start, word.end, word.speaker)
        if theirs is None:
            theirs = index.confidence(word.start, word.end, word.speaker)
        in_turn = _in_turn(index, word.start, word.end, word.speaker)
        return replace(
            word, speaker_probability=round(in_turn * (1 if theirs is None else theirs), 3)
        )

    segments = (replace(s, words=tuple(map(rated, s.words))) for s in labelled.segments)
    return replace(labelled, segments=tuple(segments))


def _in_turn(index: TurnIndex, start: float, end: float, speaker: str) -> float:
    middle = (start + end) / 2
    weights: dict[str, float] = defaultdict(float)
    for turn in index.near(middle - 1, middle + 1):
        before, after = (
            math.tanh((t - middle) / (2 * _TIME_ERROR)) for t in (turn.start, turn.end)
        )
        weights[turn.speaker] += (after - before) / 2
    return weights[speaker] / (sum(weights.values()) + _NOBODY)


class _Posterior:
    def __init__(self, diarization: Diarization) -> None:
        spans = np.array(diarization.steps).reshape(-1, 2)
        order = np.argsort(spans[:, 0], kind="stable")
        self._starts, self._ends = spans[order].T
        self._reach = np.maximum.accumulate(self._ends)
        given = diarization.step_probabilities if len(spans) else {}
        self._shares = {name: shares[order] for name, shares in given.items()}

    def at(self, start: float, end: float, speaker: str) -> float | None:
        """The highest in the steps that the span touches, which in overlap are of two people."""
        first, last = (
            np.searchsorted(self._reach, start),
            np.searchsorted(self._starts, end, "right"),
        )
        touched = first + np.flatnonzero(self._ends[first:last] >= start)
        if speaker not in self._shares or not len(touched):
            return None
        return min(float(self._shares[speaker][touched].max()), 1)
