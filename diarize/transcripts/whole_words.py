"""A segment's words as a reader would count them, whatever pieces its recogniser timed."""

import itertools
from dataclasses import replace

from diarize import text_breaks
from diarize.transcripts.timed_words import TextSpan, pieces
from diarize.transcripts.transcript import Segment


def whole_words(segment: Segment) -> list[TextSpan]:
    """As ``pieces``, which in a script without spaces may be letters or whole phrases."""
    found = pieces(segment)
    if not text_breaks.UNSPACED.search(segment.text):
        return found
    groups = text_breaks.grouped([piece.text for piece in found])
    return [word for group in groups for word in _parted(_joined([found[i] for i in group]))]


def _joined(parts: list[TextSpan]) -> TextSpan:
    """It is as doubtful as its most doubtful part."""
    word = parts[0].word
    known = [p.word.probability for p in parts if p.word and p.word.probability is not None]
    return TextSpan(
        "".join(part.text for part in parts),
        parts[0].start,
        parts[-1].end,
        max(part.estimated for part in parts),
        word and replace(word, probability=min(known, default=None)),
    )


def _parted(phrase: TextSpan) -> list[TextSpan]:
    """With times in proportion to the letters."""
    text, seconds = phrase.text, phrase.end - phrase.start
    if not (inner := text_breaks.breaks(text)):
        return [phrase]
    cuts = [(cut, round(phrase.start + seconds * cut / len(text), 3)) for cut in inner]
    return [
        TextSpan(text[left:right], start, end, phrase.estimated, phrase.word)
        for (left, start), (right, end) in itertools.pairwise(
            [(0, phrase.start), *cuts, (len(text), phrase.end)]
        )
    ]
