"""A recording's speech to words: use what is kept, recognise the rest, and keep it as it comes."""

import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from diarize.audio import RATE, Recording
from diarize.frontend.chunks import ordered_map
from diarize.recognised import Passage, Recognised, TimedWord
from diarize.recognition import channel_groups, chunking, heap, journal, models, ranges
from diarize.recognition.channel_groups import ChannelGroup
from diarize.recognition.chunking import Chunk
from diarize.recognition.journal import Journal, JournalEntry
from diarize.recognition.ranges import Range
from diarize.settings.options import Options
from diarize.settings.recognition import Recognition
from diarize.turns import Span

if TYPE_CHECKING:
    from diarize.recognition.whisper import Encoded, Whisper

_CONFIDENT_LANGUAGE, _UNCERTAIN_LANGUAGE = 0.9, 0.7
_LANGUAGE_CHUNKS = 4  # encoded at most, to find the language
_SLIVER = RATE  # other settings move the edges of speech by less, which is not worth a new word
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def recognise(
    recording: Recording,
    options: Options,
    speech: Sequence[Span],
    changes: Sequence[float],
    taken_for: str | None,
) -> tuple[Recognised, list[str]]:
    """The words and notices. ``speech`` and ``changes`` of speaker count from the excerpt's start.

    ``taken_for`` is the front end's account of the channels.
    """
    wanted = options.recognition or Recognition()
    if not speech:
        return Recognised(wanted.model, wanted.language, ()), []
    with threadpool_limits(1, "blas"):
        groups = channel_groups.find(recording, options, speech, taken_for)
        kept = Journal(_key(recording, options, wanted) if wanted.cache else None)
        notices = _recognise_missing(recording, options, wanted, groups, changes, kept)
    language = _language(wanted, kept)
    if not wanted.language and kept.found_language and kept.found_language[1] < _UNCERTAIN_LANGUAGE:
        notices.append(
            f"the language was taken for {language}, with a probability of only "
            f"{kept.found_language[1]:.0%}; give --language if that is wrong"
        )
    passages = [
        Passage(source.channels[0] + 1 if source.close else None, words)
        for source in groups
        for entry in kept.entries(language, source.channels)
        if (words := _in_speech(entry.words, source.speech, options.excerpt[0]))
    ]
    passages.sort(key=lambda passage: passage.words[0].start)
    return Recognised(wanted.model, language, tuple(passages)), [*notices, *kept.notices]


def _recognise_missing(
    recording: Recording,
    options: Options,
    wanted: Recognition,
    groups: Sequence[ChannelGroup],
    changes: Sequence[float],
    kept: Journal,
) -> list[str]:
    """Add to the journal whatever it lacks, and return notices."""
    language = _language(wanted, kept)
    todo = [_uncovered(source, kept, language) for source in groups]
    if not (left := sum(map(ranges.length, todo))):
        return []
    folder = models.pinned(wanted).folder
    from diarize.recognition.whisper import Whisper

    heap.release_freed()
    # One encodes ahead while the other decodes, which takes about as long.
    workers = 2 if options.cores % 2 == 0 and left > chunking.WINDOW else 1
    whisper = Whisper(folder, wanted.terms, wanted.beam_size, workers, options.cores // workers)
    cuts = sorted(round(time * RATE) for time in changes)
    stream = chunking.pack(channel_groups.blocks(recording, options, groups), todo, cuts)
    total = sum(ranges.length(source.speech) for source in groups)
    shown = {"disable": not options.progress, "leave": False, "bar_format": _BAR, "smoothing": 0}
    with tqdm(desc="recognising", total=total, initial=total - left, **shown) as bar:
        encoded: dict[Chunk, Encoded] = {}
        if language is None:
            language, probability = _detect_language(whisper, stream, encoded)
            kept.add_language(language, probability)

        def encode(chunk: Chunk) -> tuple[Chunk, "Encoded"]:
            return chunk, encoded.pop(chunk, None) or whisper.encode(chunk.samples)

        for chunk, states in ordered_map(encode, itertools.chain(list(encoded), stream), workers):
            channels = groups[chunk.source].channels
            words = whisper.words(
                states, language, kept.before(language, channels, chunk.parts[0][0])
            )
            placed = tuple(_placed(words, chunk, options.excerpt[0]))
            kept.add(JournalEntry(language, channels, chunk.parts, placed))
            bar.update(len(chunk.samples))
    kept.complete(language)
    if len(whisper.terms) < len(wanted.terms):
        return [f"Whisper has room for only the first {len(whisper.terms)} of the terms"]
    return []


def _language(wanted: Recognition, kept: Journal) -> str | None:
    return wanted.language or (kept.found_language[0] if kept.found_language else None)


def _detect_language(
    whisper: "Whisper", stream: Iterator[Chunk], encoded: dict[Chunk, "Encoded"]
) -> tuple[str, float]:
    """From the first chunks, which go into ``encoded`` so that their work is not done twice."""
    votes: Counter[str] = Counter()
    language, probability = "en", 0.0
    for chunk in itertools.islice(stream, _LANGUAGE_CHUNKS):
        encoded[chunk] = whisper.encode(chunk.samples)
        found = whisper.languages(encoded[chunk])
        votes.update({code: share * len(chunk.samples) for code, share in found.items()})
        ((language, most),) = votes.most_common(1)
        if (probability := most / votes.total()) >= _CONFIDENT_LANGUAGE:
            break
    return language, round(probability, 3)


def _uncovered(source: ChannelGroup, kept: Journal, language: str | None) -> list[Range]:
    """What is left of its speech; but after a complete run, no slivers beside what that covered."""
    covered = kept.covered(language, source.channels)
    left = ranges.difference(source.speech, covered)
    if language not in kept.completed:
        return left
    return [(a, b) for a, b in left if b - a >= _SLIVER or not ranges.within(covered, a - 1, b + 1)]


def _placed(words: Iterable[TimedWord], chunk: Chunk, offset: float) -> Iterator[TimedWord]:
    earliest = 0
    for word in words:
        start, end = (max(earliest, sample) for sample in chunk.place(word.start, word.end))
        times = (round(offset + sample / RATE, 3) for sample in (start, end))
        yield TimedWord(word.text, next(times), next(times), round(word.probability, 3))
        earliest = end


def _in_speech(
    words: Iterable[TimedWord], speech: Sequence[Range], offset: float
) -> tuple[TimedWord, ...]:
    """An earlier run, with other settings, may have taken more for speech."""

    def touches(word: TimedWord) -> bool:
        start, end = (round((time - offset) * RATE) for time in (word.start, word.end))
        rounding = RATE // 1000
        return bool(ranges.within(speech, start - rounding, end + rounding))

    return tuple(filter(touches, words))


def _key(recording: Recording, options: Options, wanted: Recognition) -> str:
    """By the samples, so that it holds for a renamed file, a pipe or an array."""
    described = journal.VERSION, wanted.weights, wanted.terms, wanted.beam_size, options.excerpt[0]
    digest = hashlib.sha256(json.dumps([*described, recording.channels]).encode())
    for block in recording.channel_blocks(*options.excerpt):
        digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()
