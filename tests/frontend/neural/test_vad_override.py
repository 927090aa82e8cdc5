import numpy as np
import pytest

from diarize.frontend import detectors
from diarize.frontend.mfcc import HOP
from diarize.frontend.neural.vad_override import override_with_vad


@pytest.mark.parametrize(
    ("network", "detector", "kept"), [(0.7, 0.02, False), (0.7, 0.5, True), (0.99, 0.02, True)]
)
def test_music_beside_speech_is_dropped_if_both_score_it_low(monkeypatch, network, detector, kept):
    monkeypatch.setattr(
        detectors, "voice_network", lambda sound: np.full(len(sound) // HOP, detector)
    )
    classes = np.zeros((589, 7))
    classes[:400, 1], classes[450:550, 2] = 1, network
    classes[:, 0] = 1 - classes.sum(axis=1)
    spoken = override_with_vad(np.ones(160_000, np.float32), classes, 3.0)[:, 0] < 0.5
    assert spoken[:400].all() and spoken[450:550].mean() == kept
