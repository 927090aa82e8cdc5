"""Where speech has too few words for its length. Whisper cannot know this; we know who speaks.

    speech    ########  ###################  #######
    words     so we met           Thanks.    and then
    sparse              -------------------

Each word accounts for as much speech as it could last. What is left over, in one run, was lost.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from diarize.audio import RATE
from diarize.recognised import TimedWord
from diarize.recognition import ranges, timing
from diarize.recognition.ranges import Range

LOST = 2 * RATE  # of speech without a word; less is a hesitation, a laugh or a pause for breath

# Among words, pauses add up: at 2 s, half of the retries on a call were of "Okay. ... Okay."
_LOST_AMONG_WORDS = 3 * RATE
_MARGIN = round(0.4 * RATE)  # detectors clip soft edges


def span(word: TimedWord) -> Range:
    return round(word.start * RATE), round(word.end * RATE)


def in_order(words: Sequence[TimedWord]) -> list[TimedWord]:
    return sorted(words, key=lambda word: word.start)


def far(one: Range, other: Range) -> bool:
    return max(one[0] - other[1], other[0] - one[1]) > LOST


def around(run: Range, words: Sequence[TimedWord], sound: Sequence[Range]) -> list[Range]:
    """A run's part of ``sound``, with the pauses on either side as far as the next words."""
    spans = [span(word) for word in words]
    start = max([run[0] - _MARGIN, *(end for _, end in spans if end <= run[0])])
    end = min([run[1] + _MARGIN, *(start for start, _ in spans if start >= run[1])])
    return ranges.within(sound, start, end)


def accounted(words: Sequence[TimedWord]) -> int:
    """The most speech that they can account for."""
    return round(RATE * sum(timing.longest(word.text) for word in words))


def wordless(words: Sequence[TimedWord], speech: Sequence[Range]) -> list[Range]:
    """The runs of speech with no word at all. ``words`` are in order, on the same clock."""
    found = []
    for parts in _between(words, speech):
        if isinstance(parts, list) and ranges.length(parts) >= LOST:
            # A scrap at either end is the edge of the word beside it.
            inner = [part for part in parts if part[1] - part[0] > _MARGIN] or parts
            found.append((inner[0][0], inner[-1][1]))
    return found


def sparse(words: Sequence[TimedWord], speech: Sequence[Range]) -> list[Range]:
    """The runs in which speech exceeds what its words account for. Every wordless run is in one."""
    spans: list[Range] = []
    excess: list[float] = []
    for item in _between(words, speech):
        own = (item[0][0], item[-1][1]) if isinstance(item, list) else span(item)
        if spans and far(own, spans[-1]):  # runs do not reach over a long silence
            spans.append(own)
            excess.append(-ranges.length(speech))
        spans.append(own)
        if isinstance(item, list):
            excess.append(ranges.length(item))
        else:
            excess.append(min(own[1] - own[0] - accounted([item]), 0))
    return [
        (spans[first][0], spans[last - 1][1])
        for first, last in _heavy_runs(excess)
        if max(excess[first:last]) >= LOST or sum(excess[first:last]) >= _LOST_AMONG_WORDS
    ]


def _between(
    words: Sequence[TimedWord], speech: Sequence[Range]
) -> Iterator[TimedWord | list[Range]]:
    """The words, and between them the speech that they leave, parted at long silences."""
    reach = 0
    for word in (*words, None):
        start, end = span(word) if word else (speech[-1][1] if speech else 0,) * 2
        left = ranges.within(speech, reach, start) if start > reach else []
        cuts = [i for i in range(1, len(left)) if left[i][0] - left[i - 1][1] > LOST]
        yield from (left[a:b] for a, b in itertools.pairwise([0, *cuts, len(left)]) if left)
        if word:
            yield word
        reach = max(reach, end)


def _heavy_runs(values: Sequence[float]) -> list[tuple[int, int]]:
    """The run with the greatest sum, then the same on either side of it, down to ``LOST``."""
    sums = np.concatenate([[0], np.cumsum(values)])
    found, todo = [], [(0, len(values))]
    while todo:
        low, high = todo.pop()
        part = sums[low : high + 1]
        gains = part - np.minimum.accumulate(part)
        if gains.max() >= LOST:
            last = int(gains.argmax())
            first = last - int(part[: last + 1][::-1].argmin())
            found.append((low + first, low + last))
            todo += [(low, low + first), (low + last, high)]
    return sorted(found)
