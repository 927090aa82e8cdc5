"""A loaded Whisper model: its encoder, its decoder and its word alignment.

It keeps nothing between calls, so one serves any number of recordings, options and threads.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import ctranslate2
import numpy as np
from faster_whisper import WhisperModel
from faster_whisper.audio import pad_or_trim
from faster_whisper.feature_extractor import FeatureExtractor
from faster_whisper.tokenizer import Tokenizer

from diarize.audio import RATE
from diarize.errors import DiarizeError, unexpected
from diarize.recognised import TimedWord
from diarize.recognition import chunking, converted, devices
from diarize.recognition.models import InstalledModel
from diarize.recognition.ranges import Range

MOST_TOKENS = 224  # that Whisper writes for a window

_STATE = RATE // 50  # samples for each of the encoder's states
_FEWEST_FRAMES = 16  # to align words with: more than the median filter of the alignment spans
# Whisper's features follow the level. Sound that peaks outside this range is brought to its edge.
_PEAKS = 0.1, 1.0
_LEVELLED_PEAK = 0.5


@dataclass(frozen=True, eq=False)
class Encoded:
    samples: np.ndarray
    states: Any  # the encoder's output


class Hypothesis(NamedTuple):
    tokens: list[int]
    log_probability: float  # the mean of the tokens'
    no_speech: float  # the probability that nobody speaks


class _ByToken(Tokenizer):
    """Times each token that is whole letters. Which of them make a word is decided later."""

    def split_to_word_tokens(self, tokens: list[int]) -> Any:
        return self.split_tokens_on_unicode(tokens)


class Whisper:
    """``workers`` calls compute at once, each on ``threads`` cores. Further calls wait."""

    def __init__(
        self, model: InstalledModel, device: str = "cpu", workers: int = 1, threads: int = 1
    ) -> None:
        devices.check(device)
        shape = converted.architecture(model.folder)
        files = converted.mended_files(model.folder, shape)
        try:
            self._model = WhisperModel(
                str(model.folder),
                device,
                compute_type="int8",
                cpu_threads=threads,
                num_workers=workers,
                files=files,
            )
        except Exception as error:  # the tokenizer raises nothing more specific
            if "memory" in unexpected(error).partition(";")[0]:
                raise
            remedy = "delete it and get it again" if device == "cpu" else "try --device cpu"
            raise DiarizeError(
                f"{model.folder}: cannot be loaded as a Whisper model ({error!s:.120}); {remedy}"
            ) from None
        self._features = FeatureExtractor(feature_size=shape.mel_bands)
        self.weights, self.workers, self.known = model.weights, workers, model.languages()

    def tokens(self, text: str) -> list[int]:
        return self._tokenizer("en").encode(text)

    def text(self, tokens: list[int]) -> str:
        return self._tokenizer("en").decode(tokens)

    def encode(self, samples: np.ndarray, levelled: bool = False) -> Encoded:
        sound, peak = samples - samples.mean(), chunking.peak(samples)
        sound *= (_LEVELLED_PEAK if levelled else float(np.clip(peak, *_PEAKS))) / peak
        features = self._features(np.pad(sound, (0, max(0, RATE // 10 - len(sound)))))
        features = features[:, :-1]  # the last frame is of the extractor's own padding
        return Encoded(samples, self._model.encode(pad_or_trim(features)))

    def languages(self, encoded: Encoded, span: Range) -> dict[str, float]:
        """The probability of each in a span of the samples.

        The decoder is shown only that span's states. They tell its language as well as encoding
        it alone would, at a tenth of the cost.
        """
        states = encoded.states
        if states.device != "cpu":
            states = states.to_device(ctranslate2.Device.cpu)
        first, last = span[0] // _STATE, -(-span[1] // _STATE)
        # CTranslate2 would take as many states as there are mel bands for features.
        last -= last - first == self._model.model.n_mels
        shown = np.ascontiguousarray(np.asarray(states)[:, first:last])
        (found,) = self._model.model.detect_language(ctranslate2.StorageView.from_array(shown))
        return {token[2:-2]: probability for token, probability in found}

    def generate(
        self, encoded: Encoded, language: str, prompt: list[int], beam_size: int
    ) -> Hypothesis:
        tokenizer = self._tokenizer(language)
        (result,) = self._model.model.generate(
            encoded.states,
            [self._model.get_prompt(tokenizer, prompt, without_timestamps=True)],
            beam_size=beam_size,
            max_length=2 * MOST_TOKENS,
            suppress_tokens=[-1, *tokenizer.non_speech_tokens],
            return_scores=True,
            return_no_speech_prob=True,
        )
        tokens = [token for token in result.sequences_ids[0] if token < tokenizer.eot]
        mean = result.scores[0] * len(tokens) / (len(tokens) + 1)
        return Hypothesis(tokens, mean, result.no_speech_prob)

    def align(self, encoded: Encoded, language: str, tokens: list[int]) -> list[TimedWord]:
        """The text in its smallest pieces, with times from the first sample."""
        if not tokens:
            return []
        frames = max(len(encoded.samples) * self._model.frames_per_second // RATE, _FEWEST_FRAMES)
        tokenizer = self._tokenizer(language)
        (found,) = self._model.find_alignment(tokenizer, [tokens], encoded.states, frames)
        return [
            TimedWord(text, float(one["start"]), float(one["end"]), float(one["probability"]))
            for one in found
            if (text := one["word"].replace("\ufffd", ""))
        ]

    def _tokenizer(self, language: str) -> Tokenizer:
        model = self._model
        return _ByToken(model.hf_tokenizer, model.model.is_multilingual, "transcribe", language)
