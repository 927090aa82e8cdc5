"""segmentation-3.0 in three parts, from the graph that ``pyannet`` builds.

    samples                         sinc.py        bands (frames, 80)
    bands                           convolutions   features (frames, 1, 60)
    features (frames, windows, 60)  recurrent      classes (windows, frames, 7)

The first two use floats, and take one window so that their outputs stay in the cache. The LSTMs
read all their weights for each frame, so they use bytes and take several windows at once.
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from diarize.cache import Arrays
from diarize.frontend.neural.graph import RUNTIME, Graph
from diarize.frontend.neural.int8.weights import to_bytes

_LSTM = {"direction": "bidirectional", "hidden_size": 128}


def convert(model: bytes) -> Arrays:
    """Raises KeyError, IndexError or ValueError for a graph of another layout."""
    parsed = onnx.load_model_from_string(model)
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in parsed.graph.initializer}
    nodes = list(parsed.graph.node)
    operators = [node.op_type for node in nodes]
    gain, offset = nodes[operators.index("InstanceNormalization")].input[1:]
    pooled, recurrent = operators.index("MaxPool") + 1, operators.index("LSTM")
    return {
        "gain": constants[gain],
        "offset": constants[offset],
        "filters": constants[nodes[operators.index("Conv")].input[1]][:, 0, 0],
        "convolutions": np.frombuffer(_convolutions(nodes[pooled:recurrent], constants), np.uint8),
        "recurrent": np.frombuffer(_recurrent(nodes[recurrent:], constants), np.uint8),
    }


def _convolutions(nodes: list[onnx.NodeProto], constants: dict[str, np.ndarray]) -> bytes:
    graph = Graph()
    x = graph.add("Unsqueeze", graph.add("Transpose", "bands"), [0, 2])
    for node in nodes:
        attributes = {a.name: helper.get_attribute_value(a) for a in node.attribute}
        x = graph.add(node.op_type, x, *(constants[name] for name in node.input[1:]), **attributes)
    return graph.serialise({"bands": ["steps", 80]}, x, "features", ["frames", 1, 60])


def _recurrent(nodes: list[onnx.NodeProto], constants: dict[str, np.ndarray]) -> bytes:
    def layers(operator: str) -> list[list[np.ndarray]]:
        chosen = (node for node in nodes if node.op_type == operator)
        return [[constants[name] for name in node.input[1:]] for node in chosen]

    graph, x = Graph(), "features"
    for layer, weights in enumerate(layers("LSTM")):
        # The first layer's input has no bounds. Floats there halve the frames that change class.
        x = _lstm(graph, x, *weights) if layer else graph.add("LSTM", x, *weights, **_LSTM)
        x = graph.add("Reshape", graph.add("Transpose", x, perm=[0, 2, 1, 3]), [0, 0, -1])
    x = graph.add("Transpose", x, perm=[1, 0, 2])
    activations = "LeakyRelu", "LeakyRelu", "Softmax"
    for (matrix, bias), activation in zip(layers("Gemm"), activations, strict=True):
        x = graph.add(activation, graph.add("Add", graph.add("MatMul", x, matrix.T), bias))
    inputs = {"features": ("frames", "windows", 60)}
    return graph.serialise(inputs, x, "classes", ["windows", "frames", 7])


def _lstm(graph: Graph, x: str, inward: np.ndarray, recurrent: np.ndarray, bias: np.ndarray) -> str:
    matrices, scaling = [], []
    for both_ways in (inward, recurrent):
        weights, scales = to_bytes(both_ways.reshape(-1, both_ways.shape[2]))
        matrices.append(weights.reshape(both_ways.shape).swapaxes(1, 2))
        scaling += [scales.reshape(2, -1), np.zeros(both_ways.shape[:2], np.int8)]
    unused = [""] * 4  # lengths, two initial states and peepholes
    inputs = x, *matrices, bias, *unused, *scaling
    return graph.add("DynamicQuantizeLSTM", *inputs, domain=RUNTIME, **_LSTM)
