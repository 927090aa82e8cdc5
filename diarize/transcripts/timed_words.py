"""A segment's text as words that add up to it, each with times, estimated where there are none."""

import itertools
import re
from typing import NamedTuple

from diarize.text_breaks import CJK
from diarize.transcripts.splitting import offsets
from diarize.transcripts.transcript import Segment, Word

_LETTER = CJK.pattern
_WORD = re.compile(rf"\s*(?:{_LETTER}|(?:(?!{_LETTER})\S)+)")


class TextSpan(NamedTuple):
    text: str  # with the space before it, so that a segment's pieces add up to its text
    start: float
    end: float
    estimated: int  # 1 if the transcript gives no times for it
    word: Word | None  # None if the segment has no words


def pieces(segment: Segment) -> list[TextSpan]:
    text, words = segment.text.rstrip(), segment.words
    spelled: list[tuple[str, Word | None]] = []
    if words:
        cuts = [0, *offsets(text, words, list(range(1, len(words)))), len(text)]
        for word, (left, right) in zip(words, itertools.pairwise(cuts), strict=True):
            spelled += [(text[left:right], word)] if right > left else []
    else:
        spelled = [(word, None) for word in _WORD.findall(text)]
    timed = [
        TextSpan(text, word.start, max(word.start, word.end), 0, word)
        if word and word.start is not None and word.end is not None
        else TextSpan(text, 0, 0, 1, word)
        for text, word in spelled
    ]
    found: list[TextSpan] = []
    for estimated, group in itertools.groupby(timed, lambda piece: piece.estimated):
        run = list(group)
        if estimated:
            after = len(found) + len(run)
            start = found[-1].end if found else segment.start
            run = _spread(run, start, timed[after].start if after < len(timed) else segment.end)
        found += run
    return found


def _spread(run: list[TextSpan], start: float, end: float) -> list[TextSpan]:
    """Times in proportion to the letters."""
    letters = [0, *itertools.accumulate(len(piece.text) for piece in run)]
    times = [round(start + max(0, end - start) * count / letters[-1], 3) for count in letters]
    return [piece._replace(start=times[i], end=times[i + 1]) for i, piece in enumerate(run)]
