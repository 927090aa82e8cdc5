"""Put a diarization's speakers on a transcript's words."""

import bisect
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, replace

from diarize import text_breaks
from diarize.transcripts import markup, word_chain
from diarize.transcripts.splitting import cut, word_groups
from diarize.transcripts.transcript import GENERATOR, Segment, Transcript, Word
from diarize.transcripts.word_chain import REACH
from diarize.turns import Turn

_FAR = 2.0  # seconds from any turn
_LONG_PAUSE = 5.0  # seconds, which no segment is taken to span


class TurnIndex:
    """Who speaks at a given time. The turns may overlap; there must be at least one."""

    def __init__(self, turns: Sequence[Turn]) -> None:
        self._turns = sorted(turns, key=lambda turn: (turn.start, turn.end))
        self._starts = [turn.start for turn in self._turns]
        self._reach = list(itertools.accumulate((turn.end for turn in self._turns), max))
        # For each turn, the earlier ones that are still going on when it starts.
        self._open: list[list[Turn]] = [[]]
        for before, turn in itertools.pairwise(self._turns):
            self._open.append([one for one in (*self._open[-1], before) if one.end >= turn.start])

    def speaker(
        self, start: float, end: float, previous: str | None, likely: Collection[str] = ()
    ) -> str:
        """Who speaks most of the span, else the nearest. A tie goes to the previous speaker.

        If any of ``likely`` speaks there, nobody else counts.
        """
        end = max(start, end)
        near = self.near(start, end)
        if likely:
            around = self.near(start - REACH, end + REACH)
            theirs = [t for t in around if t.speaker in likely and _overlap(t, start, end) > -REACH]
            near = theirs or near
        scores: dict[str, float] = defaultdict(float)
        for turn in near:
            scores[turn.speaker] += max(0, _overlap(turn, start, end))
        if not any(scores.values()):
            closest = max(_overlap(turn, start, end) for turn in near)
            scores = {t.speaker: 0 for t in near if _overlap(t, start, end) > closest - 1e-6}
        return max(scores, key=lambda name: (round(scores[name], 6), name == previous))

    def speaking(self, time: float) -> set[str]:
        return {turn.speaker for turn in self.near(time, time) if turn.start <= time <= turn.end}

    def confidence(self, start: float, end: float, speaker: str | None) -> float | None:
        """That of the speaker's turn which has most of the span, or is nearest."""
        own = [turn for turn in self.near(start, max(start, end)) if turn.speaker == speaker]
        return max(own, key=lambda turn: _overlap(turn, start, end)).confidence if own else None

    def distance(self, start: float, end: float) -> float:
        end = max(start, end)
        return max(0, -max(_overlap(turn, start, end) for turn in self.near(start, end)))

    def end_of_speech(self, time: float) -> float:
        """Where the speech that is going on at ``time``, or next after it, stops for long."""
        first = bisect.bisect_right(self._reach, time)
        for index in range(first, len(self._turns) - 1):
            if self._starts[index + 1] - self._reach[index] > _LONG_PAUSE:
                return self._reach[index]
        return max(time, self._reach[-1])

    def near(self, start: float, end: float) -> list[Turn]:
        """The turns that touch the span, and the nearest on either side."""
        last = max(bisect.bisect_right(self._starts, start) - 1, 0)
        return self._open[last] + self._turns[last : bisect.bisect_right(self._starts, end) + 1]


def _overlap(turn: Turn, start: float, end: float) -> float:
    """Seconds in common; if negative, the gap."""
    return min(end, turn.end) - max(start, turn.start)


def label(
    transcript: Transcript,
    turns: Sequence[Turn],
    renamed: Mapping[str, str] | None = None,
    as_stated: bool = False,
) -> Transcript:
    """Give every segment and word a speaker, splitting segments where the speaker changes.

    In a transcript of ours, a word stays with its speaker while that one speaks, so that overlap
    and corrections survive. With ``as_stated`` any stated speaker stays. ``renamed`` leads from the
    names that the transcript states to those of the turns.
    """
    turn_index, is_ours = TurnIndex(turns), transcript.extra.get("generator") == GENERATOR
    on_channel = _speakers_by_channel(transcript, turn_index, {turn.speaker for turn in turns})

    def choose(one: Segment | Word, start: float, end: float, previous: str | None) -> str:
        stated = one.extra.get("speaker") if is_ours or as_stated else None
        if isinstance(stated, str):
            stated = (renamed or {}).get(stated, stated)
            if as_stated or stated in turn_index.speaking((start + end) / 2):
                return stated
        return turn_index.speaker(start, end, previous, on_channel.get(_channel(segment), ()))

    def kept(word: Word) -> bool:
        stated = word.extra.get("speaker")
        return isinstance(stated, str) and word.speaker == (renamed or {}).get(stated, stated)

    whole: list[Segment] = []
    previous = None
    for segment in closed(transcript, turns).segments:
        speaker = choose(segment, segment.start, segment.end, previous)
        words = _label_words(segment, choose, speaker)
        words = [word if as_stated or kept(word) else _unrated(word) for word in words]
        whole.append(replace(segment, words=tuple(words), speaker=speaker))
        previous = words[-1].speaker if words else speaker
    if is_ours and not on_channel and not any("speaker" in one.extra for one in whole):
        whole = _without_strays(whole, turn_index, sorted({turn.speaker for turn in turns}))
    segments = [part for s in whole for part in (_split(s, transcript.format) if s.words else [s])]
    extra = transcript.extra | ({"turns": [asdict(turn) for turn in turns]} if is_ours else {})
    return replace(transcript, segments=tuple(segments), extra=extra)


