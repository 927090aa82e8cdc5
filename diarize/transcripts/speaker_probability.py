"""How probable each word's speaker is: that it lies in their turn, and that the turn is theirs."""

from dataclasses import replace

import numpy as np

from diarize.diarization import Diarization
from diarize.transcripts import word_chain
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.transcript import Transcript, Word


def added(labelled: Transcript, diarization: Diarization) -> Transcript:
    """Each close microphone's words are a chain of their own, among the people who speak on it."""
    if not diarization.turns:
        return labelled
    index, posterior = TurnIndex(diarization.turns), _StepPosterior(diarization)
    segments = list(labelled.segments)
    for channel in {segment.extra.get("channel") for segment in segments}:
        places = [n for n, one in enumerate(segments) if one.extra.get("channel") == channel]
        words = [word for place in places for word in segments[place].words]
        names = sorted({str(w.speaker) for w in words}) if channel else diarization.speakers
        shares = word_chain.shares(words, names, index.near)
        in_turn = [
            float(row[names.index(str(w.speaker))]) for w, row in zip(words, shares, strict=True)
        ]
        rated = (
            replace(word, speaker_probability=round(share * posterior.of(word, index), 3))
            for word, share in zip(words, in_turn, strict=True)
        )
        for place in places:
            own = tuple(next(rated) for _ in segments[place].words)
            segments[place] = replace(segments[place], words=own)
    return replace(labelled, segments=tuple(segments))


class _StepPosterior:
    def __init__(self, diarization: Diarization) -> None:
        spans = np.array(diarization.steps).reshape(-1, 2)
        order = np.argsort(spans[:, 0], kind="stable")
        self._starts, self._ends = spans[order].T
        self._reach = np.maximum.accumulate(self._ends)
        given = diarization.step_probabilities if len(spans) else {}
        self._shares = {name: shares[order] for name, shares in given.items()}
        self._most = np.max([*self._shares.values(), np.zeros(len(spans))], axis=0)

    def of(self, word: Word, index: TurnIndex) -> float:
        """In the speaker's own steps that it touches. Overlap has none, and takes the turn's."""
        start, end = word.start or 0, word.end or 0
        first = np.searchsorted(self._reach, start)
        steps = np.arange(first, np.searchsorted(self._starts, end, "right"))
        if (shares := self._shares.get(str(word.speaker))) is not None:
            own = steps[(self._ends[steps] >= start) & (shares[steps] == self._most[steps])]
            if len(own):
                shared = np.minimum(self._ends[own], end) - np.maximum(self._starts[own], start)
                return min(float(np.average(shares[own], weights=shared + 1e-6)), 1)
        confidence = index.confidence(start, end, word.speaker)
        return 1 if confidence is None else confidence
