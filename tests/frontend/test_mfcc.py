import numpy as np
import pytest
import soundfile

from diarize.frontend import mfcc
from tests import needs


@pytest.mark.parametrize("length", [480, 481, 100_037])
@pytest.mark.parametrize("gain", [1, 1e-4, 0])
def test_librosa_and_our_own_give_the_same_bands(length, gain):
    path = needs.ROOT / "examples/meeting.ogg"
    samples = gain * soundfile.read(path, length, 24_000, dtype="float32")[0]
    (bands, loudness), (own_bands, own_loudness) = (
        compute(samples) for compute in (mfcc.librosa_log_mel, mfcc.log_mel)
    )
    assert bands.dtype == own_bands.dtype
    np.testing.assert_allclose(bands, own_bands, atol=1)
    np.testing.assert_allclose(loudness, own_loudness, atol=1e-3)


@pytest.mark.parametrize("bands", [47, 64])
def test_librosa_and_our_own_give_the_same_cosines(bands):
    np.testing.assert_allclose(mfcc.librosa_dct_matrix(bands), mfcc.dct_matrix(bands), atol=1e-6)
