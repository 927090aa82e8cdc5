"""The graph of pyannote's segmentation-3.0: sinc filters, four LSTM layers and a classifier.

Input ``waveform`` is (1, 1, samples). Output ``classes`` is (frames, 7): the probabilities of
nobody, of each of three local speakers alone, and of the pairs 1+2, 1+3 and 2+3.
"""

import numpy as np

from diarize.frontend.neural.checkpoint import Tensors
from diarize.frontend.neural.graph import Graph
from diarize.frontend.neural.sinc import STRIDE

# An export holds the filters under this key, where a checkpoint holds their bands.
SINC_FILTERS = "sincnet.conv1d.0.filters"

_NYQUIST = 8000
_LOWEST_HZ = 50
_NARROWEST_HZ = 50


def build(weights: Tensors) -> bytes:
    graph = Graph()
    x = _sincnet(graph, weights)
    x = graph.add("Transpose", x, perm=[2, 0, 1])
    for layer in range(4):
        x = _lstm(graph, weights, x, layer)
    x = graph.add("Reshape", x, [0, -1])
    for name in ("linear.0", "linear.1", "classifier"):
        x = graph.add("Gemm", x, weights[f"{name}.weight"], weights[f"{name}.bias"], transB=1)
        x = graph.add("Softmax" if name == "classifier" else "LeakyRelu", x)
    return graph.serialise({"waveform": [1, 1, "samples"]}, x, "classes", ["frames", 7])


def _sincnet(graph: Graph, weights: Tensors) -> str:
    def normalise(x: str, name: str) -> str:
        scale, shift = weights[f"sincnet.{name}.weight"], weights[f"sincnet.{name}.bias"]
        return graph.add("InstanceNormalization", x, scale, shift)

    # Images one pixel high, because onnxruntime's fast convolutions are two-dimensional.
    x = normalise(graph.add("Unsqueeze", "waveform", [2]), "wav_norm1d")
    for layer in range(3):
        if layer == 0:
            x = graph.add("Conv", x, _sinc_filters(weights)[:, None, None], strides=[1, STRIDE])
            x = graph.add("Abs", x)
        else:
            name = f"sincnet.conv1d.{layer}"
            x = graph.add("Conv", x, weights[f"{name}.weight"][:, :, None], weights[f"{name}.bias"])
        x = graph.add("MaxPool", x, kernel_shape=[1, 3], strides=[1, 3])
        x = graph.add("LeakyRelu", normalise(x, f"norm1d.{layer}"))
    return graph.add("Squeeze", x, [2])


def _sinc_filters(weights: Tensors) -> np.ndarray:
    """(80, 251): an even and an odd band-pass filter for each of 40 learnt bands."""
    if SINC_FILTERS in weights:
        return weights[SINC_FILTERS]
    low_hz, band_hz, window, phase = (
        weights[f"sincnet.conv1d.0.filterbank.{name}_"].astype(np.float64)
        for name in ("low_hz", "band_hz", "window", "n")
    )
    low = _LOWEST_HZ + np.abs(low_hz)
    high = np.minimum(low + _NARROWEST_HZ + np.abs(band_hz), _NYQUIST)
    # The left half of the analytic filter; the right half is its mirrored conjugate.
    left = (np.exp(1j * high * phase) - np.exp(1j * low * phase)) / (1j * phase * (high - low))
    left *= window
    analytic = np.hstack([left, np.ones_like(low), left[:, ::-1].conj()])
    return np.vstack([analytic.real, analytic.imag])


def _lstm(graph: Graph, weights: Tensors, x: str, layer: int) -> str:
    def both_ways(name: str) -> np.ndarray:
        # PyTorch orders the gates input, forget, cell, output; ONNX input, output, forget, cell.
        gates = [np.split(weights[f"lstm.{name}_l{layer}{way}"], 4) for way in ("", "_reverse")]
        return np.stack([np.concatenate([i, o, f, c]) for i, f, c, o in gates])

    bias = np.hstack([both_ways("bias_ih"), both_ways("bias_hh")])
    matrices = both_ways("weight_ih"), both_ways("weight_hh")
    x = graph.add("LSTM", x, *matrices, bias, direction="bidirectional", hidden_size=128)
    return graph.add("Reshape", x, [0, 1, -1])
