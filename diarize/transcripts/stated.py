"""The speakers that a transcript states itself, for when no diarization is given."""

import logging
import math
from dataclasses import replace

from diarize.formats import speaker_names
from diarize.transcripts.services.entries import speaker_of
from diarize.transcripts.transcript import Segment, Transcript, Word
from diarize.turns import Turn

_LETTERS_PER_SECOND = 15  # of ordinary talk, for a last paragraph that has no end


def with_turns(transcript: Transcript, source: str) -> tuple[Transcript, list[Turn]]:
    """The transcript with a ``speaker`` on every segment and word, and their turns.

    What names nobody goes on with the speaker before. There are no turns if nothing names anyone.
    """
    names = [
        name
        for segment in transcript.segments
        for name in (speaker_of(segment.extra), *(speaker_of(w.extra) for w in segment.words))
        if name
    ]
    if not names:
        return transcript, []
    speaker_names.note_lookalikes([names], source)
    speaker, unnamed = names[0], 0
    segments, turns = [], []
    for segment, end in zip(transcript.segments, _ends(transcript), strict=True):
        own, of_words = speaker_of(segment.extra), [speaker_of(w.extra) for w in segment.words]
        unnamed += bool(segment.text.strip()) and not (own or any(of_words))
        speaker = own or next(filter(None, of_words), speaker)
        named = replace(segment, end=end, extra=segment.extra | {"speaker": speaker})
        words = []
        for word, name in zip(segment.words, of_words, strict=True):
            speaker = name or speaker
            words.append(replace(word, extra=_entry(word) | {"speaker": speaker}))
        segments.append(replace(named, words=tuple(words)))
        turns += _turns(segments[-1])
    if unnamed:
        logging.getLogger("diarize").warning(
            "%s: %d of %d segments name no speaker, and have that of the one before",
            *(source, unnamed, len(segments)),
        )
    return replace(transcript, segments=tuple(segments)), sorted(turns)


def _ends(transcript: Transcript) -> list[float]:
    """A segment without an end runs to the next, and the last for as long as it takes to say."""
    segments = transcript.segments
    last = segments[-1].start + len(segments[-1].text) / _LETTERS_PER_SECOND
    following = [*(segment.start for segment in segments[1:]), round(last, 3)]
    return [
        segment.end if segment.end < math.inf else max(segment.start, later)
        for segment, later in zip(segments, following, strict=True)
    ]


def _entry(word: Word) -> dict[str, object]:
    return word.extra or {"word": word.text, "start": word.start, "end": word.end}


def _turns(segment: Segment) -> list[Turn]:
    """One for each run of a speaker's words, or else one for the segment."""
    turns: list[Turn] = []
    for word in segment.words:
        if word.start is not None and word.end is not None:
            goes_on = turns and turns[-1].speaker == word.extra["speaker"]
            start = turns.pop().start if goes_on else word.start
            turns.append(Turn(start, max(start, word.end), word.extra["speaker"]))
    return turns or [Turn(segment.start, max(segment.start, segment.end), segment.extra["speaker"])]
