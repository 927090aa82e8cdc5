"""Segments of a length to read, from a recogniser that gives only a run of words."""

import itertools
from collections.abc import Iterator, Sequence

from diarize import text_breaks
from diarize.transcripts.splitting import cut, offsets, word_groups
from diarize.transcripts.transcript import Segment, Word

_PAUSE = 1.5  # seconds between two words, over which no cue stays up
# What is left too long is halved at its best pause. Subtitlers keep to 7 s and two lines of 42.
_LONGEST, _MOST_LETTERS = 7.0, 84
_COMMA = 0.3  # seconds of pause that a comma is worth


def split(segment: Segment) -> list[Segment]:
    """Cut after each sentence and at long pauses, then whatever is too long for a subtitle."""
    text, words = segment.text, segment.words
    if len(words) < 2:
        return [segment]
    firsts = [group.start for group in word_groups(segment)] + [len(words)]
    count = len(firsts) - 1
    # The punctuation may be only in the segment's text.
    places = [0, *offsets(text, words, firsts[1:-1]), len(text)]
    spelled = [text[left:right] for left, right in itertools.pairwise(places)]
    pauses = [_pause(words[first - 1], words[first]) for first in firsts[1:-1]]
    starts = [
        index + 1
        for index, pause in enumerate(pauses)
        if pause > _PAUSE or text_breaks.ends_sentence(spelled[index])
    ]

    def halved(first: int, last: int) -> Iterator[int]:
        lasting = _seconds(words[firsts[first] : firsts[last]])
        if last - first < 2 or (
            lasting <= _LONGEST and places[last] - places[first] <= _MOST_LETTERS
        ):
            return
        quarter = max(1, (last - first) // 4)  # so that neither half is a scrap
        middle = max(
            range(first + quarter, last - quarter + 1),
            key=lambda index: (
                round(pauses[index - 1] + _COMMA * text_breaks.ends_clause(spelled[index - 1]), 2),
                -abs(2 * index - first - last),
            ),
        )
        yield from (*halved(first, middle), middle, *halved(middle, last))

    further = [i for pair in itertools.pairwise([0, *starts, count]) for i in halved(*pair)]
    return cut(segment, [firsts[index] for index in sorted([*starts, *further])])


def _pause(before: Word, after: Word) -> float:
    return 0 if before.end is None or after.start is None else after.start - before.end


def _seconds(words: Sequence[Word]) -> float:
    times = [time for word in words for time in (word.start, word.end) if time is not None]
    return max(times, default=0) - min(times, default=0)
