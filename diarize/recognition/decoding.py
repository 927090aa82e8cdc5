"""Up to 30 seconds of speech to timed words, with guards against Whisper's failures.

faster-whisper's ``transcribe`` slides a window by the times that Whisper writes, and samples at
random when one fails. Here the chunks are cut beforehand and nothing is sampled, so they can be
encoded ahead, and a resumed run gives the same words.
"""

import math
from collections.abc import Sequence

from diarize import text_breaks
from diarize.audio import RATE
from diarize.recognised import TimedWord
from diarize.recognition import chunking, loops, timing
from diarize.recognition.whisper import MOST_TOKENS, Encoded, Whisper

_MOST_PROMPT_TOKENS = 200  # what is left of Whisper's 448 beside its text and the special ones
# Of the text before: two or three sentences, which keep up the spelling and the punctuation.
_CONTEXT_TOKENS = 64
# Whisper's own rule for a window without speech, and its own sign of a failed one.
_NO_SPEECH, _LEAST_LOG_PROBABILITY = 0.6, -1.0


class Decoder:
    def __init__(self, whisper: Whisper, terms: Sequence[str], beam_size: int) -> None:
        self.whisper, self._beam_size = whisper, beam_size
        self.terms = list(terms[:_MOST_PROMPT_TOKENS])  # those that fit
        while len(self._term_tokens()) > _MOST_PROMPT_TOKENS:
            self.terms.pop()

    def words(
        self,
        encoded: Encoded,
        language: str,
        before: str = "",
        retry: bool = False,
        rough: bool = False,
    ) -> list[TimedWord]:
        """Times count from the first sample. ``before`` is the text that leads up to it.

        A ``retry`` is of sound that first gave too few words. It has no prompt at all, and is
        believed less readily, unless the language is ``rough``: Whisper is unsure of all of that.
        """
        whisper, samples = self.whisper, encoded.samples
        terms = [] if retry else self._term_tokens()
        context = self._context(before, _MOST_PROMPT_TOKENS - len(terms))
        tokens, log_probability, no_speech = whisper.generate(
            encoded, language, terms + context, self._beam_size
        )
        silent, unsure = no_speech > _NO_SPEECH, log_probability < _LEAST_LOG_PROBABILITY
        looped, full = loops.find(tokens), len(tokens) >= MOST_TOKENS - 1
        if context and (looped or silent or unsure or whisper.text(tokens).strip() in before):
            return self.words(encoded, language)  # the prompt may be to blame, or be echoed
        if (silent and unsure) or (
            retry and (looped or (unsure and not rough) or no_speech > math.exp(log_probability))
        ):
            return []
        if full and not looped and (halves := chunking.halves(samples)):
            return [
                word._replace(start=word.start + first / RATE, end=word.end + first / RATE)
                for first, last in halves
                for word in self.words(
                    whisper.encode(samples[first:last], retry), language, "", retry
                )
            ]
        # What a loop took the place of is left without words, and so is tried again.
        words = timing.whole_words(whisper.align(encoded, language, loops.removed(tokens)))
        return list(timing.tightened(words, samples))

    def _term_tokens(self) -> list[int]:
        # Whisper copies the style of its prompt, and would leave out full stops after a bare list.
        return self.whisper.tokens(f" {', '.join(self.terms)}.") if self.terms else []

    def _context(self, before: str, room: int) -> list[int]:
        """Text without punctuation would pass its style on to all that follows."""
        context = self.whisper.tokens(before)[::-1][: min(_CONTEXT_TOKENS, room)][::-1]
        return context if set(self.whisper.text(context)) & set(text_breaks.SENTENCE_ENDS) else []
