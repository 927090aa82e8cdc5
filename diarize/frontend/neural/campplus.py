"""The graph of the CAM++ speaker embedder, with many rows pooled from one run of its trunk.

Input ``features`` is (frames, 80). The trunk halves the frame rate, to steps = ceil(frames / 2).
Input ``rows`` is (rows, steps), one where a step belongs to a row and zero elsewhere. Output
``embeddings`` is (rows, 192). One row of all ones gives the original network's answer.

After the convolutional head, time is the first axis, so that each layer is a plain matrix product.
Batch normalisation is folded into the weights wherever it follows them.
"""

from dataclasses import dataclass

import numpy as np
from onnx import TensorProto

from diarize.frontend.neural.checkpoint import Tensors
from diarize.frontend.neural.graph import Graph, Shapes

BLOCKS = ((12, 1), (24, 2), (16, 2))  # Layers and dilation.
INPUTS: Shapes = {"features": ["frames", 80], "rows": ["rows", "steps"]}
_SEGMENT_STEPS = 100


@dataclass(frozen=True)
class Timing:
    """Values that depend only on the number of steps, shared by all the dense layers."""

    step: str  # (steps,) 0, 1, 2, ...
    segment: str  # (steps,) the segment of each step
    context: str  # (segments, steps) weights that give a segment's mean plus the overall mean


def build(weights: Tensors) -> bytes:
    graph = Graph()
    x = _head(graph, weights)
    timing = timing_of(graph, x)
    for block, (layers, dilation) in enumerate(BLOCKS, 1):
        taps = graph.add("Unsqueeze", timing.step, [1])
        taps = graph.add("Add", taps, dilation * np.arange(3))
        for layer in range(1, layers + 1):
            name = f"xvector.block{block}.tdnnd{layer}"
            hidden = _bottleneck(
                graph, weights, x, f"{name}.nonlinear1", f"{name}.linear1", f"{name}.nonlinear2"
            )
            new = _masked_convolution(graph, weights, hidden, name, timing, taps, dilation)
            x = graph.add("Concat", x, new, axis=1)
        name = f"xvector.transit{block}"
        after = "xvector.out_nonlinear" if block == len(BLOCKS) else None
        x = _bottleneck(graph, weights, x, f"{name}.nonlinear", f"{name}.linear", after)
    scale, shift = _batch_norm(weights, "xvector.dense.nonlinear.batchnorm")
    matrix = weights["xvector.dense.linear.weight"][:, :, 0].T * scale
    x = graph.add("Gemm", statistics(graph, x), matrix, shift)
    return graph.serialise(INPUTS, x, "embeddings", ["rows", 192])


def _batch_norm(weights: Tensors, name: str) -> tuple[np.ndarray, np.ndarray]:
    deviation = np.sqrt(weights[f"{name}.running_var"].astype(np.float64) + 1e-5)
    scale = weights.get(f"{name}.weight", 1.0) / deviation
    return scale, weights.get(f"{name}.bias", 0.0) - scale * weights[f"{name}.running_mean"]


