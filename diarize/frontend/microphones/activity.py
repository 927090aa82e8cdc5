"""When each close microphone hears its own speaker, and not just the others.

A band of a frame is a microphone's own if it is much louder than crosstalk would make it. Two
voices seldom fill the same band at the same moment, so in overlap each keeps most of its own.
"""

from collections.abc import Sequence

import numpy as np

from diarize.frontend.microphones.layout import Close
from diarize.frontend.microphones.levels import Levels, decibels, noise_floors
from diarize.frontend.speech import runs, touched
from diarize.turns import Span

_MARGIN_SHARE, _MOST_MARGIN = 0.65, 25  # of a pair's swing, and in dB: how far over crosstalk
_TRAIL = (
    0.5,
    1,
    0.7,
    0.5,
    0.35,
    0.25,
)  # of a frame's power, from one frame before it to four after
# In dB under a microphone's own speech.
_CLEAR, _FAINT, _FAINTEST = 14, 26, 32
_UNCLAIMED = 20
_SHORTEST, _SHORTEST_UNCLAIMED, _ECHO, _GAP = 4, 20, 12, 15  # frames


def activity(levels: Sequence[Levels], close: Close) -> np.ndarray:
    """(M + 1, frames) true in speech. The last row is sound that is no microphone's own."""
    floors = noise_floors(list(levels))[:, close.channels]
    swing = np.maximum(-close.crosstalk - close.crosstalk.swapaxes(0, 1), 6)
    limits = 10 ** ((close.crosstalk + np.minimum(_MARGIN_SHARE * swing, _MOST_MARGIN)) / 10)
    limits[np.diag_indices(len(limits))] = 0
    parts, before = [], None
    for one, noise in zip(levels, floors, strict=True):
        power = one.power(close.channels)
        parts.append(
            _evidence(power, power[:, :1] if before is None else before, noise, limits, close)
        )
        before = power[:, -len(_TRAIL) :]
    sure, likely, audible = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

    active = np.zeros((len(sure) + 1, len(audible)), bool)
    for row, surely, maybe in zip(active, sure, likely, strict=False):
        counted = np.append(0, np.cumsum(surely))
        for start, end in runs(bridged(maybe | surely, 4)):
            row[start:end] = counted[end] - counted[start] >= _SHORTEST
        row[:] = bridged(row, _GAP)
    claimed = np.convolve(active.any(axis=0), np.ones(_ECHO))[: len(audible)] > 0
    for start, end in runs(bridged(audible & ~claimed, _GAP) & ~claimed):
        active[-1, start:end] = end - start >= _SHORTEST_UNCLAIMED
    return active


def _evidence(
    power: np.ndarray, before: np.ndarray, noise: np.ndarray, limits: np.ndarray, close: Close
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For one chunk: where each is surely and perhaps speaking, and where anyone may be."""
    frames, reach = power.shape[1], len(_TRAIL)
    power = np.maximum(power - 2 * noise[:, None], 0)
    padded = np.concatenate([before, power, power[:, -1:]], axis=1)
    padded = np.pad(padded, ((0, 0), (reach - before.shape[1], 0), (0, 0)))
    # Crosstalk comes late and lingers, as it crosses the room.
    trail = np.zeros_like(power)
    for back, share in enumerate(_TRAIL):
        np.maximum(trail, np.float32(share) * padded[:, reach + 1 - back :][:, :frames], out=trail)
    crosstalk = np.zeros_like(power)
    for source, limit in zip(trail, limits, strict=True):
        np.maximum(crosstalk, source * limit[:, None], out=crosstalk)

    own = decibels(power * (power > crosstalk)) - close.speech[:, None]
    total = decibels(power) - close.speech[:, None]
    floor = (decibels(noise) - close.speech)[:, None]
    second = np.sort(total, axis=0)[-2]
    # Faint sound counts only if no other microphone hears it as well, as it would a stranger.
    strong = (own > -_CLEAR) | (own > np.maximum(second + 8, -_FAINT))
    sure = strong & (own > total - 4) & (own > floor + 3)
    likely = (own > -_FAINTEST) & (own > total - 8) & (own > floor - 1)
    return sure, likely, ((total > -_UNCLAIMED) & (total > floor + 3)).any(axis=0)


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
    return touched(spans, 2 * length).reshape(-1, 2).any(axis=1)


def fitted(active: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Held to given speech: nobody outside it, and in it whoever speaks nearest in time."""
    active = active & given
    heard = np.flatnonzero(active.any(axis=0))
    missing = np.flatnonzero(given & ~active.any(axis=0))
    if not len(heard):
        active[-1] = given
        return active
    nearest = heard[np.searchsorted((heard[1:] + heard[:-1]) / 2, missing)]
    active[active[:, nearest].argmax(axis=0), missing] = True
    return active
