import numpy as np
import pytest

from diarize.frontend import detectors, speech
from diarize.settings.sections import load_settings


@pytest.mark.parametrize(
    ("silero", "ours", "frames", "kept"),
    [
        (0.0, 0.99, 200, True),  # a sentence that Silero misses
        (1.0, 0.0, 200, True),  # and one to which ours is
        (0.6, 0.5, 200, True),  # a mumble
        (0.6, 0.01, 200, False),  # music
        (0.0, 0.7, 200, False),
        (0.0, 0.99, 20, False),
    ],
)
def test_a_detector_is_overruled_only_by_a_more_confident_one(silero, ours, frames, kept):
    scores, settings = np.zeros((2, 1000), np.float32), load_settings().speech
    scores[:, :300], scores[:, 500 : 500 + frames] = 1, [[silero], [ours]]
    found = detectors.cross_checked(*scores, settings)
    spoken = speech.smoothed(found, settings)
    assert spoken[:300].all() and spoken[500 : 500 + frames].mean() == kept
