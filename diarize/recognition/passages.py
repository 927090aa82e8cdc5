"""From a journal's entries to a recording's words, and what to tell the user about them."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from diarize.audio import RATE
from diarize.recognised import Gap, Passage, Recognised, TimedWord
from diarize.recognition import gaps, languages, ranges, timing
from diarize.recognition.channel_groups import ChannelGroup
from diarize.recognition.journal import JournalEntry
from diarize.settings.recognition import Recognition
from diarize.turns import clock

_ROUNDING = RATE // 1000  # of a word's times


def standing(
    entries: Sequence[JournalEntry], group: ChannelGroup
) -> list[tuple[TimedWord, JournalEntry]]:
    """The group's words in order, each with its entry, without those that a retry replaced.

    An earlier run, with other settings, may have taken more for speech. Those words are left out.
    """
    found: list[tuple[TimedWord, JournalEntry]] = []
    for entry in (entry for entry in entries if entry.channels == group.channels):
        if entry.replaces:
            found = [pair for pair in found if pair[0] not in entry.replaces]
        for word in entry.words:
            start, end = gaps.span(word)
            if ranges.within(group.speech, start - _ROUNDING, end + _ROUNDING):
                found.append((word, entry))
    return sorted(found, key=lambda pair: pair[0].start)


def recognised(
    wanted: Recognition,
    groups: Sequence[ChannelGroup],
    entries: Sequence[JournalEntry],
    offset: float,
) -> Recognised:
    """On the file's clock. ``offset`` is where the excerpt starts."""
    passages, lost = [], []
    for group in groups:
        channel, found = group.channels[0] + 1 if group.close else None, standing(entries, group)
        for _, run in itertools.groupby(found, lambda pair: id(pair[1])):
            words, (entry, *_) = zip(*run, strict=True)
            moved = (
                w._replace(start=round(w.start + offset, 3), end=round(w.end + offset, 3))
                for w in timing.whole_words(words)
            )
            if whole := tuple(moved):
                passages.append(Passage(channel, whole, entry.language))
        for start, end in gaps.wordless([word for word, _ in found], group.spoken):
            own = [e for e in entries if e.channels == group.channels and e.parts[0][0] < end]
            nearest = max(
                own, key=lambda e: ranges.length(ranges.within(e.parts, start, end)), default=None
            )
            times = (round(offset + sample / RATE, 3) for sample in (start, end))
            lost.append(
                Gap(channel, next(times), next(times), nearest.language if nearest else None)
            )
    passages.sort(key=lambda passage: passage.words[0].start)
    lost.sort(key=lambda gap: gap.start)
    spoken: Counter[str] = Counter()
    for entry in entries:
        spoken[entry.language] += 0 if entry.retry else ranges.length(entry.parts)
    fixed = wanted.language if len(wanted.languages) == 1 else None
    language = max(spoken, key=spoken.__getitem__, default=fixed)
    return Recognised(wanted.model, language, tuple(passages), tuple(lost))


def notices(
    wanted: Recognition, found: Recognised, entries: Sequence[JournalEntry]
) -> Iterator[str]:
    weighed = [
        (entry.probability, ranges.length(entry.parts))
        for entry in entries
        if entry.probability is not None and entry.language == found.language and not entry.retry
    ]
    if weighed and not wanted.language:
        mean = sum(p * length for p, length in weighed) / sum(length for _, length in weighed)
        if mean < languages.UNCERTAIN:
            yield (
                f"the language was taken for {found.language}, with a probability of only "
                f"{mean:.0%}; give --language if that is wrong"
            )
    if count := len(found.gaps):
        places = f"{count} places, the first" if count > 1 else "one place,"
        yield (
            f"{sum(gap.end - gap.start for gap in found.gaps):.0f} s of speech gave no words; "
            f"it is marked as inaudible in {places} at {clock(found.gaps[0].start)}"
        )
