"""A transcript as the page needs it: plain words, each with a time to seek to."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from diarize.transcripts import labelling, markup
from diarize.transcripts.model import Segment, Transcript
from diarize.transcripts.text import UNSPACED, offsets
from diarize.turns import Span, Turn

_LETTER = UNSPACED.pattern
_WORD = re.compile(rf"\s*(?:{_LETTER}|(?:(?!{_LETTER})\S)+)")


class Piece(NamedTuple):
    text: str  # with the space before it, so that a segment's pieces add up to its text
    start: float
    end: float
    estimated: int  # 1 if the transcript gives no times for it


def timed(
    transcript: Transcript, turns: Sequence[Turn], excerpt: Sequence[Span] | None
) -> list[tuple[float, float, list[Piece]]]:
    """The start, end and words of each segment, without those outside the excerpt."""
    segments = []
    for segment in markup.removed(labelling.closed(transcript, turns)).segments:
        pieces = _pieces(segment)
        kept = [
            piece
            for piece in pieces
            if not excerpt or any(a <= (piece.start + piece.end) / 2 <= b for a, b in excerpt)
        ]
        if kept:
            start = segment.start if kept[0] is pieces[0] else kept[0].start
            end = segment.end if kept[-1] is pieces[-1] else kept[-1].end
            segments.append((start, end, kept))
    return segments


def _pieces(segment: Segment) -> list[Piece]:
    text, words = segment.text.rstrip(), segment.words
    spelled: list[tuple[str, Span | None]] = []
    if words:
        cuts = [0, *offsets(text, words, list(range(1, len(words)))), len(text)]
        for word, (left, right) in zip(words, itertools.pairwise(cuts), strict=True):
            known = None if word.start is None or word.end is None else (word.start, word.end)
            spelled += [(text[left:right], known)] if right > left else []
    else:
        spelled = [(word, None) for word in _WORD.findall(text)]
    pieces: list[Piece] = []
    for untimed, group in itertools.groupby(spelled, lambda word: word[1] is None):
        run = list(group)
        if untimed:
            after = next((span for _, span in spelled[len(pieces) + len(run) :] if span), None)
            start = pieces[-1].end if pieces else segment.start
            pieces += _spread([word for word, _ in run], start, after[0] if after else segment.end)
        else:
            pieces += [Piece(word, span[0], max(span), 0) for word, span in run if span]
    return pieces


def _spread(words: list[str], start: float, end: float) -> list[Piece]:
    """Times in proportion to the letters."""
    letters = [0, *itertools.accumulate(map(len, words))]
    times = [round(start + max(0, end - start) * count / letters[-1], 3) for count in letters]
    return [Piece(word, times[i], times[i + 1], 1) for i, word in enumerate(words)]
