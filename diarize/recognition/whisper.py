"""One chunk of speech to timed words, with faster-whisper's model and our own guards.

Its ``transcribe`` slides a window by the times that Whisper writes, and samples at random when one
fails. Here the chunks are cut beforehand and a failed one is decoded again in halves, so they can
be encoded ahead, and a resumed run gives the same words.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from faster_whisper import WhisperModel
from faster_whisper.audio import pad_or_trim
from faster_whisper.tokenizer import Tokenizer
from faster_whisper.transcribe import merge_punctuations

from diarize.audio import RATE
from diarize.errors import DiarizeError, unexpected
from diarize.recognised import TimedWord
from diarize.recognition import chunking, loops, timing

_MOST_TOKENS = 224  # that Whisper writes for a window
_MOST_TERM_TOKENS = 200  # what is left of its 448 beside those and the special ones
# Of the text before: two or three sentences, which keep up the spelling and the punctuation.
_CONTEXT_TOKENS = 64
# Whisper's own rule for a window without speech, and its own sign of a failed one.
_NO_SPEECH, _LEAST_LOG_PROBABILITY = 0.6, -1.0
_HALVABLE = 9 * RATE  # samples; a cut in its middle third leaves three seconds, a phrase
_SKIPPED = 3 * RATE  # of speech without a word; no pause that we leave in a chunk is this long
_FEWEST_FRAMES = 16  # to align words with: more than the median filter of the alignment spans
# Whisper's features follow the level. Sound that peaks outside this range is brought to its edge.
_PEAKS = 0.1, 1.0
_SENTENCE_ENDS = ".?!\u3002\uff1f\uff01\u061f\u0964"
_OPENING = "\"'\u201c\u00bf\u00a1([{-"
_CLOSING = "\"'.\u3002,\uff0c!\uff01?\uff1f:\uff1a\u201d)]}\u3001;%"


@dataclass(frozen=True, eq=False)
class Encoded:
    samples: np.ndarray
    states: Any  # the encoder's output


class Whisper:
    """``workers`` threads may use it at once, and each computes on ``threads`` cores."""

    def __init__(
        self, folder: Path, terms: Sequence[str], beam_size: int, workers: int, threads: int
    ) -> None:
        try:
            self._model = WhisperModel(
                str(folder), "cpu", compute_type="int8", cpu_threads=threads, num_workers=workers
            )
        except Exception as error:  # the tokenizer raises nothing more specific
            if "memory" in unexpected(error).partition(";")[0]:
                raise
            raise DiarizeError(
                f"{folder}: cannot be loaded as a Whisper model ({error!s:.120}); "
                "delete it and get it again"
            ) from None
        self._beam_size = beam_size
        self.terms = list(terms[:_MOST_TERM_TOKENS])  # those that fit
        encode = self._tokenizer("en").encode
        while len(encode(f" {self._hotwords}")) > _MOST_TERM_TOKENS:
            self.terms.pop()

    @property
    def _hotwords(self) -> str | None:
        # Whisper copies the style of its prompt, and would leave out full stops after a bare list.
        return f"{', '.join(self.terms)}." if self.terms else None

    def encode(self, samples: np.ndarray) -> Encoded:
        sound = samples - samples.mean()
        peak = max(float(np.percentile(np.abs(sound), 99.9)), 1e-6)
        sound *= float(np.clip(peak, *_PEAKS)) / peak
        features = self._model.feature_extractor(
            np.pad(sound, (0, max(0, RATE // 10 - len(sound))))
        )
        features = features[:, :-1]  # the last frame is of the extractor's own padding
        return Encoded(samples, self._model.encode(pad_or_trim(features)))

    def languages(self, encoded: Encoded) -> dict[str, float]:
        """The probability of each."""
        if not self._model.model.is_multilingual:
            return {"en": 1.0}
        (found,) = self._model.model.detect_language(encoded.states)
        return {token[2:-2]: probability for token, probability in found}

    def words(
        self, encoded: Encoded, language: str, before: str = "", retry: bool = False
    ) -> list[TimedWord]:
        """Times count from the first sample. ``before`` is the text that leads up to it.

        A ``retry`` is of sound that first gave no words, and is believed less readily.
        """
        tokenizer, samples = self._tokenizer(language), encoded.samples
        context = self._context(before, tokenizer)
        tokens, log_probability, no_speech = self._generate(encoded, tokenizer, context)
        signs = no_speech > _NO_SPEECH, log_probability < _LEAST_LOG_PROBABILITY
        failed = len(tokens) >= _MOST_TOKENS - 1 or loops.find(tokens)
        if context and (failed or any(signs) or tokenizer.decode(tokens).strip() in before):
            return self.words(encoded, language)  # the prompt may be to blame, or be echoed
        if (any if retry else all)(signs):
            return []
        if failed and len(samples) >= _HALVABLE:
            return self._halves(samples, 0, len(samples), language, retry)
        if failed:
            tokens = [] if retry else loops.removed(tokens)
        words = self._aligned(encoded, tokenizer, tokens)
        if len(samples) < _HALVABLE and (retry or not words):
            return words
        return self._with_skipped(words, samples, language)

    def _context(self, before: str, tokenizer: Tokenizer) -> list[int]:
        """Text without punctuation would pass its style on to all that follows."""
        room = _MOST_TERM_TOKENS - len(tokenizer.encode(f" {self._hotwords or ''}"))
        context = tokenizer.encode(before)[::-1][: min(_CONTEXT_TOKENS, room)][::-1]
        return context if set(tokenizer.decode(context)) & set(_SENTENCE_ENDS) else []

    def _part(
        self, samples: np.ndarray, first: int, last: int, language: str, retry: bool
    ) -> list[TimedWord]:
        words = self.words(self.encode(samples[first:last]), language, retry=retry)
        return [w._replace(start=w.start + first / RATE, end=w.end + first / RATE) for w in words]

    def _halves(
        self, samples: np.ndarray, first: int, last: int, language: str, retry: bool
    ) -> list[TimedWord]:
        third = (last - first) // 3
        cut = chunking.quietest(samples, first + third, last - third)
        halves = (first, cut), (cut, last)
        return [word for half in halves for word in self._part(samples, *half, language, retry)]

    def _with_skipped(
        self, words: list[TimedWord], samples: np.ndarray, language: str
    ) -> list[TimedWord]:
        """Whisper at times drops a sentence or a whole window, often where the voice changes."""
        ends = [0, *(round(word.end * RATE) for word in words)]
        starts = [*(min(round(word.start * RATE), len(samples)) for word in words), len(samples)]
        whole = []
        for index, (end, start) in enumerate(zip(ends, starts, strict=True)):
            if start - end >= _SKIPPED:
                again = self._halves if start - end >= _HALVABLE else self._part
                whole += again(samples, end, start, language, True)
            whole += words[index : index + 1]
        return whole

    def _generate(
        self, encoded: Encoded, tokenizer: Tokenizer, context: list[int]
    ) -> tuple[list[int], float, float]:
        """The tokens, their mean log probability, and the probability that nobody speaks."""
        prompt = self._model.get_prompt(tokenizer, context, True, hotwords=self._hotwords)
        (result,) = self._model.model.generate(
            encoded.states,
            [prompt],
            beam_size=self._beam_size,
            max_length=2 * _MOST_TOKENS,
            suppress_tokens=[-1, *tokenizer.non_speech_tokens],
            return_scores=True,
            return_no_speech_prob=True,
        )
        tokens = [token for token in result.sequences_ids[0] if token < tokenizer.eot]
        return tokens, result.scores[0] * len(tokens) / (len(tokens) + 1), result.no_speech_prob

    def _aligned(
        self, encoded: Encoded, tokenizer: Tokenizer, tokens: list[int]
    ) -> list[TimedWord]:
        if not tokens:
            return []
        frames = max(len(encoded.samples) * self._model.frames_per_second // RATE, _FEWEST_FRAMES)
        (found,) = self._model.find_alignment(tokenizer, [tokens], encoded.states, frames)
        merge_punctuations(found, _OPENING, _CLOSING)
        words: list[TimedWord] = []
        for entry in found:
            text, end = entry["word"].replace("\ufffd", ""), float(entry["end"])
            word = TimedWord(text, float(entry["start"]), end, float(entry["probability"]))
            if words and _continues(text):
                last = words.pop()
                least = min(last.probability, word.probability)
                word = TimedWord(last.text + text, last.start, end, least)
            if text.strip():
                words.append(word)
        spoken = any(character.isalnum() for word in words for character in word.text)
        return list(timing.tightened(words, encoded.samples)) if spoken else []

    def _tokenizer(self, language: str) -> Tokenizer:
        model = self._model
        return Tokenizer(model.hf_tokenizer, model.model.is_multilingual, "transcribe", language)


def _continues(text: str) -> bool:
    """Whether it is the rest of a word such as "follow-up" or "3.5", which Whisper cuts in two."""
    return len(text) > 1 and text[0] in "-.,:/'&"