def _head(graph: Graph, weights: Tensors) -> str:
    """Residual convolutions over frequency and time, then the first time-delay layer."""

    def convolve(x: str, name: str, norm: str, stride: int) -> str:
        kernel = weights[f"head.{name}.weight"]
        scale, shift = _batch_norm(weights, f"head.{norm}")
        pads = [kernel.shape[-1] // 2] * 4
        kernel = kernel * scale[:, None, None, None]
        return graph.add("Conv", x, kernel, shift, strides=[stride, 1], pads=pads)

    x = graph.add("Unsqueeze", graph.add("Transpose", "features"), [0, 1])
    x = graph.add("Relu", convolve(x, "conv1", "bn1", 1))
    for name, stride in (("layer1.0", 2), ("layer1.1", 1), ("layer2.0", 2), ("layer2.1", 1)):
        y = graph.add("Relu", convolve(x, f"{name}.conv1", f"{name}.bn1", stride))
        y = convolve(y, f"{name}.conv2", f"{name}.bn2", 1)
        if stride > 1:
            x = convolve(x, f"{name}.shortcut.0", f"{name}.shortcut.1", stride)
        x = graph.add("Relu", graph.add("Add", y, x))
    x = graph.add("Relu", convolve(x, "conv2", "bn2", 2))

    scale, shift = _batch_norm(weights, "xvector.tdnn.nonlinear.batchnorm")
    kernel = weights["xvector.tdnn.linear.weight"] * scale[:, None, None]
    x = graph.add("Conv", x, kernel.reshape(128, 32, 10, 5), shift, strides=[1, 2], pads=[0, 2] * 2)
    return graph.add("Transpose", graph.add("Squeeze", graph.add("Relu", x), [0, 2]))


def timing_of(graph: Graph, x: str) -> Timing:
    def count_to(end: str) -> str:
        return graph.add("Range", 0, end, 1)

    steps = graph.add("Gather", graph.add("Shape", x), 0)
    step = count_to(steps)
    segment = graph.add("Div", step, _SEGMENT_STEPS)
    segments = count_to(graph.add("Add", graph.add("Gather", segment, -1), 1))
    member = graph.add("Equal", graph.add("Unsqueeze", segments, [1]), segment)
    member = graph.add("Cast", member, to=TensorProto.FLOAT)
    own = graph.add("Div", member, graph.add("ReduceSum", member, [1]))
    overall = graph.add("Reciprocal", graph.add("Cast", steps, to=TensorProto.FLOAT))
    return Timing(step, segment, graph.add("Add", own, overall))


def _bottleneck(
    graph: Graph, weights: Tensors, x: str, before: str, linear: str, after: str | None
) -> str:
    """Normalise, rectify and project; then normalise and rectify again if there is an ``after``."""
    scale, shift = _batch_norm(weights, f"{before}.batchnorm")
    matrix = weights[f"{linear}.weight"][:, :, 0].T.astype(np.float64)
    x = graph.add("Relu", graph.add("Add", graph.add("Mul", x, scale), shift))
    if after is None:
        return graph.add("MatMul", x, matrix)
    scale, shift = _batch_norm(weights, f"{after}.batchnorm")
    return graph.add("Relu", graph.add("Gemm", x, matrix * scale, shift))


def _masked_convolution(
    graph: Graph, weights: Tensors, x: str, layer: str, timing: Timing, taps: str, dilation: int
) -> str:
    """A three-tap convolution, gated by the context. The gate is computed once per segment."""
    name = f"{layer}.cam_layer"
    gate = graph.add("MatMul", timing.context, x)
    for linear, activation in (("linear1", "Relu"), ("linear2", "Sigmoid")):
        matrix = weights[f"{name}.{linear}.weight"][:, :, 0].T
        gate = graph.add(
            activation, graph.add("Gemm", gate, matrix, weights[f"{name}.{linear}.bias"])
        )
    padded = graph.add("Pad", x, [dilation, 0, dilation, 0])
    stacked = graph.add("Flatten", graph.add("Gather", padded, taps))
    kernel = weights[f"{name}.linear_local.weight"]
    local = graph.add("MatMul", stacked, kernel.transpose(2, 1, 0).reshape(-1, len(kernel)))
    return graph.add("Mul", local, graph.add("Gather", gate, timing.segment))


def statistics(graph: Graph, x: str) -> str:
    """Each row's mean and unbiased standard deviation."""
    count = graph.add("ReduceSum", "rows", [1])
    total = graph.add("MatMul", "rows", x)
    mean = graph.add("Div", total, count)
    squares = graph.add("MatMul", "rows", graph.add("Mul", x, x))
    scatter = graph.add("Relu", graph.add("Sub", squares, graph.add("Mul", total, mean)))
    freedom = graph.add("Max", graph.add("Sub", count, 1.0), 1.0)
    return graph.add("Concat", mean, graph.add("Sqrt", graph.add("Div", scatter, freedom)), axis=1)
