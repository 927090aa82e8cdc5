"""A stand-in for Whisper that fails on cue, and simulated recordings for it to hear.

Each word is half a second of a tone, whose pitch says which word it is and in which language. Like
Whisper, the stand-in translates what is not in the language that it was told.
"""

from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from diarize.audio import RATE, open_audio
from diarize.diarization import Diarization
from diarize.frontend.speech import runs
from diarize.progress import reporting_to
from diarize.recognised import TimedWord
from diarize.recognition import recogniser
from diarize.settings.options import Options
from diarize.settings.recognition import Recognition
from diarize.settings.sections import load_settings
from diarize.turns import Turn
from tests import needs

LANGUAGES = ("en", "de", "my")
SETTINGS = load_settings()
EACH, LOWEST, STEP = 200, 200, 10  # words of a language, and their pitches in Hz
FILLER, STOCK, TRANSLATED = -1, 9000, 10_000


def spelled(token):
    if token == FILLER:
        return ""
    if token == STOCK:
        return " Thanks."
    if token >= TRANSLATED:
        return f" translated{token - TRANSLATED}"
    return f" {LANGUAGES[token // EACH]}{token % EACH}{'.' * (token % 8 == 7)}"


TOKENS = {spelled(token).strip(): token for token in range(len(LANGUAGES) * EACH)}


class Talk:
    """Of turns given as (speaker, language, seconds), half a second apart."""

    def __init__(self, *turns):
        sounds, self.turns, self.tokens, said = [np.zeros(RATE // 2)], [], [], Counter()
        for speaker, language, seconds in turns:
            start = sum(map(len, sounds)) / RATE
            for _ in range(round(2 * seconds)):
                self.tokens.append(EACH * LANGUAGES.index(language) + said[language])
                said[language] += 1
                phase = 2 * np.pi * (LOWEST + STEP * self.tokens[-1]) * np.arange(7200) / RATE
                sounds += [0.2 * np.sin(phase), np.zeros(800)]
            sounds.append(np.zeros(RATE // 2))
            self.turns.append(Turn(start, start + seconds, speaker, 1))
        self.samples = np.concatenate(sounds).astype(np.float32)
        self.text = "".join(map(spelled, self.tokens))

    def recognise(self, whisper, tick=None, settled=None, **wanted):
        options = Options(SETTINGS, recognition=Recognition(weights="w", **wanted), jobs=1)
        who = Diarization("talk", len(self.samples) / RATE, tuple(self.turns))
        speech = [(turn.start, turn.end) for turn in self.turns]
        report = tick and (lambda _, share: tick(share))
        with reporting_to(report), open_audio(self.samples, RATE) as recording:
            found, notices = recogniser.recognise(
                recording, options, speech, who, lambda *_: whisper, settled
            )
        text = "".join(word.text for passage in found.passages for word in passage.words)
        return SimpleNamespace(found=found, notices=notices, text=text)


@dataclass
class Scripted:
    """``fault`` changes the tokens of a call; ``unsure`` changes a stretch's languages."""

    fault: object = lambda tokens, call: tokens
    unsure: object = lambda probabilities, tokens: probabilities
    calls: list = field(default_factory=list)
    encoded: list = field(default_factory=list)  # seconds
    weights, workers, known = "w", 1, (*LANGUAGES, "cy", "id", "ms", "tl", "ur", "hi")

    def __post_init__(self):
        needs.module("faster_whisper")

    def tokens(self, text):
        return [token for word in text.split() for token in _written(TOKENS.get(word, STOCK))]

    def text(self, tokens):
        return "".join(map(spelled, tokens))

    def encode(self, samples, levelled=False):
        self.encoded.append(len(samples) / RATE)
        frames = samples[: len(samples) // 160 * 160].reshape(-1, 160)
        heard = {}
        for first, last in runs(frames.std(axis=1) > 0.02).tolist():
            if last - first > 22:  # half of a word
                pitch = np.abs(np.fft.rfft(frames[first:last].ravel(), RATE)).argmax()
                heard[round((pitch - LOWEST) / STEP)] = first / 100, last / 100
        return SimpleNamespace(samples=samples, heard=heard, levelled=levelled)

    def languages(self, encoded, span):
        tokens = [t for t, (start, _) in encoded.heard.items() if span[0] <= start * RATE < span[1]]
        shares = Counter(LANGUAGES[token // EACH] for token in tokens)
        found = {code: 0.99 * shares[code] / max(len(tokens), 1) for code in shares}
        return dict.fromkeys(self.known, 0.001) | self.unsure(found, tokens)

    def generate(self, encoded, language, prompt, beam_size):
        seconds = len(encoded.samples) / RATE
        call = SimpleNamespace(seconds=seconds, prompt=prompt, levelled=encoded.levelled)
        call.scores = -0.2, 0.01
        self.calls.append(call)
        heard = [t + TRANSLATED * (LANGUAGES[t // EACH] != language) for t in encoded.heard]
        tokens = self.fault([one for token in heard for one in _written(token)], call)
        call.full = len(tokens) >= 224
        return tokens[:224], *call.scores

    def align(self, encoded, language, tokens):
        return [
            TimedWord(spelled(token), *encoded.heard.get(token % TRANSLATED, (0.5, 1.0)), 0.9)
            for token in tokens
            if token != FILLER
        ]


def _written(token):
    """Burmese takes six tokens for a word."""
    return [token, *[FILLER] * 5 * (token // EACH == 2)]
