from importlib.resources import files

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate

from diarize.audio import RATE
from diarize.frontend import cepstral, mfcc
from diarize.frontend.frames import quantised, read_frames
from diarize.frontend.voice import network
from diarize.frontend.voice.convolution import convolve, pack
from diarize.frontend.voice.features import normalised_log_mel, running_maximum
from diarize.settings.sections import load_settings
from diarize.vectors import unit
from tests import needs

DEFAULT = load_settings()


def reader(name, seconds):
    soundfile = needs.module("soundfile")
    path = needs.shared(f"voices/long/{name}/speech.ogg")
    return soundfile.read(path, seconds * RATE, dtype="float32")[0]


def plainly(log_mel, w):
    """The embeddings, by textbook convolutions."""

    def convolve(x, name, stride):
        kernel = w[name]
        padded = np.pad(x, [(len(kernel) // 2,) * 2] * 2 + [(0, 0)])
        maps = [correlate(padded, one, "valid")[..., 0] for one in np.moveaxis(kernel, 3, 0)]
        return np.maximum(np.dstack(maps) + w[f"{name}_bias"], 0)[:: stride[0], :: stride[1]]

    def dense(x, name):
        return np.maximum(x @ w[name] + w[f"{name}_bias"], 0)

    x = convolve(convolve(log_mel[..., None], "edges", (2, 1)), "shapes", (2, 2))
    x = convolve(x, "regions", (1, 2))
    for layer in range(network.RESIDUAL_PATCHES):
        x = x + convolve(x, f"detail{layer}", (1, 1))
    x = dense(x.reshape(len(x), -1), "across")
    for layer, gap in enumerate(network.CONTEXT_DILATIONS):
        taps = np.hstack([x[: -2 * gap], x[gap:-gap], x[2 * gap :]])
        x = x[gap:-gap] + dense(taps, f"context{layer}")
    return dense(x, "traits") @ w["embedding"] + w["embedding_bias"]


def test_the_fast_layers_are_plain_convolutions():
    log_mel = np.random.default_rng(0).normal(size=(301, 64)).astype(np.float32)
    expected, edge = (
        plainly(log_mel.astype(float), network.packaged_weights()),
        sum(network.CONTEXT_DILATIONS),
    )
    found = network.embed(log_mel)[0][edge:-edge]
    np.testing.assert_allclose(found, expected, atol=2e-3 * expected.std())


@pytest.mark.parametrize("length", [5, 10, 50, 131])
def test_a_convolution_of_any_length_is_a_product_of_patches(length):
    rng = np.random.default_rng(0)
    x, weights, bias = (rng.normal(size=s) for s in [(length, 7, 4), (3, 2, 4, 64), 64])
    patches = sliding_window_view(x, (5, 2), (0, 1))[::2, ::3, :, ::2]
    expected = np.maximum(np.einsum("tbcij,ijco->tbo", patches, weights) + bias, 0)
    np.testing.assert_allclose(convolve(x, pack(weights, bias), (2, 3), 2), expected, atol=1e-4)


@pytest.mark.parametrize(("length", "reach"), [(1, 3), (40, 1), (200, 25)])
def test_running_maximum(length, reach):
    values = np.random.default_rng(0).normal(size=length)
    expected = maximum_filter1d(values, 2 * reach + 1, mode="nearest")
    assert running_maximum(values, reach).tolist() == expected.tolist()


def test_chunks_and_level_change_no_embedding():
    samples = reader("19", 33)
    whole = quantised(
        network.embed(normalised_log_mel(*mfcc.log_mel(np.pad(samples, mfcc.MARGIN))))[0]
    )
    chunked = read_frames([0.01 * samples], None, 1, DEFAULT.features).voices
    assert len(chunked) == len(whole)
    cosines = (unit(chunked / 1.0) * unit(whole / 1.0)).sum(axis=1)
    assert cosines[20:-20].min() > 0.99


def test_five_seconds_find_their_own_reader_among_held_out_voices():
    means = []
    for name in ("19", "26", "32", "1737", "1898", "f9600"):
        steps = cepstral.extract([reader(name, 12)], DEFAULT, None, None, 1).embeddings
        means += [half.mean(axis=0) for half in np.array_split(steps, 2)]
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    assert (means[::2] @ means[1::2].T).argmax(axis=1).tolist() == list(range(6))


def test_the_weights_are_small_and_credited():
    folder = files("diarize.frontend.voice")
    assert sum(len(folder.joinpath(n).read_bytes()) for n in ("weights.npz", "scales.npz")) < 2e6
    credits = folder.joinpath("CREDITS.md").read_text("utf-8")
    assert all(name in credits for name in ("LibriSpeech", "VoxLingua107", "CREMA-D", "ODbL"))
