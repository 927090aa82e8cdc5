"""Speech activity detection on close microphones, robust to crosstalk.

A band's level is taken for the larger of two: the wearer's speech, if there is any, and the
crosstalk and noise that are expected there. A level above the expected is evidence for the wearer,
and a low one against. A band that another voice fills says nothing, so turns carry on through
overlap.
"""

from collections.abc import Sequence

import numpy as np

from diarize.compiled import kernel
from diarize.frontend.chunks import ordered_map
from diarize.frontend.microphones import crosstalk
from diarize.frontend.microphones.close_talk import CloseMicrophones
from diarize.frontend.microphones.levels import TINY, Levels, decibels, noise_floors
from diarize.frontend.speech import runs, touched
from diarize.turns import Span

# A band's level in dB has a logistic distribution, with speech and without.
_SPEECH_MEAN_DB = -13.0  # from the wearer's usual level, which is that of the louder syllables
_SPEECH_SCALE_DB = 6.0  # wide, as a band's level changes with every phone
_EXPECTED_SCALE_DB = 1.5  # narrow, as crosstalk and noise are predicted frame by frame
_DB_PER_LOG_POWER = 4.343  # 10 / ln 10
_MAX_POWER_RATIO = 1e3  # over the expected; the odds saturate long before, and float32 overflows
# Of the speech's power, always expected: breath, and the rest of the room. Worth up to 7 on a call.
_FLOOR_SHARE = 5e-4
# Of the strongest band's power. Weaker bands, such as a telephone leaves, would dilute the others.
# Worth up to 17 on real headsets.
_EMPTY_BAND_SHARE = 1e-3

# Bands and frames are far from independent, so the log odds of each are clipped to these ranges.
_BAND_LOG_ODDS = -3.0, 5.0
_FRAME_LOG_ODDS = -0.5, 2.0  # lopsided, as speech has quiet frames but silence has no loud ones
_SWITCH_NATS = 5.0  # to start or end a turn: at least 3 frames of speech, or 10 of silence
# Words fade in and out under the noise, and people label them whole. Worth up to 9 on real
# headsets; on simulated turns, which start abruptly, it costs up to 2.
_PAD_BEFORE_FRAMES = 1
_PAD_AFTER_FRAMES = 2

# Unclaimed sound is that of someone without a microphone.
_UNCLAIMED_RANGE_DB = 18  # under the wearers' speech; what is fainter is background
_UNCLAIMED_SNR_DB = 6  # over the noise floor, which noise seldom reaches. Worth 2.0
_MIN_UNCLAIMED_FRAMES = 20  # less is a knock or a breath. Worth up to 3 on real headsets
_MAX_GAP_FRAMES = 15  # 0.3 s; a shorter pause stays inside its turn, as in NIST's references
# After a wearer's turn, in which sound is still that turn's. Worth 0.5 where a laptop picks up its
# loudspeaker; it costs up to 3 where someone has no microphone.
_REVERBERATION_FRAMES = 12


def activity(levels: Sequence[Levels], close: CloseMicrophones, jobs: int = 1) -> np.ndarray:
    """(M + 1, frames) true in speech. The last row is sound that is no microphone's own."""
    floors = noise_floors(list(levels))[:, close.channels]
    leaks = crosstalk.measure(levels, floors, close)
    speech = decibels(close.spectra)[:, None]
    ahead, behind = crosstalk.DIFFUSE_FRAMES, crosstalk.DIFFUSE_FRAMES + crosstalk.MAX_LAG_FRAMES

    def score_chunk(chunk: int) -> tuple[np.ndarray, np.ndarray]:
        after = [one.power(close.channels, slice(ahead)) for one in levels[chunk + 1 : chunk + 2]]
        own, noise = levels[chunk].power(close.channels), floors[chunk, :, None]
        before = noise.repeat(behind, axis=1)
        if chunk:
            before = levels[chunk - 1].power(close.channels, slice(-behind, None))
        power = np.concatenate([before, own, *after], axis=1)
        inside = slice(behind, behind + own.shape[1])
        expected = leaks.expected(np.maximum(power - noise, TINY))[:, inside] + noise
        log_odds = _log_likelihood_ratio(own, expected, close.spectra[:, None])
        log_odds[:, leaks.is_diffuse(power)[inside]] = _FRAME_LOG_ODDS[0]
        level = decibels(own)
        audible = (level > speech - _UNCLAIMED_RANGE_DB) & (
            level > decibels(noise) + _UNCLAIMED_SNR_DB
        )
        return log_odds, audible.any(axis=0)

    parts = ordered_map(score_chunk, range(len(levels)), jobs)
    log_odds, audible = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    active = np.array([*map(_viterbi, log_odds), np.zeros_like(audible)])
    claimed = np.convolve(active.any(axis=0), np.ones(_REVERBERATION_FRAMES))[: len(audible)] > 0
    for start, end in runs(bridged(audible & ~claimed, _MAX_GAP_FRAMES) & ~claimed):
        active[-1, start:end] = end - start >= _MIN_UNCLAIMED_FRAMES
    padding = np.ones(_PAD_BEFORE_FRAMES + 1 + _PAD_AFTER_FRAMES, bool)
    return np.array([np.convolve(row, padding)[_PAD_BEFORE_FRAMES:][: len(row)] for row in active])


