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

# Logistic distributions of a band's level in dB: of speech, from that of the louder syllables,
# and of what is expected without it.
_SPEECH_MEAN, _SPEECH_SCALE = -13.0, 6.0
_EXPECTED_SCALE = 1.5
_OVER_NOISE = 1.3
_FAINTEST = 5e-4  # of the speech's power: breath, and the rest of the room
# Log odds. Bands and frames are far from independent, so none may count for much.
_BAND_RANGE, _FRAME_RANGE, _SWITCH = (-3.0, 5.0), (-0.5, 2.0), 5.0
_BEFORE, _AFTER = 1, 2  # frames added to a turn, since words fade in and out under the noise
_UNCLAIMED = 18  # dB under the wearers' speech
_SHORTEST_UNCLAIMED, _ECHO, _GAP = 20, 12, 15  # frames


def activity(levels: Sequence[Levels], close: CloseMicrophones, jobs: int = 1) -> np.ndarray:
    """(M + 1, frames) true in speech. The last row is sound that is no microphone's own."""
    floors = noise_floors(list(levels))[:, close.channels]
    leaks = crosstalk.measure(levels, floors, close)
    speech = decibels(close.spectra)[:, None]
    ahead, behind = crosstalk.NEARBY, crosstalk.NEARBY + crosstalk.LATEST

    def score_chunk(chunk: int) -> tuple[np.ndarray, np.ndarray]:
        after = [one.power(close.channels, slice(ahead)) for one in levels[chunk + 1 : chunk + 2]]
        own, noise = levels[chunk].power(close.channels), floors[chunk, :, None]
        before = noise.repeat(behind, axis=1)
        if chunk:
            before = levels[chunk - 1].power(close.channels, slice(-behind, None))
        power = np.concatenate([before, own, *after], axis=1)
        inside = slice(behind, behind + own.shape[1])
        expected = leaks.expected(np.maximum(power - noise, TINY))[:, inside] + _OVER_NOISE * noise
        log_odds = _log_likelihood_ratio(own, expected, close.spectra[:, None])
        log_odds[:, leaks.is_diffuse(power, noise)[inside]] = _FRAME_RANGE[0]
        level = decibels(own)
        audible = (level > speech - _UNCLAIMED) & (level > decibels(noise) + 6)
        return log_odds, audible.any(axis=0)

    parts = ordered_map(score_chunk, range(len(levels)), jobs)
    log_odds, audible = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    active = np.array([*(bridged(_viterbi(row), _GAP) for row in log_odds), np.zeros_like(audible)])
    claimed = np.convolve(active.any(axis=0), np.ones(_ECHO))[: len(audible)] > 0
    for start, end in runs(bridged(audible & ~claimed, _GAP) & ~claimed):
        active[-1, start:end] = end - start >= _SHORTEST_UNCLAIMED
    padding = np.ones(_BEFORE + 1 + _AFTER, bool)
    return np.array([np.convolve(row, padding)[_BEFORE:][: len(row)] for row in active])


def _log_likelihood_ratio(
    power: np.ndarray, expected: np.ndarray, speech: np.ndarray
) -> np.ndarray:
    """(M, frames) log odds that the wearer speaks. ``speech`` is the wearer's usual power."""
    # A logistic distribution function of decibels is a power of the ratio, over one plus itself.
    above = np.minimum(power / (expected + _FAINTEST * speech), 1e3) ** (4.343 / _EXPECTED_SCALE)
    louder = 1 / (1 + (power / (speech * 10 ** (_SPEECH_MEAN / 10))) ** (4.343 / _SPEECH_SCALE))
    ratio = (1 - louder) * (1 + louder * _EXPECTED_SCALE / _SPEECH_SCALE * (1 + above))
    bands = np.log(ratio.clip(*np.exp(_BAND_RANGE, dtype=np.float32)))
    used = speech[:, 0] > 1e-3 * speech.max(axis=2)  # not those that a telephone leaves empty
    shares = (used / used.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.einsum("mtb,mb->mt", bands, shares).clip(*_FRAME_RANGE)


@kernel
def _viterbi(log_odds: np.ndarray) -> np.ndarray:
    """Viterbi for two states: only the lead of the best path that ends in speech is needed."""
    leads, lead = np.empty_like(log_odds), 0.0
    for t in range(len(log_odds)):
        lead = min(max(lead, -_SWITCH), _SWITCH) + log_odds[t]
        leads[t] = lead
    path, speaking = np.empty(len(log_odds), np.bool_), lead > 0
    for t in range(len(log_odds) - 1, -1, -1):
        if abs(leads[t]) > _SWITCH:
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
