"""In whose turn each word was said: a hidden Markov chain over the words.

    turns    AAAAAAAAAAAAAAAABBBBBBBBBBB
    words    so we met.    I  think so

A word's time is uncertain, so the turns near it share it. A speaker seldom changes within a
sentence or without a pause, so its neighbours bear on it too: "I" is B's.
"""

from collections.abc import Callable, Sequence

import numpy as np

from diarize import text_breaks
from diarize.transcripts.transcript import Word
from diarize.turns import Turn

Near = Callable[[float, float], Sequence[Turn]]  # the turns that touch a span

REACH = 0.2  # seconds by which a word may miss a turn and still be its: a recogniser's usual error
# These four were chosen by log loss on real meetings and a call, where half or twice does as well.
_MISSED = 0.15  # the weight of a speaker who has no turn there: brief answers are often missed
# The chance that the speaker is drawn anew, within a sentence and after one.
_WITHIN, _BETWEEN = 0.1, 0.8
_PAUSE = 0.5  # seconds, over which the first becomes the second


def shares(words: Sequence[Word], names: Sequence[str], near: Near) -> np.ndarray:
    """(words, names + 1), by forward-backward. The last is someone whom the turns lack."""
    if not words:
        return np.zeros((0, len(names) + 1))
    states = {name: state for state, name in enumerate(names)}
    starts, ends = np.array([(word.start, word.end) for word in words]).T
    likelihoods = np.full((len(words), len(names) + 1), _MISSED)
    for row, middle in zip(likelihoods, (starts + ends) / 2, strict=True):
        for turn in near(middle - 5 * REACH, middle + 5 * REACH):
            if turn.speaker in states:  # its share of a logistic error in the word's time
                edges = np.tanh((np.array([turn.start, turn.end]) - middle) / (2 * REACH))
                row[states[turn.speaker]] += (edges[1] - edges[0]) / 2
    goes_on = np.array([not text_breaks.ends_sentence(word.text) for word in words[:-1]])
    pauses = (starts[1:] - ends[:-1]).clip(0)
    anew = _BETWEEN - (_BETWEEN - _WITHIN) * goes_on * np.exp(-pauses / _PAUSE)
    before, after = _messages(likelihoods, anew), _messages(likelihoods[::-1], anew[::-1])[::-1]
    joint = before * likelihoods * after
    return joint / joint.sum(axis=1, keepdims=True)


def _messages(likelihoods: np.ndarray, anew: np.ndarray) -> np.ndarray:
    """For each word, what those before it say of its speaker."""
    messages = np.ones_like(likelihoods)
    for step, chance in enumerate(anew):
        belief = messages[step] * likelihoods[step]
        messages[step + 1] = (1 - chance) * belief / belief.sum() + chance / len(belief)
    return messages
