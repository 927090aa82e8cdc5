"""What the networks are given: samples at a standard level, and their filterbanks."""

import numpy as np

from diarize.frontend.neural import fbank

# Both networks are nearly invariant to level, but have floors that very quiet audio falls under.
_LEVEL = 0.1
_SILENCE = 1e-7


def normalise_level(samples: np.ndarray) -> np.ndarray:
    """The samples at the standard level."""
    level = max(float(samples.std()), _SILENCE)
    return (samples * (_LEVEL / level)).astype(np.float32, copy=False)


def centred_filterbanks(samples: np.ndarray, window: str = "povey") -> np.ndarray:
    """One mean-subtracted frame for each 10 ms of the samples, centred on it."""
    margin = (fbank.LENGTH - fbank.SHIFT) // 2
    padded = np.pad(normalise_level(samples), (margin, margin + fbank.SHIFT - 1), mode="reflect")
    features = fbank.filterbanks(padded, window)
    return features - features.mean(axis=0)
