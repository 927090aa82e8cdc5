"""Words and speakers of low confidence, and their marks in plain text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from diarize.text_breaks import CLAUSE_ENDS, SENTENCE_ENDS
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.timed_words import TextSpan
from diarize.transcripts.transcript import Segment, Transcript, Word
from diarize.transcripts.whole_words import whole_words
from diarize.turns import Turn

# A recogniser's probability for a word. The benchmark says how many errors lie under it.
LOW_WORD_PROBABILITY = 0.5
LOW_SPEAKER_CONFIDENCE = 0.8  # a turn's confidence, as in the summary and on the page

_SPEAKER_MARK = "(speaker?)"
_PARTS = re.compile(
    rf"(\s*[\"\u201c\u00bf\u00a1]?)(.*?)([\s\"\u201d{SENTENCE_ENDS}{CLAUSE_ENDS}]*)", re.S
)


class Uncertainty(NamedTuple):
    word: bool = False
    speaker: bool = False


def with_uncertainty(
    segment: Segment, turn_index: TurnIndex | None
) -> list[tuple[TextSpan, Uncertainty]]:
    """The words of a labelled segment. Without word times, all share one speaker confidence."""
    found = []
    for piece in whole_words(segment):
        span = segment if piece.estimated else piece
        confidence = (
            turn_index.confidence(span.start, span.end, segment.speaker) if turn_index else None
        )
        if piece.word and piece.word.speaker_probability is not None:
            confidence = piece.word.speaker_probability
        probability = piece.word.probability if piece.word else None
        uncertain = Uncertainty(
            word=probability is not None and probability < LOW_WORD_PROBABILITY,
            speaker=confidence is not None and confidence < LOW_SPEAKER_CONFIDENCE,
        )
        found.append((piece, uncertain))
    return found


def with_marks(transcript: Transcript, turns: Sequence[Turn]) -> Transcript:
    """With ``(word?)``, as transcribers write it, and ``(speaker?)`` where confidence drops."""
    turn_index = TurnIndex(turns) if turns else None
    segments, marked = [], None
    for segment in transcript.segments:
        words = []
        for piece, uncertain in with_uncertainty(segment, turn_index):
            text = piece.text
            if uncertain.word and (parts := _PARTS.fullmatch(text)) and parts[2]:
                text = f"{parts[1]}({parts[2]}?){parts[3]}"
            if uncertain.speaker and marked != segment.speaker:
                space = len(text) - len(text.lstrip())
                text = f"{text[:space]}{_SPEAKER_MARK} {text[space:]}"
            marked = segment.speaker if uncertain.speaker else None
            start, end = (None, None) if piece.estimated else (piece.start, piece.end)
            words.append(Word(text, start, end, segment.speaker))
        text = "".join(word.text for word in words)
        segments.append(replace(segment, text=text, words=tuple(words)))
    return replace(transcript, segments=tuple(segments))
