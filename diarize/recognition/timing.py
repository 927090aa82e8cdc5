"""Whisper's timed tokens as whole words, drawn in to the sound that they name."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from diarize import text_breaks
from diarize.audio import RATE
from diarize.frontend.speech import runs
from diarize.recognised import TimedWord
from diarize.recognition import ranges

_FRAME = RATE // 50  # Whisper's own step
_SHORTEST_PAUSE = 9  # frames; the closure of a stop consonant is shorter
# A frame is audible within 30 dB of loud speech, and 6 dB over the noise: ratios of power.
_UNDER_SPEECH, _OVER_NOISE = 1e-3, 4.0
_SPEECH_PERCENTILE, _NOISE_PERCENTILE = 90, 3  # a chunk is nearly all speech
_LONGEST, _LONGEST_PER_BYTE = 0.3, 0.1  # seconds that a word can last, by its text


def longest(text: str) -> float:
    return _LONGEST + _LONGEST_PER_BYTE * len(text.encode())


def whole_words(pieces: Sequence[TimedWord]) -> list[TimedWord]:
    """Signs go with a word, and have no time or probability. Alone they are nothing."""
    words: list[TimedWord] = []
    opening = ""
    for group in text_breaks.grouped([piece.text for piece in pieces]):
        parts = pieces[group.start : group.stop]
        text = "".join(part.text for part in parts)
        if spoken := [part for part in parts if any(map(_is_spoken, part.text))]:
            mean = round(sum(part.probability for part in spoken) / len(spoken), 3)
            words.append(TimedWord(opening + text, spoken[0].start, spoken[-1].end, mean))
            opening = ""
        elif words and not opening and text.strip() and not text_breaks.opens(text.strip()[0]):
            words[-1] = words[-1]._replace(text=words[-1].text + text)
        else:
            opening += text
    return words


def _is_spoken(letter: str) -> bool:
    """Letters, digits, and the marks that are vowels in many scripts."""
    return unicodedata.category(letter)[0] in "LMN"


def tightened(words: Iterable[TimedWord], samples: np.ndarray) -> Iterator[TimedWord]:
    """Each within the stretch of sound that it shares most with.

    Whisper gives every pause to the words on either side of it.
    """
    sounds = _sounds(samples)
    for word in words:
        span = round(word.start * RATE), round(word.end * RATE)
        shared = ranges.within(sounds, *span)
        first, last = max(shared, key=lambda part: part[1] - part[0], default=span)
        start = max(first / RATE, last / RATE - longest(word.text))
        yield word._replace(start=start, end=last / RATE)


def _sounds(samples: np.ndarray) -> list[ranges.Range]:
    if len(samples) < _FRAME:
        return []
    power = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME).var(axis=1)
    noise, speech = np.percentile(power, [_NOISE_PERCENTILE, _SPEECH_PERCENTILE])
    audible = power > max(_OVER_NOISE * noise, _UNDER_SPEECH * speech)
    for start, end in runs(~audible):
        audible[start:end] = end - start < _SHORTEST_PAUSE
    return [(start * _FRAME, end * _FRAME) for start, end in runs(audible).tolist()]
