"""A second try at speech that has too few words: alone, levelled, and without a prompt."""

import itertools
import re
from collections.abc import Iterable, Sequence

from diarize import text_breaks
from diarize.audio import RATE
from diarize.recognised import TimedWord
from diarize.recognition import chunking, gaps, ranges
from diarize.recognition.channel_groups import ChannelGroup
from diarize.recognition.chunking import Chunk
from diarize.recognition.journal import JournalEntry
from diarize.recognition.ranges import Range
from diarize.recognition.session import Heard, Session

# Nearly the same sound would give the same words again, and nearly as many words are as good.
_MUCH_LESS = 0.75
_MOST_REPEATED = 40  # words beside a gap that may belong in it
_QUICK_WORD = 0.2  # seconds


def again(
    session: Session, heard: Heard, group: ChannelGroup, words: Sequence[TimedWord]
) -> list[JournalEntry]:
    """``words`` are all that the group has so far. Those in the chunk stay unless beaten."""
    found = []
    for piece, language, probability in session.by_language(heard):
        new = _searched(session, heard, piece, language, group)
        kept, replaced = _merged(new, words, piece.parts)
        found.append(
            JournalEntry(language, group.channels, piece.parts, kept, probability, True, replaced)
        )
    return found


def _searched(
    session: Session, heard: Heard, piece: Chunk, language: str, group: ChannelGroup
) -> list[TimedWord]:
    """What is still sparse is tried alone in its turn, or else in halves."""
    words = list(session.words(heard, piece, language, retry=True))
    for span in gaps.sparse(words, ranges.intersection(piece.parts, group.spoken)):
        rest = piece.within(gaps.around(span, words, piece.parts))
        smaller = len(rest.samples) <= _MUCH_LESS * len(piece.samples)
        for part in [rest] if smaller else [rest.only([h]) for h in chunking.halves(rest.samples)]:
            new = _searched(session, heard, part, language, group)
            kept, replaced = _merged(new, words, part.parts)
            words = gaps.in_order([*(word for word in words if word not in replaced), *kept])
    return words


def _merged(
    new: Sequence[TimedWord], words: Sequence[TimedWord], parts: Sequence[Range]
) -> tuple[tuple[TimedWord, ...], tuple[TimedWord, ...]]:
    """The words to add, and those of ``words`` that they replace.

    A gap may be a fault of timing. Then the new words repeat their neighbours, and replace them.
    """
    middles = [round((word.start + word.end) / 2 * RATE) for word in words]
    pairs = list(zip(words, middles, strict=True))
    old = [word for word, at in pairs if ranges.within(parts, at, at + 1)]
    ours, theirs = (ranges.length(ranges.union(map(gaps.span, one))) for one in (new, old))
    if ours <= theirs or gaps.accounted(new) < _MUCH_LESS * gaps.accounted(old):
        return (), ()
    start, end = parts[0][0], parts[-1][1]
    before = [word for word, at in pairs if at < start][-_MOST_REPEATED:]
    after = [word for word, at in pairs if at >= end][:_MOST_REPEATED]
    repeated = *before[len(before) - _shared(before, new) :], *after[: _shared(new, after)]
    near = [word for word in repeated if not gaps.far(gaps.span(word), (start, end))]
    goes_on = bool(before) and not text_breaks.ends_sentence(before[-1].text)
    rooms = goes_on * (new[0].start - start / RATE), bool(after) * (end / RATE - new[-1].end)
    head, tail = _strays(old, new, *rooms)
    kept = *_laid(head, start / RATE), *new, *_laid(tail, end / RATE - _QUICK_WORD * len(tail))
    return kept, (*old, *near)


def _strays(
    old: Sequence[TimedWord], new: Sequence[TimedWord], before: float, after: float
) -> tuple[list[TimedWord], list[TimedWord]]:
    """Whisper spreads a sentence's outer words into a gap beside it, and the retry may lack them.

    They are those at either end of ``old`` that were not found again, as far as there are seconds
    ``before`` and ``after`` the new words to say them in. The longer room is filled first.
    """
    found = set(map(_plain, new))

    def lacking(words: Iterable[TimedWord], room: float) -> list[TimedWord]:
        outer = itertools.takewhile(lambda word: _plain(word) not in found, words)
        return list(outer)[: max(0, int(room / _QUICK_WORD))]

    opening = itertools.takewhile(lambda w: not text_breaks.ends_sentence(w.text), reversed(old))
    head, tail = lacking(old, before), lacking(opening, after)[::-1]
    if before > after:
        return head, [word for word in tail if word not in head]
    return [word for word in head if word not in tail], tail


def _laid(words: Sequence[TimedWord], start: float) -> list[TimedWord]:
    times = [round(start + _QUICK_WORD * n, 3) for n in range(len(words) + 1)]
    return [word._replace(start=times[n], end=times[n + 1]) for n, word in enumerate(words)]


def _plain(word: TimedWord) -> str:
    return re.sub(r"\W", "", word.text).casefold()


def _shared(first: Sequence[TimedWord], second: Sequence[TimedWord]) -> int:
    """How many words end the first and begin the second."""
    ours, theirs = list(map(_plain, first)), list(map(_plain, second))
    counts = range(min(len(ours), len(theirs)), 0, -1)
    return next((count for count in counts if ours[-count:] == theirs[:count]), 0)
