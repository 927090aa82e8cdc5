"""The converted networks, against the installed ones in floats."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from diarize.frontend.neural import store
from diarize.frontend.neural.int8 import cached
from diarize.frontend.neural.int8.weights import to_bytes
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.neural.sinc import SincLayer
from diarize.vectors import unit
from tests import needs
from tests.frontend.neural.test_networks import RATE, read


@pytest.fixture(scope="module")
def exact(networks):
    return load_networks(exact=True)


@pytest.fixture(scope="module")
def meeting():
    return read("corpus/replayed/r01.ogg", 30, 50)


def test_no_two_neighbouring_products_overflow_16_bits():
    weights = np.random.default_rng(0).uniform(-1, 1, (50, 8, 3))
    weights[0], weights[1] = 0, 1
    whole, scales = to_bytes(weights)
    assert 255 * np.abs(whole[:, ::2].astype(int) + whole[:, 1::2]).max() < 2**15
    assert np.abs(whole).max() > 100
    assert np.abs(weights.T / scales - whole.T).max() <= 0.5


@pytest.mark.parametrize("length", [271, 2551, 2561, 2581, 40_000])
def test_the_sinc_layer_is_a_plain_convolution(length):
    rng = np.random.default_rng(0)
    filters, samples = rng.normal(size=(4, 251)), rng.normal(1, 0.1, length)
    normalised = 0.3 * (samples - samples.mean()) / np.sqrt(samples.var() + 1e-5) + 0.2
    rectified = np.abs(sliding_window_view(normalised, 251)[::10] @ filters.T)
    expected = sliding_window_view(rectified, 3, axis=0)[::3].max(axis=2)
    found = SincLayer(filters, 0.3, 0.2)(samples.astype(np.float32))
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_segmentation_is_near_that_in_floats(networks, exact, meeting):
    windows = [meeting[start * RATE :][: 10 * RATE] for start in (0, 5, 10)]
    moved = np.abs(networks.segment(windows) - exact.segment(windows)).sum(axis=2) / 2
    assert 1e-5 < moved.mean() < 0.02  # equal ones would mean that conversion failed


@pytest.mark.parametrize("cuts", [[0, 3240], [0, 16_000, 33_000, 50_001]])
def test_embeddings_are_near_those_in_floats(networks, exact, meeting, cuts):
    ours, theirs = (unit(n.embed(meeting[: cuts[-1]], np.array(cuts))) for n in (networks, exact))
    cosines = (ours * theirs).sum(axis=1)
    assert cosines.min() > 0.96 and cosines.max() < 0.9999


@pytest.mark.parametrize("name", [store.SEGMENTATION, store.EMBEDDER])
def test_a_graph_of_another_layout_is_tried_once_and_left_alone(name, monkeypatch):
    needs.module("onnx")
    from diarize.frontend.neural.graph import Graph

    graph = Graph()
    model = graph.serialise({"waveform": [1]}, graph.add("Relu", "waveform"), "classes", [1])
    monkeypatch.setattr(store, "read", lambda _: model)
    monkeypatch.setattr(store, "verify", lambda _: store.digest(model))
    assert not cached.converted(name)
    monkeypatch.setattr(cached.GRAPHS.__class__, "save", None)
    assert not cached.converted(name)


def test_a_conversion_that_disagrees_is_dropped(networks, monkeypatch):
    from diarize.frontend.neural.int8 import segmenter

    monkeypatch.setattr(segmenter, "to_bytes", lambda weights: to_bytes(-weights))
    assert not cached.converted(store.SEGMENTATION)
