"""Recognising one recording's chunks, in the light of those that are already in its journal."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from diarize.audio import RATE
from diarize.progress import checkpoint
from diarize.recognised import TimedWord
from diarize.recognition import chunking, languages, ranges
from diarize.recognition.chunking import Chunk
from diarize.recognition.decoding import Decoder
from diarize.recognition.journal import JournalEntry
from diarize.recognition.languages import Speakers, Stretch
from diarize.recognition.whisper import MOST_TOKENS, Encoded

_CONFIDENT_LANGUAGE = 0.9
_LANGUAGE_CHUNKS = 4  # encoded at most, to find the main language
_FULL = 0.85  # of Whisper's tokens, which a chunk of average density may take
_WINDOWS = tuple(seconds * RATE for seconds in (30, 24, 18, 12, 8))


class Heard(NamedTuple):
    chunk: Chunk
    encoded: Encoded
    stretches: list[Stretch]  # none if there is only one language to choose from


class Session:
    def __init__(
        self,
        decoder: Decoder,
        speakers: Speakers,
        given: Sequence[str],
        kept: Sequence[JournalEntry],
    ) -> None:
        """``given`` are the languages that the user allows, if any."""
        self._decoder, self._whisper, self._speakers = decoder, decoder.whisper, speakers
        self._given, self._allowed = given, given or decoder.whisper.known
        self._main, self.workers = self._allowed[0], decoder.whisper.workers
        self._opening = 1.0  # the main language's probability in the first chunks
        self._samples: Counter[str] = Counter()  # of each language so far
        self._probable: Counter[str] = Counter()  # those, weighed by its probability
        self._tokens: Counter[str] = Counter()
        self._said: dict[str, dict[int, str]] = {}  # each speaker's language, by when they began
        self.window = _WINDOWS[0]  # the most speech for a chunk, which a dense script lowers
        self.note(kept)

    def note(self, entries: Sequence[JournalEntry]) -> None:
        """Learn from finished chunks. A resumed run learns the same, and so goes on alike."""
        for entry in (entry for entry in entries if not entry.retry):
            language = entry.language
            self._samples[language] += (length := ranges.length(entry.parts))
            self._probable[language] += round(length * (entry.probability or 1))
            self._tokens[language] += len(
                self._whisper.tokens("".join(w.text for w in entry.words))
            )
            if self._samples[language] >= _WINDOWS[-1]:
                room = _FULL * MOST_TOKENS * self._samples[language] / (self._tokens[language] + 1)
                fitting = (window for window in _WINDOWS if window <= min(room, self.window))
                self.window = next(fitting, _WINDOWS[-1])
            for span, speaker in self._speakers.spans(entry.parts):
                start = chunking.located(entry.parts, [span])[0][0]
                self._said.setdefault(speaker, {})[start] = language

    def hear(self, chunk: Chunk, levelled: bool = False) -> Heard:
        """The part of the work that depends on no other chunk, so any thread may do it."""
        spans = self._speakers.stretches(chunk)
        chunk = chunk.evened([span for span, _ in spans])
        encoded = self._whisper.encode(chunk.samples, levelled)
        if len(self._allowed) == 1:
            return Heard(chunk, encoded, [])
        found = [Stretch(span, who, self._whisper.languages(encoded, span)) for span, who in spans]
        return Heard(chunk, encoded, found)

    def with_main_language(self, stream: Iterator[Heard]) -> Iterator[Heard]:
        """The same stream. If nothing is known yet, its first chunks give the main language."""
        ahead: list[Heard] = []
        while len(self._allowed) > 1 and not self._samples and len(ahead) < _LANGUAGE_CHUNKS:
            if (heard := next(stream, None)) is None:
                break
            ahead.append(heard)
            stretches = [stretch for one in ahead for stretch in one.stretches]
            self._main, share = languages.vote(stretches, self._allowed)
            self._opening = languages.probability(stretches, self._main)
            if share >= _CONFIDENT_LANGUAGE:
                break
        return itertools.chain(ahead, stream)

    def by_language(self, heard: Heard) -> list[tuple[Chunk, str, float | None]]:
        """The chunk's speech in each language, and how probable Whisper finds that language."""
        chunk, _, stretches = heard
        if not stretches:
            return [(chunk, self._main, None)]
        start = chunk.parts[0][0]
        last = {
            speaker: said[max((at for at in said if at <= start), default=min(said))]
            for speaker, said in self._said.items()
        }
        in_use = {code: self._probable[code] / n for code, n in self._samples.most_common()}
        in_use = in_use or {self._main: self._opening}
        in_use |= {code: 1.0 for code in self._given if code not in in_use}
        chosen = languages.choose(stretches, last, in_use, self._allowed)
        found: list[tuple[Chunk, str, float | None]] = []
        for language in dict.fromkeys(chosen):
            own = [one for one, code in zip(stretches, chosen, strict=True) if code == language]
            piece = chunk.only(ranges.union(one.span for one in own))
            mean = sum(one.probabilities[language] * one.length for one in own) / len(piece.samples)
            found.append((piece, language, round(mean, 3)))
        return found

    def words(
        self, heard: Heard, piece: Chunk, language: str, before: str = "", retry: bool = False
    ) -> tuple[TimedWord, ...]:
        """Of a piece of what was heard, on the excerpt's clock."""
        checkpoint()()  # a retry may come here many times between two reports of progress
        whole = len(piece.samples) == len(heard.chunk.samples)
        encoded = heard.encoded if whole else self._whisper.encode(piece.samples, retry)
        rough = self._probable[language] < languages.UNCERTAIN * self._samples[language]
        return piece.placed(self._decoder.words(encoded, language, before, retry, rough))