def _log_likelihood_ratio(
    power: np.ndarray, expected: np.ndarray, speech: np.ndarray
) -> np.ndarray:
    """(M, frames) log odds that the wearer speaks. ``speech`` is the wearer's usual power."""
    # A logistic distribution function of decibels is a power of the ratio, over one plus itself.
    excess = np.minimum(power / (expected + _FLOOR_SHARE * speech), _MAX_POWER_RATIO)
    above = excess ** (_DB_PER_LOG_POWER / _EXPECTED_SCALE_DB)
    relative = power / (speech * 10 ** (_SPEECH_MEAN_DB / 10))
    louder = 1 / (1 + relative ** (_DB_PER_LOG_POWER / _SPEECH_SCALE_DB))
    ratio = (1 - louder) * (1 + louder * _EXPECTED_SCALE_DB / _SPEECH_SCALE_DB * (1 + above))
    bands = np.log(ratio.clip(*np.exp(_BAND_LOG_ODDS, dtype=np.float32)))
    used = speech[:, 0] > _EMPTY_BAND_SHARE * speech.max(axis=2)
    shares = (used / used.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.einsum("mtb,mb->mt", bands, shares).clip(*_FRAME_LOG_ODDS)


@kernel
def _viterbi(log_odds: np.ndarray) -> np.ndarray:
    """Viterbi for two states: only the lead of the best path that ends in speech is needed."""
    leads, lead = np.empty_like(log_odds), 0.0
    for t in range(len(log_odds)):
        lead = min(max(lead, -_SWITCH_NATS), _SWITCH_NATS) + log_odds[t]
        leads[t] = lead
    path, speaking = np.empty(len(log_odds), np.bool_), lead > 0
    for t in range(len(log_odds) - 1, -1, -1):
        if abs(leads[t]) > _SWITCH_NATS:
            speaking = leads[t] > 0
        path[t] = speaking
    return path


def bridged(mask: np.ndarray, longest: int) -> np.ndarray:
    """With the gaps of up to ``longest`` frames filled."""
    filled, found = mask.copy(), runs(mask)
    starts, ends = found[:-1, 1], found[1:, 0]
    short = ends - starts <= longest
    for start, end in zip(starts[short].tolist(), ends[short].tolist(), strict=True):
        filled[start:end] = True
    return filled


def frames_of(spans: Sequence[Span], length: int) -> np.ndarray:
    """The frames that the spans touch."""
    halves = touched(spans, 2 * length)
    return halves[::2] | halves[1::2]


def constrained_to(active: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Held to given speech: nobody outside it, and in it whoever speaks nearest in time."""
    active = active & given
    detected = np.flatnonzero(active.any(axis=0))
    missing = np.flatnonzero(given & ~active.any(axis=0))
    if not len(detected):
        active[-1] = given
        return active
    nearest = detected[np.searchsorted((detected[1:] + detected[:-1]) / 2, missing)]
    active[active[:, nearest].argmax(axis=0), missing] = True
    return active
