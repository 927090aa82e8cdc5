"""How much of each close microphone's sound is the others' speech."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from diarize.compiled import kernel
from diarize.frontend.microphones.close_talk import CloseMicrophones
from diarize.frontend.microphones.levels import FRAMES, TINY, WINDOW, Levels, decibels

LATEST = 35  # frames by which a telephone line's echo may come late
NEARBY = 15  # frames over which evenness is judged

_CHUNKS = 4  # measured for each microphone: those in which it leads most
_DECAY = 0.7  # of a room's echo, per frame
_DIRECT = 0.5  # the share of crosstalk that may come at once
_CLEAR_ECHO = 5.0  # standard deviations
# People turn their heads, so where isolation is to spare, this share of it is given up.
_CAUTION, _LEAST_ISOLATION = 0.5, 12
_SEALED = 25  # dB of isolation, beyond which the microphones are hardly in one room
_EVEN_LEAD, _EVEN_SPAN = (
    0.45,
    0.65,
)  # of the isolation: the loudest over the next, and over the last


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
        spare = np.clip(self.isolation - _LEAST_ISOLATION, 0, 20)
        gains = 10 ** ((self.gains + _CAUTION * spare) / 10)
        total = np.zeros_like(power)
        tails = reverberation_tail(power)
        for source, other in permutations(range(len(power)), 2):
            lag = self.lags[source, other]
            total[other, lag:] += gains[source, other] * tails[source, : power.shape[1] - lag]
        return total

    def is_diffuse(self, power: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(frames,) true where all pick up the sound about equally, so it is no wearer's.

        Overlap is not diffuse, as each band is then led by one voice or the other.
        """
        isolation = float(np.median(self.isolation[~np.eye(len(power), dtype=bool)]))
        if isolation > _SEALED:
            return np.zeros(power.shape[1], bool)
        balance = (self.gains - self.gains.swapaxes(0, 1)).mean(axis=0)[:, None] / 2
        ranked = np.sort(10 * np.log10(power) - balance, axis=0)
        weights = 10 ** (ranked[-1] / 20) * (power > 4 * noise).any(axis=0)
        lead, span, total = (
            np.convolve((weights * cells).sum(axis=1), np.ones(NEARBY), "same")
            for cells in (ranked[-1] - ranked[-2], ranked[-1] - ranked[0], 1)
        )
        scale = total * min(isolation, 16)
        return (lead < _EVEN_LEAD * scale) & (span < _EVEN_SPAN * scale)


def measure(levels: Sequence[Levels], floors: np.ndarray, close: CloseMicrophones) -> Crosstalk:
    count, bands = len(close.channels), floors.shape[2]
    gains = np.full((count, count, bands), -60, np.float32)
    lags = np.zeros((count, count), int)
    for source, own in enumerate(close.own):
        chunks, windows = np.divmod(own, FRAMES // WINDOW)
        chosen = np.sort(np.argsort(-np.bincount(chunks), kind="stable")[:_CHUNKS])
        powers = [levels[chunk].power(close.channels) for chunk in chosen]
        leads = np.concatenate(
            [
                np.isin(np.arange(power.shape[1]) // WINDOW, windows[chunks == chunk])
                for chunk, power in zip(chosen, powers, strict=True)
            ]
        )
        onsets = np.tanh(np.diff(decibels(np.concatenate(powers, axis=1)), prepend=0) / 6)
        power = np.concatenate(
            [np.maximum(p - floors[c, :, None], TINY) for c, p in zip(chosen, powers, strict=True)],
            axis=1,
        )
        tail = reverberation_tail(power[source, None])[0]
        for other in np.flatnonzero(np.arange(count) != source):
            lag = lags[source, other] = _lag(onsets[source] * leads, onsets[other])
            received = np.roll(power[other], -lag, axis=0)[leads]
            # Where the source is strong, which is where crosstalk stands out from all else.
            strong = tail[leads] >= np.percentile(tail[leads], 60, axis=0)
            ratios = np.where(strong, 10 * np.log10(received / tail[leads]), np.nan)
            gains[source, other] = np.nanmedian(ratios, axis=0).clip(-80, 80)
    return Crosstalk(gains, lags)


def _lag(source: np.ndarray, received: np.ndarray) -> int:
    """By how many frames the onsets of one clearly follow those of the other; else 0."""
    matches = np.array([source @ np.roll(received, -lag) for lag in range(LATEST + 1)])
    best = int(matches.argmax())
    noise_std = np.linalg.norm(source) * received.std()
    return best if best > 1 and matches[best] > _CLEAR_ECHO * noise_std else 0


@kernel
def reverberation_tail(power: np.ndarray) -> np.ndarray:
    """The power with an exponential decay, as reverberation leaves it."""
    tails = np.empty_like(power)
    for channel in range(len(power)):
        echo = power[channel, 0].copy()
        for t in range(power.shape[1]):
            for band in range(len(echo)):
                now = power[channel, t, band]
                echo[band] = _DECAY * echo[band] + (1 - _DECAY) * now
                tails[channel, t, band] = max(echo[band], _DIRECT * now)
    return tails
