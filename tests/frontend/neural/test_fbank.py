import numpy as np
import pytest

from diarize.frontend.neural.fbank import filterbanks
from tests import needs


@pytest.mark.parametrize("window", ["povey", "hamming"])
@pytest.mark.parametrize("length", [400, 559, 560, 8000])
def test_matches_kaldi(window, length):
    kaldi = needs.module("kaldi_native_fbank")
    samples = np.random.default_rng(length).normal(0.05, 0.1, length).astype(np.float32)
    samples[2000:3000] = 0
    settings = kaldi.FbankOptions()
    settings.frame_opts.dither = 0
    settings.frame_opts.window_type = window
    settings.mel_opts.num_bins = 80
    reference = kaldi.OnlineFbank(settings)
    reference.accept_waveform(16_000, samples.tolist())
    reference.input_finished()
    expected = [reference.get_frame(i) for i in range(reference.num_frames_ready)]
    np.testing.assert_allclose(filterbanks(samples, window), expected, atol=2e-3)
