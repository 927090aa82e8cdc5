"""How much of each close microphone's sound is the others' speech."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from diarize.compiled import kernel
from diarize.frontend.microphones.close_talk import CloseMicrophones
from diarize.frontend.microphones.levels import FRAMES, TINY, WINDOW, Levels, decibels

# The gain from one microphone to another.
_MEASURED_CHUNKS = 4  # those in which the source leads most; a bound on the time for long audio
_MAX_GAIN_DB = 80  # either way; digital silence would give hundreds
_DECAY_PER_FRAME = 0.7  # of reverberant power: 60 dB in 0.8 s, as in a live room
_DIRECT_SHARE = 0.5  # of the crosstalk's power, which may come at once
# People turn their heads, so where isolation is to spare, some is given up as a margin.
# Worth 0.6, and up to 13 on real headsets.
_MIN_ISOLATION_DB = 12  # none is spared below this, or overlapped speech would be lost
_MARGIN_SHARE = 0.5  # of the spare isolation

# The lag of a telephone line's echo: a guard against echoes that outlast the reverberation tail.
MAX_LAG_FRAMES = 35  # 0.7 s, which covers a round trip by satellite
_MIN_LAG_FRAMES = 2  # the reverberation tail covers a shorter one. Worth 0.1
_ONSET_SCALE_DB = 6  # changes of level saturate here, lest a noise gate's few jumps decide
_CLEAR_LAG_SIGMAS = 5.0  # of the onsets' correlation; chance gives about 2 over so many lags

# Diffuse sound reaches all microphones about equally. Worth 7.5, and up to 88 with a dead lapel.
DIFFUSE_FRAMES = 15  # 0.3 s, over which that is judged, as single frames are noisy
_DIFFUSE_LEAD_SHARE = 0.45  # of the isolation, at most: the loudest microphone over the next
_MAX_DIFFUSE_ISOLATION_DB = 16  # with more, two wearers' overlap passes for diffuse. Worth 1.0
_SEPARATE_ROOMS_DB = 25  # of isolation, beyond which no sound reaches both, and the test is skipped


@dataclass(frozen=True, eq=False)
class Crosstalk:
    """From the row's microphone to the column's."""

    gains: np.ndarray  # (M, M, bands) dB
    lags: np.ndarray  # (M, M) frames

    @property
    def isolation(self) -> np.ndarray:
        """(M, M, bands) dB by which crosstalk would lie under speech if the gains were equal."""
        return -(self.gains + self.gains.swapaxes(0, 1)) / 2

    def expected(self, power: np.ndarray) -> np.ndarray:
        """The most crosstalk that ``power`` (M, frames, bands), less its noise, should hold."""
        spare = np.maximum(self.isolation - _MIN_ISOLATION_DB, 0)
        gains = 10 ** ((self.gains + _MARGIN_SHARE * spare) / 10)
        total = np.zeros_like(power)
        tails = reverberation_tail(power)
        for source, other in permutations(range(len(power)), 2):
            lag = self.lags[source, other]
            total[other, lag:] += gains[source, other] * tails[source, : power.shape[1] - lag]
        return total

    def is_diffuse(self, power: np.ndarray) -> np.ndarray:
        """(frames,) true where all pick up the sound about equally, so it is no wearer's.

        Overlap is not diffuse, as each band is then led by one voice or the other.
        """
        isolation = float(np.median(self.isolation[~np.eye(len(power), dtype=bool)]))
        if isolation > _SEPARATE_ROOMS_DB:
            return np.zeros(power.shape[1], bool)
        balance = (self.gains - self.gains.swapaxes(0, 1)).mean(axis=0)[:, None] / 2
        ranked = np.sort(10 * np.log10(power) - balance, axis=0)
        weights = 10 ** (ranked[-1] / 20)
        lead, total = (
            np.convolve((weights * cells).sum(axis=1), np.ones(DIFFUSE_FRAMES), "same")
            for cells in (ranked[-1] - ranked[-2], 1)
        )
        return lead < _DIFFUSE_LEAD_SHARE * total * min(isolation, _MAX_DIFFUSE_ISOLATION_DB)


def measure(levels: Sequence[Levels], floors: np.ndarray, close: CloseMicrophones) -> Crosstalk:
    count, bands = len(close.channels), floors.shape[2]
    gains = np.zeros((count, count, bands), np.float32)  # the diagonal is not used
    lags = np.zeros((count, count), int)
    for source, own in enumerate(close.own):
        chunks, windows = np.divmod(own, FRAMES // WINDOW)
        chosen = np.sort(np.argsort(-np.bincount(chunks), kind="stable")[:_MEASURED_CHUNKS])
        powers = [levels[chunk].power(close.channels) for chunk in chosen]
        leads = np.concatenate(
            [
                np.isin(np.arange(power.shape[1]) // WINDOW, windows[chunks == chunk])
                for chunk, power in zip(chosen, powers, strict=True)
            ]
        )
        changes = np.diff(decibels(np.concatenate(powers, axis=1)), prepend=0)
        onsets = np.tanh(changes / _ONSET_SCALE_DB)
        power = np.concatenate(
            [np.maximum(p - floors[c, :, None], TINY) for c, p in zip(chosen, powers, strict=True)],
            axis=1,
        )
        tail = reverberation_tail(power[source, None])[0]
        for other in np.flatnonzero(np.arange(count) != source):
            lag = lags[source, other] = _lag(onsets[source] * leads, onsets[other])
            received = np.roll(power[other], -lag, axis=0)[leads]
            ratios = 10 * np.log10(received / tail[leads])
            gains[source, other] = np.median(ratios, axis=0).clip(-_MAX_GAIN_DB, _MAX_GAIN_DB)
    return Crosstalk(gains, lags)


def _lag(source: np.ndarray, received: np.ndarray) -> int:
    """By how many frames the onsets of one clearly follow those of the other; else 0."""
    matches = np.array([source @ np.roll(received, -lag) for lag in range(MAX_LAG_FRAMES + 1)])
    best = int(matches.argmax())
    noise_std = np.linalg.norm(source) * received.std()
    return best if best >= _MIN_LAG_FRAMES and matches[best] > _CLEAR_LAG_SIGMAS * noise_std else 0


@kernel
def reverberation_tail(power: np.ndarray) -> np.ndarray:
    """The power with an exponential decay, as reverberation leaves it."""
    tails = np.empty_like(power)
    for channel in range(len(power)):
        echo = power[channel, 0].copy()
        for t in range(power.shape[1]):
            for band in range(len(echo)):
                now = power[channel, t, band]
                echo[band] = _DECAY_PER_FRAME * echo[band] + (1 - _DECAY_PER_FRAME) * now
                tails[channel, t, band] = max(echo[band], _DIRECT_SHARE * now)
    return tails
