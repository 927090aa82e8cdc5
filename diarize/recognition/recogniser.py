"""A recording's speech to words: use what is kept, recognise the rest, and check it all.

1. Chunks of the journal's first version are checked for their language.
2. Speech that the journal lacks is recognised.
3. Speech that has too few words, new or kept, is recognised again.

Each chunk goes into the journal as it ends, and Whisper is loaded only if there is one to do.
"""

import hashlib
import json
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import TYPE_CHECKING, cast

import numpy as np

from diarize import blas
from diarize.audio import RATE, Recording
from diarize.diarization import Diarization
from diarize.frontend.chunks import ordered_map
from diarize.progress import Stage, stage
from diarize.recognised import Recognised
from diarize.recognition import channel_groups, chunking, gaps, passages, ranges
from diarize.recognition.channel_groups import ChannelGroup
from diarize.recognition.journal import Journal, JournalEntry
from diarize.recognition.languages import Speakers
from diarize.recognition.ranges import Range
from diarize.settings.options import Options
from diarize.settings.recognition import Recognition
from diarize.turns import Span

if TYPE_CHECKING:
    from diarize.recognition.session import Heard, Session
    from diarize.recognition.whisper import Whisper

Load = Callable[[Recognition, int, int], "Whisper"]  # as ``WhisperKeeper.load``

_KEY_VERSION = 1
_SLIVER = RATE  # other settings move the edges of speech by less, which is not worth a new word
# Settling goes over all the words so far, so it waits this many times as long as it last took.
_SETTLING_REST = 20
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def recognise(
    recording: Recording,
    options: Options,
    speech: Sequence[Span],
    diarization: Diarization,
    load: Load,
    settled: Callable[[Recognised], object] | None = None,
) -> tuple[Recognised, list[str]]:
    """The words and notices. ``speech`` counts from the excerpt's start.

    ``settled`` is given, after some chunks, all of the first words that can no longer change.
    """
    wanted = options.recognition or Recognition()
    if not speech:
        return passages.recognised(wanted, [], [], 0), []
    with blas.single_threaded():
        groups = channel_groups.find(recording, options, speech, diarization)
        kept = _journal(recording, options, wanted)
        with stage("recognising", 1, options.progress, smoothing=0, bar_format=_BAR) as progress:
            work = _Work(recording, options, diarization, groups, kept, load, progress)
            work.check_first_version()
            # Whose a close microphone is, and so who gets its words, depends on them all.
            work.recognise_missing(None if any(group.close for group in groups) else settled)
            work.retry_sparse()
    found = passages.recognised(wanted, groups, kept.entries, options.excerpt[0])
    return found, [*work.notices, *passages.notices(wanted, found, kept.entries), *kept.notices]


