"""A second try at speech that has too few words: alone, levelled, and without a prompt."""

import re
from collections.abc import Sequence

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
    before = [word for word, at in pairs if at < parts[0][0]][-_MOST_REPEATED:]
    after = [word for word, at in pairs if at >= parts[-1][1]][:_MOST_REPEATED]
    before = before[len(before) - _shared(before, new) :]
    after = after[: _shared(new, after)]
    near = [w for w in (*before, *after) if not gaps.far(gaps.span(w), (parts[0][0], parts[-1][1]))]
    return tuple(new), (*old, *near)


def _shared(first: Sequence[TimedWord], second: Sequence[TimedWord]) -> int:
    """How many words end the first and begin the second."""
    ours, theirs = ([re.sub(r"\W", "", w.text).casefold() for w in one] for one in (first, second))
    counts = range(min(len(ours), len(theirs)), 0, -1)
    return next((count for count in counts if ours[-count:] == theirs[:count]), 0)