def _unrated(word: Word) -> Word:
    """The probability that a file states is of the speaker that it states."""
    return word if word.speaker_probability is None else replace(word, speaker_probability=None)


def _channel(segment: Segment) -> str | None:
    return None if segment.extra.get("channel") is None else str(segment.extra["channel"])


def _speakers_by_channel(
    transcript: Transcript, turn_index: TurnIndex, speakers: set[str]
) -> dict[str | None, set[str]]:
    """Each is on the channel that has most of the words said while they speak alone.

    One who never speaks alone may be on any.
    """
    channels = {_channel(segment) for segment in transcript.segments} - {None}
    if len(channels) < 2 or not speakers:
        return {}
    votes: dict[str, Counter[str | None]] = defaultdict(Counter)
    for segment in transcript.segments:
        for word in segment.words:
            if word.start is not None and word.end is not None:
                speaking = turn_index.speaking((word.start + word.end) / 2)
                if len(speaking) == 1:
                    votes[speaking.pop()][_channel(segment)] += 1
    homes = {speaker: counts.most_common(1)[0][0] for speaker, counts in votes.items()}
    return {c: {speaker for speaker in speakers if homes.get(speaker, c) == c} for c in channels}


def closed(transcript: Transcript, turns: Sequence[Turn]) -> Transcript:
    """A segment with no end runs until the next begins, and the last to the end of the speech."""
    segments = list(transcript.segments)
    for index, segment in enumerate(segments):
        if segment.end == math.inf:
            if index + 1 < len(segments):
                end = segments[index + 1].start
            else:
                end = TurnIndex(turns).end_of_speech(segment.start) if turns else segment.start
            segments[index] = replace(segment, end=max(segment.start, round(end, 3)))
    return replace(transcript, segments=tuple(segments))


def count_far(transcript: Transcript, turns: Sequence[Turn]) -> int:
    """Segments far from every turn. Many of them suggest that the files do not belong together."""
    turn_index = TurnIndex(turns)
    return sum(turn_index.distance(s.start, s.end) > _FAR for s in transcript.segments)


def _label_words(
    segment: Segment, choose: Callable[[Word, float, float, str], str], main: str
) -> list[Word]:
    words, previous = segment.words, main
    speakers: list[str | None] = []
    for group in word_groups(segment):
        parts = words[group.start : group.stop]
        if times := [time for w in parts for time in (w.start, w.end) if time is not None]:
            previous = choose(parts[0], times[0], times[-1], previous)
            speakers += [previous] * len(parts)
        else:
            # A word without times belongs with its sentence: the word before, or else after.
            opens = not speakers or text_breaks.ends_sentence(words[group.start - 1].text)
            speakers += [None if opens else speakers[-1]] * len(parts)
    following = previous
    for index in reversed(range(len(words))):
        following = speakers[index] = speakers[index] or following
    return [replace(word, speaker=name) for word, name in zip(words, speakers, strict=True)]


def _without_strays(
    segments: list[Segment], turn_index: TurnIndex, names: list[str]
) -> list[Segment]:
    """A word that two turns reach goes to the one that its neighbours make more probable.

    A turn of one word is meant, and keeps it.
    """

    def mended(word: Word, shares: Sequence[float]) -> Word:
        start, end = (word.start or 0) - REACH, (word.end or 0) + REACH
        near = [turn for turn in turn_index.near(start, end) if _overlap(turn, start, end) > 0]
        if any(t.speaker == word.speaker and start < t.start and t.end < end for t in near):
            return word
        reached = dict.fromkeys([str(word.speaker), *(turn.speaker for turn in near)])
        return replace(word, speaker=max(reached, key=lambda name: shares[names.index(name)]))

    words = [word for segment in segments for word in segment.words]
    if any(word.start is None for word in words):
        return segments
    found = map(mended, words, word_chain.shares(words, names, turn_index.near))
    return [replace(s, words=tuple(next(found) for _ in s.words)) for s in segments]


def _split(segment: Segment, format: str) -> list[Segment]:
    words = segment.words
    changes = [i for i in range(1, len(words)) if words[i].speaker != words[i - 1].speaker]
    parts = cut(segment, changes)
    texts = markup.balanced([part.text for part in parts], format)
    return [
        replace(part, text=text, speaker=_first_spoken(part.words).speaker)
        for part, text in zip(parts, texts, strict=True)
    ]


def _first_spoken(words: Sequence[Word]) -> Word:
    return next((word for word in words if word.text.strip()), words[0])
