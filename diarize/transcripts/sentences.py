"""Segments of a length to read, from a recogniser that gives only a run of words."""

import itertools
import re
from collections.abc import Iterator, Sequence

from diarize.transcripts.splitting import cut, offsets
from diarize.transcripts.transcript import Segment, Word

ENDS = tuple(".?!\u3002\uff1f\uff01")

# Also an ellipsis, and the marks of Arabic, Urdu and Devanagari.
_ALL_ENDS = (*ENDS, *"\u2026\u061f\u06d4\u0964")
_CLOSING = "\"')]\u00bb\u2019\u201d\u300d\u300f"
_CLAUSE_ENDS = tuple(",;:\u3001\uff0c\u060c")
_ABBREVIATION = re.compile(r"\W*(Mrs?|Ms|Dr|Prof|St|Sra?|Mme|vs|[A-HJ-Z]|(\w\.)+\w)\.")
_PAUSE = 1.5  # seconds between two words, over which no cue stays up
# What is left too long is halved at its best pause. Subtitlers keep to 7 s and two lines of 42.
_LONGEST, _MOST_LETTERS = 7.0, 84
_COMMA = 0.3  # seconds of pause that a comma is worth


def split(segment: Segment) -> list[Segment]:
    """Cut after each sentence and at long pauses, then whatever is too long for a subtitle."""
    text, words = segment.text, segment.words
    if len(words) < 2:
        return [segment]
    # The punctuation may be only in the segment's text.
    places = [0, *offsets(text, words, list(range(1, len(words)))), len(text)]
    spelled = [text[left:right].strip() for left, right in itertools.pairwise(places)]
    pauses = [_pause(*pair) for pair in itertools.pairwise(words)]
    starts = [
        index + 1
        for index, pause in enumerate(pauses)
        if pause > _PAUSE or _ends_sentence(spelled[index])
    ]

    def halved(first: int, last: int) -> Iterator[int]:
        lasting = _seconds(words[first:last])
        if last - first < 2 or (
            lasting <= _LONGEST and places[last] - places[first] <= _MOST_LETTERS
        ):
            return
        quarter = max(1, (last - first) // 4)  # so that neither half is a scrap
        middle = max(
            range(first + quarter, last - quarter + 1),
            key=lambda index: (
                round(pauses[index - 1] + _COMMA * spelled[index - 1].endswith(_CLAUSE_ENDS), 2),
                -abs(2 * index - first - last),
            ),
        )
        yield from (*halved(first, middle), middle, *halved(middle, last))

    further = [i for pair in itertools.pairwise([0, *starts, len(words)]) for i in halved(*pair)]
    return cut(segment, sorted([*starts, *further]))


def _ends_sentence(word: str) -> bool:
    return word.rstrip(_CLOSING).endswith(_ALL_ENDS) and not _ABBREVIATION.fullmatch(word)


def _pause(before: Word, after: Word) -> float:
    return 0 if before.end is None or after.start is None else after.start - before.end


def _seconds(words: Sequence[Word]) -> float:
    times = [time for word in words for time in (word.start, word.end) if time is not None]
    return max(times, default=0) - min(times, default=0)
