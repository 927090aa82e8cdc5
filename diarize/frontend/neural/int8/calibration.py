"""Speech on which to measure the range of CAM++'s activations."""

from collections.abc import Iterator, Sequence

import numpy as np

from diarize.audio import RATE
from diarize.turns import Turn

_SECONDS = 1.5  # of each clip
_TELEPHONE_HZ = 300, 3400
_HISS = 0.3  # of the speech's amplitude
_REVERBERATION_SECONDS = 0.1  # in which the echo falls by 1 / e
_FASTER = 1.3  # raises a man's voice to a woman's


def clips(samples: np.ndarray, turns: Sequence[Turn]) -> Iterator[np.ndarray]:
    """Each turn's start in two conditions. Clean speech alone leaves ranges that calls exceed."""
    rng, size = np.random.default_rng(0), round(_SECONDS * RATE)
    hertz, seconds = np.fft.rfftfreq(size, 1 / RATE), np.arange(size) / RATE

    def filtered(clip: np.ndarray, response: np.ndarray) -> np.ndarray:
        return np.fft.irfft(np.fft.rfft(clip) * response, size)

    telephone = (_TELEPHONE_HZ[0] < hertz) & (hertz < _TELEPHONE_HZ[1])
    room = np.fft.rfft(rng.normal(size=size) * np.exp(-seconds / _REVERBERATION_SECONDS))
    conditions = (
        lambda clip: clip,
        lambda clip: filtered(clip, telephone),
        lambda clip: clip + rng.normal(0, _HISS * clip.std(), size),
        lambda clip: filtered(clip, room),
        lambda clip: clip * np.where(seconds < _SECONDS / 2, 1e-3, 1),  # a noise gate
        lambda clip: np.interp(seconds[: size // 3] * _FASTER, seconds, clip),
    )
    for index, turn in enumerate(turns):
        for half in range(2):
            clip = samples[round(turn.start * RATE) + half * size :][:size]
            yield conditions[(index + 2 * half) % len(conditions)](clip)
