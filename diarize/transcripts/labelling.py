"""Put a diarization's speakers on a transcript's words."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from diarize.transcripts.model import Segment, Transcript, Word
from diarize.transcripts.text import offsets
from diarize.turns import Turn

_FAR = 2.0  # seconds from any turn
_LONG_PAUSE = 5.0  # seconds, which no segment is taken to span
SENTENCE_ENDS = tuple(".?!\u3002\uff1f\uff01")


class Timeline:
    """Who speaks at a given time. The turns may overlap; there must be at least one."""

    def __init__(self, turns: Sequence[Turn]) -> None:
        self._turns = sorted(turns, key=lambda turn: (turn.start, turn.end))
        self._starts = [turn.start for turn in self._turns]
        self._reach = list(itertools.accumulate((turn.end for turn in self._turns), max))

    def speaker(self, start: float, end: float, previous: str | None) -> str:
        """Who speaks most of the span, else the nearest. A tie goes to the previous speaker."""
        end = max(start, end)
        near = self._near(start, end)
        scores: dict[str, float] = defaultdict(float)
        for turn in near:
            scores[turn.speaker] += max(0, _overlap(turn, start, end))
        if not any(scores.values()):
            closest = max(_overlap(turn, start, end) for turn in near)
            scores = {t.speaker: 0 for t in near if _overlap(t, start, end) > closest - 1e-6}
        return max(scores, key=lambda name: (round(scores[name], 6), name == previous))

    def distance(self, start: float, end: float) -> float:
        end = max(start, end)
        return max(0, -max(_overlap(turn, start, end) for turn in self._near(start, end)))

    def end_of_speech(self, time: float) -> float:
        """Where the speech that is heard at ``time``, or next after it, stops for long."""
        first = bisect.bisect_right(self._reach, time)
        for index in range(first, len(self._turns) - 1):
            if self._starts[index + 1] - self._reach[index] > _LONG_PAUSE:
                return self._reach[index]
        return max(time, self._reach[-1])

    def _near(self, start: float, end: float) -> list[Turn]:
        """The turns that touch the span, and the nearest on either side."""
        first = bisect.bisect_left(self._reach, start)
        if first:
            first = bisect.bisect_left(self._reach, self._reach[first - 1])
        return self._turns[first : bisect.bisect_right(self._starts, end) + 1]


def _overlap(turn: Turn, start: float, end: float) -> float:
    """Seconds in common; if negative, the gap."""
    return min(end, turn.end) - max(start, turn.start)


def label(transcript: Transcript, turns: Sequence[Turn]) -> Transcript:
    """Give every segment and word a speaker, splitting segments where the speaker changes."""
    timeline = Timeline(turns)
    segments: list[Segment] = []
    for segment in closed(transcript, turns).segments:
        previous = segments[-1].speaker if segments else None
        speaker = timeline.speaker(segment.start, segment.end, previous)
        words = _label_words(segment.words, timeline, speaker)
        segments += _split(segment, words) if words else [replace(segment, speaker=speaker)]
    return replace(transcript, segments=tuple(segments))


def closed(transcript: Transcript, turns: Sequence[Turn]) -> Transcript:
    """A segment with no end runs until the next begins, and the last to the end of the speech."""
    segments = list(transcript.segments)
    for index, segment in enumerate(segments):
        if segment.end == math.inf:
            if index + 1 < len(segments):
                end = segments[index + 1].start
            else:
                end = Timeline(turns).end_of_speech(segment.start) if turns else segment.start
            segments[index] = replace(segment, end=max(segment.start, round(end, 3)))
    return replace(transcript, segments=tuple(segments))


def count_far(transcript: Transcript, turns: Sequence[Turn]) -> int:
    """Segments far from every turn. Many of them suggest that the files do not belong together."""
    timeline = Timeline(turns)
    return sum(timeline.distance(s.start, s.end) > _FAR for s in transcript.segments)


def _label_words(words: Sequence[Word], timeline: Timeline, main: str) -> list[Word]:
    speakers: list[str | None] = []
    previous = main
    for index, word in enumerate(words):
        if word.start is not None and word.end is not None:
            previous = timeline.speaker(word.start, word.end, previous)
            speakers.append(previous)
        else:
            # A word without times belongs with its sentence: the word before, or else after.
            opens = not index or words[index - 1].text.rstrip().endswith(SENTENCE_ENDS)
            speakers.append(None if opens else speakers[-1])
    following = previous
    for index in reversed(range(len(words))):
        following = speakers[index] = speakers[index] or following
    return [replace(word, speaker=name) for word, name in zip(words, speakers, strict=True)]


def _split(segment: Segment, words: list[Word]) -> Iterator[Segment]:
    """Cut the segment's own text, never rebuild it from the words: so nothing is altered."""
    changes = [i for i in range(1, len(words)) if words[i].speaker != words[i - 1].speaker]
    cuts = [(0, 0)]
    for index, offset in zip(changes, offsets(segment.text, words, changes), strict=True):
        if segment.text[cuts[-1][1] : offset].strip() and segment.text[offset:].strip():
            cuts.append((index, offset))
    cuts.append((len(words), len(segment.text)))
    for (first, left), (last, right) in itertools.pairwise(cuts):
        part = words[first:last]
        starts = (word.start for word in part if word.start is not None and first)
        ends = (word.end for word in part if word.end is not None and last < len(words))
        start, end = min(starts, default=segment.start), max(ends, default=segment.end)
        if len(cuts) > 2:
            end = max(start, end)
        yield Segment(
            start, end, segment.text[left:right], tuple(part), part[0].speaker, segment.extra
        )
