"""Which distant microphones to sum, with what weights, and against which one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diarize.frontend.microphones import delays
from diarize.frontend.microphones.close_talk import LevelComparison

_NOISY = 10  # dB less clear than the median channel
_USABLE = 12  # dB over its noise, from which a channel still gives good delays
_CLEAR_PEAK = 6  # standard deviations of chance
_INCOHERENT = 0.25  # of the median channel's clear peaks
_SOME, _HARDLY_ANY = 0.15, 0.02  # of the clear peaks, at a delay other than zero
_STEADY = 1.5  # dB within which the levels of one signal's copies stay together


@dataclass(frozen=True, eq=False)
class ChannelSelection:
    channels: list[int]
    reference: int  # among them
    weights: np.ndarray  # negative for one in opposite phase
    time_aligned: bool = True  # there are no delays to steer by, as in a studio mix
    identical: bool = True  # nor do their levels differ: they are one signal


def select_channels(
    excerpts: Sequence[np.ndarray], levels: LevelComparison, among: Sequence[int]
) -> ChannelSelection:
    """``excerpts`` are chunks of all the channels; ``among`` are those that may be used."""
    snr = np.minimum(levels.snr, 40)  # more is no better
    # Of two, the worse is judged by the better.
    typical = np.sort(snr[among])[len(among) // 2]
    used = [c for c in among if snr[c] > min(typical - _NOISY, _USABLE)]
    # The reference must be there throughout, and pick up what the others do.
    loud = levels.loud[used].astype(np.float32)
    coactivity = (loud @ loud.T).sum(axis=1) - loud.sum(axis=1)
    reference = int(np.argmax(coactivity))
    if len(used) == 1 or not excerpts:
        return ChannelSelection(used, reference, np.full(len(used), 1 / len(used), np.float32))

    peaks, lags = [], []
    for excerpt in excerpts:
        found, _ = delays.gcc_phat(excerpt[used], delays.reference_pairs(reference, len(used)))
        noise_std = np.sqrt(np.square(found).mean(axis=2))
        lags.append(np.abs(found).argmax(axis=2))
        peaks.append(
            np.take_along_axis(found, lags[-1][..., None], 2)[..., 0] / (noise_std + 1e-30)
        )
    peak, lag = np.concatenate(peaks), np.concatenate(lags) - delays.REACH
    clear, others = np.abs(peak) > _CLEAR_PEAK, np.arange(len(used)) != reference
    counts = clear.sum(axis=0)
    kept = ~others | (counts >= _INCOHERENT * np.median(counts[others]))
    signs = np.where(((peak < 0) & clear).sum(axis=0) > 0.7 * counts, -1, 1)
    delayed = float(np.count_nonzero(lag[:, kept][clear[:, kept]]) / max(counts[kept].sum(), 1))
    steady = all(levels.spread(used[reference], c) < _STEADY for c in np.compress(kept, used))
    channels = np.compress(kept, used)
    # Speech at one level on all, and the noisier ones turned down.
    snr_weights = 10 ** (np.minimum(snr[channels] - typical + 3, 0) / 10)
    gains = 10 ** ((np.median(levels.speech[channels]) - levels.speech[channels]) / 20)
    weights = signs[kept] * gains * snr_weights / snr_weights.sum()
    return ChannelSelection(
        channels.tolist(),
        int(kept[:reference].sum()),
        weights.astype(np.float32),
        time_aligned=delayed < _SOME,
        identical=steady and delayed < _HARDLY_ANY,
    )