class _Work:
    def __init__(
        self,
        recording: Recording,
        options: Options,
        diarization: Diarization,
        groups: Sequence[ChannelGroup],
        kept: Journal,
        load: Load,
        progress: Stage,
    ) -> None:
        self.notices: list[str] = []
        self._recording, self._options, self._turns = recording, options, diarization.turns
        self._groups, self._kept, self._load, self._progress = groups, kept, load, progress
        pairs, offset = pairwise(diarization.turns), options.excerpt[0]
        self._changes = [
            round((b.start - offset) * RATE) for a, b in pairs if a.speaker != b.speaker
        ]

    def check_first_version(self) -> None:
        """A chunk keeps its words if it is all in the language that they were written in."""
        places = {group.channels: group for group in self._groups}
        old = [entry for entry in self._kept.unchecked() if entry.channels in places]
        with closing(self._heard([(places[e.channels], e.parts) for e in old])) as stream:
            for heard in stream:
                self._add(heard, places[old[heard.chunk.source].channels], old[heard.chunk.source])

    def recognise_missing(self, settled: Callable[[Recognised], object] | None) -> None:
        due = 0.0
        while any(todo := [self._missing(group) for group in self._groups]):
            window = self._session.window
            with closing(self._heard(list(zip(self._groups, todo, strict=True)), window)) as stream:
                for heard in stream:
                    self._add(heard, self._groups[heard.chunk.source])
                    if settled and (began := time.monotonic()) >= due:
                        settled(self._settled())
                        due = began + (1 + _SETTLING_REST) * (time.monotonic() - began)
                    if self._session.window != window:
                        break  # to cut what is left anew
                else:
                    self._kept.complete()
                    return

    def retry_sparse(self) -> None:
        todo = [(group, parts) for group in self._groups for parts in self._sparse(group)]
        if not todo:
            return
        from diarize.recognition import retrying

        with closing(self._heard(todo, self._session.window, levelled=True)) as stream:
            for heard in stream:
                group = todo[heard.chunk.source][0]
                words = [word for word, _ in passages.standing(self._kept.entries, group)]
                self._kept.add(retrying.again(self._session, heard, group, words))
                self._tick()

    def _add(self, heard: "Heard", group: ChannelGroup, old: JournalEntry | None = None) -> None:
        entries = []
        for piece, language, probability in self._session.by_language(heard):
            if old and (old.language, old.parts) == (language, piece.parts):
                words = old.words
            else:
                before = self._kept.before(language, group.channels, piece.parts[0][0])
                words = self._session.words(heard, piece, language, before)
            entries.append(JournalEntry(language, group.channels, piece.parts, words, probability))
        self._kept.add(entries)
        self._session.note(entries)
        self._tick()

    def _tick(self) -> None:
        left = (ranges.intersection(self._missing(group), group.spoken) for group in self._groups)
        total = sum(ranges.length(group.spoken) for group in self._groups)
        share = 1 - sum(map(ranges.length, left)) / max(total, 1)
        self._progress.advance(share - self._progress.done)

    def _settled(self) -> Recognised:
        """What lies before all speech that is still to be tried, and out of a retry's reach."""
        offset, wanted = self._options.excerpt[0], self._options.recognition or Recognition()
        todo = [parts for g in self._groups for parts in (self._missing(g), *self._sparse(g))]
        first = min((parts[0][0] for parts in todo if parts), default=math.inf)
        until = offset + (first - gaps.LOST) / RATE
        found = passages.recognised(wanted, self._groups, self._kept.entries, offset)
        said = tuple(takewhile(lambda passage: passage.words[-1].end < until, found.passages))
        end = said[-1].words[-1].end if said else 0
        return replace(found, passages=said, gaps=tuple(g for g in found.gaps if g.end <= end))

    def _missing(self, group: ChannelGroup) -> list[Range]:
        """What is left of its speech; but after a complete run, no slivers beside what that did."""
        covered = self._kept.covered(group.channels)
        left = ranges.difference(group.speech, covered)
        if not self._kept.completed:
            return left
        return [
            (a, b) for a, b in left if b - a >= _SLIVER or not ranges.within(covered, a - 1, b + 1)
        ]

    def _sparse(self, group: ChannelGroup) -> Iterator[list[Range]]:
        """The sound of each run that has too few words, and has not had its second try."""
        words = [word for word, _ in passages.standing(self._kept.entries, group)]
        retried = self._kept.covered(group.channels, retried=True)
        runs = [gaps.around(run, words, group.speech) for run in gaps.sparse(words, group.spoken)]
        for entry in self._kept.entries:
            # The few words of a chunk that mostly failed are suspect too, such as a stock phrase.
            spoken = ranges.length(ranges.intersection(entry.parts, group.spoken))
            if (
                entry.channels == group.channels
                and 2 * gaps.accounted(entry.words) < spoken - gaps.LOST
            ):
                runs.append(ranges.intersection(entry.parts, group.speech))
        for parts in ranges.connected(runs):
            untried = ranges.difference(ranges.intersection(parts, group.spoken), retried)
            if ranges.length(untried) >= _SLIVER:
                yield parts

    def _heard(
        self,
        todo: Sequence[tuple[ChannelGroup, list[Range]]],
        window: int = chunking.WINDOW,
        levelled: bool = False,
    ) -> "Generator[Heard, None, None]":
        """The chunks of each of ``todo``, which is their ``source``, encoded a little ahead."""
        if not todo:
            return
        session, places = self._session, [self._groups.index(group) for group, _ in todo]
        blocks = channel_groups.blocks(self._recording, self._options, self._groups)
        sources = ([signals[place] for place in places] for signals in blocks)
        chunks = chunking.pack(sources, [parts for _, parts in todo], self._changes, window)
        ahead = ordered_map(lambda chunk: session.hear(chunk, levelled), chunks, session.workers)
        with closing(cast("Generator[Heard, None, None]", ahead)):  # which stops its threads
            yield from session.with_main_language(ahead)

    @cached_property
    def _session(self) -> "Session":
        from diarize.recognition.decoding import Decoder
        from diarize.recognition.session import Session

        wanted, cores = self._options.recognition or Recognition(), self._options.cores
        # One encodes ahead while the other decodes, which takes about as long.
        several = sum(ranges.length(group.speech) for group in self._groups) > chunking.WINDOW
        whisper = self._load(wanted, cores, 2 if cores % 2 == 0 and several else 1)
        decoder = Decoder(whisper, wanted.terms, wanted.beam_size)
        if len(decoder.terms) < len(wanted.terms):
            self.notices.append(
                f"Whisper has room for only the first {len(decoder.terms)} of the terms"
            )
        speakers = Speakers(self._turns, self._options.excerpt[0])
        return Session(decoder, speakers, wanted.languages, self._kept.entries)


def _journal(recording: Recording, options: Options, wanted: Recognition) -> Journal:
    """Found by the samples, so that it serves a renamed file, a pipe or an array."""
    if not wanted.cache:
        return Journal(None, wanted.languages)
    offset = options.excerpt[0]
    described = _KEY_VERSION, wanted.weights, wanted.terms, wanted.beam_size, offset
    digest = hashlib.sha256(json.dumps([*described, recording.channels]).encode())
    for block in recording.channel_blocks(*options.excerpt):
        digest.update(np.ascontiguousarray(block).data)
    # The first version was written without a check of the weights, perhaps by the damaged ones.
    return Journal(digest.hexdigest(), wanted.languages, None if wanted.repaired else offset)
