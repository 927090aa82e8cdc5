"""Which channels of a stream are close microphones, by a file's test on what has come so far."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diarize.frontend.microphones import levels
from diarize.frontend.microphones.close_talk import LEAD, CloseMicrophones, LevelComparison
from diarize.frontend.microphones.spectra import CHUNK, MARGIN
from diarize.turns import Turn

_CHUNKS = 12  # that are compared: the latest, and for each microphone the one in which it led most
_RECENT = 3  # chunks whose frames are held, which is more than any step lies back
_FEW = 8  # channels; more are compared only once a chunk, as the cost is quadratic
_AUDIBLE = 0.15  # of the amplitude of speech
_LEAST_FRAMES = 3  # by which a channel has a piece of a turn
_MEMORY = 5.0  # seconds of their own speech, by which someone who changes microphones is followed


class ChannelActivity:
    """``start`` is the stream's time of the first sample that is added."""

    def __init__(self, channels: int, start: float) -> None:
        self.close: CloseMicrophones | None = None
        self._audio = np.zeros((channels, MARGIN), np.float32)  # of the chunk that is filling
        self._chunks: list[levels.Levels] = []
        self._start = start  # of the frames that are held
        self._whole = self._frames = np.zeros((channels, 0), np.float32)  # dB
        self._spoken: dict[str, np.ndarray] = {}  # each label's recent seconds on each channel
        self._last_speaker: dict[int, str] = {}  # who last spoke on each channel as their own

    def add(self, samples: np.ndarray) -> None:
        """(samples, channels) at 16 kHz."""
        self._audio, due = np.hstack([self._audio, samples.T]), len(self._audio) <= _FEW
        while self._audio.shape[1] >= CHUNK + 2 * MARGIN:
            self._chunks.append(levels.measure(self._audio[:, : CHUNK + 2 * MARGIN]))
            self._audio, due = self._audio[:, CHUNK:], True
            self._whole = np.hstack([self._whole, _decibels(self._chunks[-1])])
            if self._whole.shape[1] > _RECENT * levels.FRAMES:
                self._whole = self._whole[:, levels.FRAMES :]
                self._start += levels.FRAMES * levels.FRAME_SECONDS
        newest = []
        if self._audio.shape[1] >= MARGIN + levels.HOP:
            newest = [levels.measure(np.pad(self._audio, ((0, 0), (0, MARGIN))))]
        self._frames = np.hstack([self._whole, *map(_decibels, newest)])
        if due and (measured := self._chunks + newest):
            windows = sum(one.windows.shape[1] for one in measured)
            compared = LevelComparison(measured, np.ones((len(self._audio), windows), bool))
            self.close = compared.close(compared.live)
            self._drop_oldest_chunk()

    def during(self, start: float, end: float) -> np.ndarray:
        """(channels, frames) dB, for ``source``."""
        first, last = (
            max(round((t - self._start) / levels.FRAME_SECONDS), 0) for t in (start, end)
        )
        return self._frames[:, first:last].copy()

    def recut(self, turns: Sequence[Turn]) -> list[Turn]:
        """With the changes of speaker where the channels change, which is finer than a step.

        A piece on another microphone than its speaker's goes to whoever last spoke on that one.
        """
        if self.close is None:
            return list(turns)
        given: list[Turn] = []
        for turn in turns:
            for channel, piece in self._pieces(self.close, turn):
                if channel is not None:
                    piece = replace(piece, speaker=self._speaker(channel, piece))
                if given and (given[-1].end, given[-1].speaker) == (piece.start, piece.speaker):
                    piece = replace(piece, start=given.pop().start)
                given.append(piece)
        return given

    def _pieces(self, close: CloseMicrophones, turn: Turn) -> list[tuple[int | None, Turn]]:
        """The turn, in two if the floor passes within it, with the channel that has each part."""
        leaders, amplitudes = _leaders(close, self.during(turn.start, turn.end))
        votes = np.eye(len(close.channels) + 1)[leaders] * (amplitudes > _AUDIBLE)[:, None]
        before = np.cumsum(np.pad(votes, ((1, 0), (0, 0))), axis=0)
        after = before[-1] - before
        scores = before.max(axis=1) + after.max(axis=1)
        if scores[0] < _LEAST_FRAMES:
            return [(None, turn)]
        channels = [*close.channels, None]
        if scores.max() < scores[0] + _LEAST_FRAMES:
            return [(channels[after[0].argmax()], turn)]
        best = np.flatnonzero(scores == scores.max())
        cut = int(best[len(best) // 2])  # the middle of the pause
        at = round(turn.start + cut * levels.FRAME_SECONDS, 2)
        return [
            (channels[before[cut].argmax()], replace(turn, end=at)),
            (channels[after[cut].argmax()], replace(turn, start=at)),
        ]

    def _speaker(self, channel: int, piece: Turn) -> str:
        lately = self._spoken.setdefault(piece.speaker, np.zeros(len(self._audio)))
        lately *= np.exp(-piece.duration / _MEMORY)
        lately[channel] += piece.duration
        if lately.argmax() == channel:
            self._last_speaker[channel] = piece.speaker
        return self._last_speaker.get(channel, piece.speaker)

    def _drop_oldest_chunk(self) -> None:
        """Drop the oldest chunk, but keep each microphone's best, however old."""
        owns = [] if self.close is None else self.close.own
        best = {np.bincount(own // (levels.FRAMES // levels.WINDOW)).argmax() for own in owns}
        spare = [index for index in range(len(self._chunks)) if index not in best]
        if len(spare) > _CHUNKS:
            del self._chunks[spare[0]]


def source(close: CloseMicrophones, frames: np.ndarray) -> int:
    """The microphone that leads in most of this sound, or one number more if it is nobody's."""
    if not frames.size:
        return len(close.channels)
    return int(np.bincount(*_leaders(close, frames)).argmax())


def _leaders(close: CloseMicrophones, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's source, and its amplitude against that of speech."""
    own = frames[close.channels]
    even = own - close.balance[:, None]
    second, best = np.sort(even, axis=0)[-2:]
    amplitudes = 10 ** ((own - levels.decibels(close.spectra)[:, None]).max(axis=0) / 20)
    return np.where(best - second > LEAD, even.argmax(axis=0), len(own)), amplitudes


def _decibels(chunk: levels.Levels) -> np.ndarray:
    return levels.decibels(chunk.power(list(range(len(chunk.packed)))))
