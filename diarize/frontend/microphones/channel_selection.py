"""Which distant microphones to sum, with what weights, and against which one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diarize.frontend.microphones import delays
from diarize.frontend.microphones.close_talk import LevelComparison

# Guards for unlike or faulty microphones.
_MAX_SNR_DB = 40  # more is no better, and digital silence would give hundreds
_SNR_DEFICIT_DB = 10  # under the median channel's, from which a channel is left out as noisy
_USABLE_SNR_DB = 12  # unless it has this much, with which it still gives good delays
_FULL_WEIGHT_DEFICIT_DB = 3  # under the median channel's SNR; a noisier channel is turned down

_CLEAR_PEAK_SIGMAS = 6  # of a GCC-PHAT curve; chance gives about 3.5 over its 641 lags
# Of the median channel's clear peaks. With fewer, a channel picks up some other sound; this is what
# leaves out the benchmark's channels of clatter.
_MIN_COHERENT_SHARE = 0.25
_INVERTED_SHARE = 0.7  # of a channel's clear peaks that are negative, if it is in opposite phase
# The share of the clear peaks that may lie at a delay other than zero.
_ALIGNED_DELAYED_SHARE = 0.15  # in a studio mix, whose music and reverberation give a few
_IDENTICAL_DELAYED_SHARE = 0.02  # between copies of one signal
_IDENTICAL_SPREAD_DB = 1.5  # within which the levels of such copies stay together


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
    snr = np.minimum(levels.snr, _MAX_SNR_DB)
    # Of two, the worse is judged by the better.
    typical = np.sort(snr[among])[len(among) // 2]
    used = [c for c in among if snr[c] > min(typical - _SNR_DEFICIT_DB, _USABLE_SNR_DB)]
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
            np.take_along_axis(found, lags[-1][..., None], 2)[..., 0] / (noise_std + delays.EPSILON)
        )
    peak, lag = np.concatenate(peaks), np.concatenate(lags) - delays.MAX_DELAY_SAMPLES
    clear, others = np.abs(peak) > _CLEAR_PEAK_SIGMAS, np.arange(len(used)) != reference
    counts = clear.sum(axis=0)
    kept = ~others | (counts >= _MIN_COHERENT_SHARE * np.median(counts[others]))
    signs = np.where(((peak < 0) & clear).sum(axis=0) > _INVERTED_SHARE * counts, -1, 1)
    delayed = float(np.count_nonzero(lag[:, kept][clear[:, kept]]) / max(counts[kept].sum(), 1))
    steady = all(
        levels.spread(used[reference], c) < _IDENTICAL_SPREAD_DB for c in np.compress(kept, used)
    )
    channels = np.compress(kept, used)
    # Speech at one level on all, and the noisier ones turned down.
    snr_weights = 10 ** (np.minimum(snr[channels] - typical + _FULL_WEIGHT_DEFICIT_DB, 0) / 10)
    gains = 10 ** ((np.median(levels.speech[channels]) - levels.speech[channels]) / 20)
    weights = signs[kept] * gains * snr_weights / snr_weights.sum()
    return ChannelSelection(
        channels.tolist(),
        int(kept[:reference].sum()),
        weights.astype(np.float32),
        time_aligned=delayed < _ALIGNED_DELAYED_SHARE,
        identical=steady and delayed < _IDENTICAL_DELAYED_SHARE,
    )
