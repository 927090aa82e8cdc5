"""One piece of speech to timed words, with faster-whisper's model and our own guards.

Its ``transcribe`` slides a window, prompts each with the text before, and samples at random when
one fails. Here a piece stands alone and nothing is random, so pieces run side by side, a loop
cannot spread, and a resumed run gives the same words.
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
from diarize.recognition import loops, pieces, timing

_MOST_TOKENS = 224  # that Whisper writes for a window
_MOST_TERM_TOKENS = 200  # what is left of its 448 beside those and the special ones
# Whisper's own rule for a window without speech, and its own sign of a failed one.
_NO_SPEECH, _LEAST_LOG_PROBABILITY = 0.6, -1.0
_SHORTEST_HALF = 3 * RATE  # with less context, halving a piece that loops does more harm than good
_SKIPPED = 3.0  # seconds of speech without a word; no pause that we leave in a piece is this long
_FEWEST_FRAMES = 16  # to align words with: more than the median filter of the alignment spans
# Whisper's features follow the level. Sound that peaks outside this range is brought to its edge.
_PEAKS = 0.1, 1.0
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

    def words(self, encoded: Encoded, language: str, retry: bool = False) -> list[TimedWord]:
        """Times count from the first sample. A ``retry`` is of sound that first gave no words."""
        tokenizer, samples = self._tokenizer(language), encoded.samples
        tokens, log_probability, no_speech = self._generate(encoded, tokenizer)
        signs = no_speech > _NO_SPEECH, log_probability < _LEAST_LOG_PROBABILITY
        if (any if retry else all)(signs):
            return []
        if len(tokens) >= _MOST_TOKENS - 1 or loops.find(tokens):
            if len(samples) >= 3 * _SHORTEST_HALF:
                cut = pieces.quietest(samples, len(samples) // 3, 2 * len(samples) // 3)
                halves = (0, cut), (cut, len(samples))
                return [w for half in halves for w in self._part(samples, *half, language, retry)]
            tokens = [] if retry else loops.removed(tokens)
        words = self._aligned(encoded, tokenizer, tokens)
        return words if retry or not words else self._with_skipped(words, samples, language)

    def _part(
        self, samples: np.ndarray, first: int, last: int, language: str, retry: bool
    ) -> list[TimedWord]:
        words = self.words(self.encode(samples[first:last]), language, retry)
        return [w._replace(start=w.start + first / RATE, end=w.end + first / RATE) for w in words]

    def _with_skipped(
        self, words: list[TimedWord], samples: np.ndarray, language: str
    ) -> list[TimedWord]:
        """Whisper at times drops a sentence, or stops early, often where the voice changes."""
        ends = [0.0, *(word.end for word in words)]
        starts = [*(word.start for word in words), len(samples) / RATE]
        whole = []
        for index, (end, start) in enumerate(zip(ends, starts, strict=True)):
            if start - end >= _SKIPPED:
                whole += self._part(samples, round(end * RATE), round(start * RATE), language, True)
            whole += words[index : index + 1]
        return whole

    def _generate(self, encoded: Encoded, tokenizer: Tokenizer) -> tuple[list[int], float, float]:
        """The tokens, their mean log probability, and the probability that nobody speaks."""
        prompt = self._model.get_prompt(tokenizer, [], True, hotwords=self._hotwords)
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
