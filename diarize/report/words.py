"""A transcript as the page needs it: plain words, each with a time to seek to."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from diarize import text_breaks
from diarize.transcripts import direction, labelling, markup
from diarize.transcripts.timed_words import TextSpan, pieces
from diarize.transcripts.transcript import GENERATOR, Segment, Transcript
from diarize.transcripts.uncertainty import LOW_WORD_PROBABILITY
from diarize.turns import Span, Turn

Timed = list[tuple[float, float, list[tuple[str, float, float, int]]]]


def timed(
    transcript: Transcript, turns: Sequence[Turn], excerpt: Sequence[Span] | None
) -> tuple[Timed, dict[str, Any]]:
    """The start, end and words of each segment inside the excerpt; and what else is known.

    Edits are stored under a digest of the first, so that must keep its form.
    """
    closed = labelling.closed(transcript, turns)
    segments: Timed = []
    words: list[TextSpan] = []
    channels, languages = [], []
    probabilities: list[float | None] = []
    for segment, plain in zip(closed.segments, _plain(closed, turns), strict=True):
        whole = pieces(plain)
        kept = [
            piece
            for piece in whole
            if not excerpt or any(a <= (piece.start + piece.end) / 2 <= b for a, b in excerpt)
        ]
        if kept:
            start = segment.start if kept[0] is whole[0] else kept[0].start
            end = segment.end if kept[-1] is whole[-1] else kept[-1].end
            segments.append((start, end, [piece[:4] for piece in kept]))
            channels.append(segment.extra.get("channel"))
            languages.append(segment.language)
            words += kept
            known = (piece.word.probability if piece.word else None for piece in kept)
            probabilities += [0] if plain.inaudible else known  # a mark is the first of all doubts
    about = {key: transcript.extra.get(key) for key in ("audio", "model", "language")}
    about = {key: value for key, value in about.items() if isinstance(value, str)}
    codes = sorted(code for code in {*languages, about.get("language")} if code)
    return segments, {
        "about": about,
        "channels": channels,
        "languages": languages,
        "probabilities": probabilities,
        "doubtful": LOW_WORD_PROBABILITY,
        "held": _held(words),
        "reach": labelling.REACH,
        "wordTags": {code: direction.word_tags(code) for code in codes},
        "rightToLeft": [code for code in codes if direction.is_written_from_the_right(code)],
        "signs": {
            "sentenceEnds": text_breaks.SENTENCE_ENDS,
            "clauseEnds": text_breaks.CLAUSE_ENDS,
            "closing": text_breaks.CLOSING,
            "abbreviation": text_breaks.ABBREVIATION.pattern,
        },
    }


def _plain(transcript: Transcript, turns: Sequence[Turn]) -> list[Segment]:
    """Without markup. A word has a speaker only where the turns alone would give it another.

    That is so in overlap, if its channel or an earlier correction says whose it is.
    """
    plain = markup.removed(transcript)
    knows_more = transcript.extra.get("generator") == GENERATOR or any(
        "channel" in segment.extra for segment in transcript.segments
    )
    if not turns or not knows_more:
        return list(plain.segments)
    known, guessed = (
        [word.speaker for segment in labelling.label(one, turns).segments for word in segment.words]
        for one in (transcript, plain)
    )
    turn_index, speakers = labelling.TurnIndex(turns), zip(known, guessed, strict=True)
    segments = []
    for segment in plain.segments:
        words = []
        for word, (speaker, guess) in zip(segment.words, speakers, strict=False):
            # In overlap the guess follows the word before, so it may be right only by chance.
            shared = len(turn_index.speaking(((word.start or 0) + (word.end or 0)) / 2)) > 1
            words.append(replace(word, speaker=speaker if shared or speaker != guess else None))
        segments.append(replace(segment, words=tuple(words)))
    return segments


def _held(words: Sequence[TextSpan]) -> list[tuple[int, int, str]]:
    """The number of the first word of each run, one past its last, and its speaker."""
    runs, first = [], 0
    for speaker, run in itertools.groupby(words, lambda piece: piece.word and piece.word.speaker):
        last = first + len(list(run))
        runs += [(first, last, speaker)] if speaker else []
        first = last
    return runs
