"""Which words are in doubt, and which words' speakers, and saying so in plain text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from diarize.transcripts.labelling import Timeline
from diarize.transcripts.model import Segment, Transcript, Word
from diarize.transcripts.timed_words import Piece, pieces
from diarize.turns import Turn

# A recogniser's probability for a word. The benchmark says how many errors lie under it.
DOUBTFUL_WORD = 0.5
DOUBTFUL_SPEAKER = 0.8  # a turn's confidence, as in the summary and on the page

_SPEAKER_MARK = "(speaker?)"
_PARTS = re.compile(
    r"(\s*[\"\u201c\u00bf\u00a1]?)(.*?)([\s\".,;:?!\u201d\u3001\u3002\uff0c]*)", re.S
)


class Doubt(NamedTuple):
    word: bool = False
    speaker: bool = False


def rated(segment: Segment, timeline: Timeline | None) -> list[tuple[Piece, Doubt]]:
    """The words of a labelled segment. Without word times, all share one doubt of the speaker."""
    found = []
    for piece in pieces(segment):
        span = segment if piece.estimated else piece
        sure = timeline.confidence(span.start, span.end, segment.speaker) if timeline else None
        probability = piece.word.probability if piece.word else None
        doubt = Doubt(
            word=probability is not None and probability < DOUBTFUL_WORD,
            speaker=sure is not None and sure < DOUBTFUL_SPEAKER,
        )
        found.append((piece, doubt))
    return found


def written_in(transcript: Transcript, turns: Sequence[Turn]) -> Transcript:
    """With ``(word?)``, as transcribers write it, and ``(speaker?)`` where that doubt begins."""
    timeline = Timeline(turns) if turns else None
    segments, doubted = [], None
    for segment in transcript.segments:
        words = []
        for piece, doubt in rated(segment, timeline):
            text = piece.text
            if doubt.word and (parts := _PARTS.fullmatch(text)) and parts[2]:
                text = f"{parts[1]}({parts[2]}?){parts[3]}"
            if doubt.speaker and doubted != segment.speaker:
                space = len(text) - len(text.lstrip())
                text = f"{text[:space]}{_SPEAKER_MARK} {text[space:]}"
            doubted = segment.speaker if doubt.speaker else None
            start, end = (None, None) if piece.estimated else (piece.start, piece.end)
            words.append(Word(text, start, end, segment.speaker))
        text = "".join(word.text for word in words)
        segments.append(replace(segment, text=text, words=tuple(words)))
    return replace(transcript, segments=tuple(segments))
