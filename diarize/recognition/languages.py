"""Which language each stretch of a chunk is in: a sticky hidden Markov chain for each speaker.

    speaker    aaaaaa bbbbbbbbbbbb aaaa bb
    stretches  ------ ----- ------ ---- --
    Whisper    en     de    de     cy?  en?
    chosen     en     de    de     en   de

A speaker keeps their last language until the evidence pays for a switch, and a language that is new
to the recording costs more. Costs and evidence are in nats.
"""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from diarize.audio import RATE
from diarize.recognition import chunking
from diarize.recognition.chunking import Chunk
from diarize.recognition.ranges import Range
from diarize.turns import Turn

UNCERTAIN = 0.7  # a mean probability under which the language is a guess

# Whisper gives a language that it knows about 0.99, and guesses at others with up to 0.9. So the
# probability that it leaves over counts this many times for every language,
_DISTRUST = 5.0
# but raises none by more than this factor, to the power of 1 / that language's mean probability so
# far. Speech that scores 0.01 for clear English is not English; for doubtful Malay it may be Malay.
_MOST_GAIN = 10.0
_SWITCH, _NEW_LANGUAGE = 2.0, 3.0
_FULL_WEIGHT = 4 * RATE  # samples of speech whose evidence counts once
_SHORTEST, _LONGEST = RATE // 2, 8 * RATE  # of a stretch
_STEP = RATE // 50


class Stretch(NamedTuple):
    span: Range  # in the chunk's samples
    speaker: str
    probabilities: Mapping[str, float]  # of each language, by Whisper

    @property
    def length(self) -> int:
        return self.span[1] - self.span[0]


class Speakers:
    """Who speaks nearest to each moment. In overlap, that is whoever has the floor for longer."""

    def __init__(self, turns: Sequence[Turn], offset: float) -> None:
        """``offset`` is where the excerpt starts."""
        self._names = np.array([turn.speaker for turn in turns])
        spans = np.array([(turn.start, turn.end) for turn in turns]).reshape(-1, 2)
        self._starts, self._ends = ((spans - offset) * RATE).T

    def spans(self, parts: Sequence[Range]) -> list[tuple[Range, str]]:
        """Of the parts laid end to end, those of one speaker. Scraps go with a neighbour."""
        times = np.concatenate([np.arange(*part) for part in parts])
        length, times = len(times), times[::_STEP, None]
        outside = np.maximum(self._starts - times[-1], times[0] - self._ends).clip(0)
        near = np.flatnonzero(outside <= outside.min() + RATE)
        starts, ends = self._starts[near], self._ends[near]
        distance = np.maximum(starts - times, times - ends).clip(0) - 1e-9 * (ends - starts)
        found: list[tuple[Range, str]] = []
        start = end = 0
        for name, run in itertools.groupby(self._names[near][distance.argmin(axis=1)].tolist()):
            end = min(end + _STEP * len(list(run)), length)
            if end - start < _SHORTEST and end < length:
                continue
            if found and (end - start < _SHORTEST or found[-1][1] == name):
                (start, _), name = found.pop()
            found.append(((start, end), name))
            start = end
        return found

    def stretches(self, chunk: Chunk) -> list[tuple[Range, str]]:
        """Long ones are cut at their pauses, as one speaker too may change language."""

        def cut(first: int, last: int) -> list[Range]:
            if last - first <= _LONGEST:
                return [(first, last)]
            middle = chunking.quietest(chunk.samples, first + _LONGEST // 4, last - _LONGEST // 4)
            return cut(first, middle) + cut(middle, last)

        return [(span, name) for whole, name in self.spans(chunk.parts) for span in cut(*whole)]


def vote(
    stretches: Sequence[Stretch], allowed: Collection[str], weights: Sequence[float] = ()
) -> tuple[str, float]:
    """The language that has most of the speech, or of the ``weights``, and its share."""
    votes: Counter[str] = Counter()
    for stretch, weight in zip(stretches, weights or [s.length for s in stretches], strict=True):
        votes.update({code: stretch.probabilities[code] * weight for code in allowed})
    ((language, most),) = votes.most_common(1)
    return language, most / max(votes.total(), 1e-9)


def probability(stretches: Sequence[Stretch], language: str) -> float:
    """Its mean over the stretches that it has a claim to, each by the size of that claim."""
    found = np.array([stretch.probabilities[language] for stretch in stretches])
    return float(np.average(found, weights=found * [s.length for s in stretches] + 1e-12))


def choose(
    stretches: Sequence[Stretch],
    last: Mapping[str, str],
    in_use: Mapping[str, float],
    allowed: Collection[str],
) -> list[str]:
    """``last`` has each known speaker's last language.

    ``in_use`` has the mean probability of each language so far, the main one first.
    """
    evidence, main = [_evidence(stretch, in_use) for stretch in stretches], next(iter(in_use))

    def best(languages: Sequence[str]) -> tuple[float, list[str]]:
        total, chosen = -_NEW_LANGUAGE * len(languages), [main] * len(stretches)
        for speaker in dict.fromkeys(stretch.speaker for stretch in stretches):
            own = [index for index, stretch in enumerate(stretches) if stretch.speaker == speaker]
            # Someone new has no habit to break, and only leans to the main language.
            usual, cost = (last[speaker], _SWITCH) if speaker in last else (main, _SWITCH / 4)
            start = {code: -cost * (code != usual) for code in languages}
            score, path = _viterbi(start, [evidence[index] for index in own])
            total += score
            for index, code in zip(own, path, strict=True):
                chosen[index] = code
        return total, chosen

    languages = list(in_use)
    score, chosen = best(languages)
    while others := [code for code in allowed if code not in languages]:
        misfits = [
            max(one.values()) - one[code] for one, code in zip(evidence, chosen, strict=True)
        ]
        languages.append(vote(stretches, others, misfits)[0])
        if (wider := best(languages))[0] <= score:
            break
        score, chosen = wider
    return chosen


def _evidence(stretch: Stretch, in_use: Mapping[str, float]) -> dict[str, float]:
    """Wavering between languages that are in use is no sign of an unknown one."""
    found = stretch.probabilities
    favourite = max(found, key=found.__getitem__)
    trusted = in_use if favourite in in_use else [favourite]
    floor = _DISTRUST * max(1 - sum(found[code] for code in trusted), 0)
    raised = {
        code: min(p + floor, p * _MOST_GAIN ** (1 / max(in_use.get(code, 1), 0.1)))
        for code, p in found.items()
    }
    return {code: stretch.length / _FULL_WEIGHT * math.log(p + 1e-12) for code, p in raised.items()}


def _viterbi(
    start: Mapping[str, float], evidence: Sequence[Mapping[str, float]]
) -> tuple[float, list[str]]:
    paths = {code: (score + evidence[0][code], [code]) for code, score in start.items()}
    for step in evidence[1:]:
        top, leading = max(paths.values())
        for code, staying in paths.items():
            score, path = max(staying, (top - _SWITCH, leading))
            paths[code] = score + step[code], [*path, code]
    return max(paths.values())
