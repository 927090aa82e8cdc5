"""CAM++ with bytes for weights and activations, from the graph that ``campplus`` builds.

Inputs and output are that graph's. Channels come last throughout. The range of each activation is
measured on some speech, and what rounding the weights adds to its mean is taken from the bias.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from diarize.frontend.neural import campplus, store
from diarize.frontend.neural.graph import RUNTIME, Graph
from diarize.frontend.neural.int8.weights import to_bytes

# Over the largest value seen in one channel. The mean cosine with the floats' embeddings is 0.993,
# and less at 2. A whole layer's largest value needs none: 1.2 gives 0.990.
_CHANNEL_HEADROOM = 1.5
_SIGNED = 128  # the byte that stands for zero where values have either sign


@dataclass(frozen=True)
class _Layer:
    """A float operator with weights."""

    constants: list[np.ndarray]
    attributes: dict[str, Any]
    input: str
    output: str


@dataclass(frozen=True)
class _Bytes:
    """A uint8 value in the new graph, which stands for ``(byte - zero) * scale``."""

    name: str
    scale: np.ndarray  # one, or one for each channel
    zero: int


class _Original:
    """The float graph's layers of each kind in order, and their activations on some speech."""

    def __init__(self, model: bytes, features: Sequence[np.ndarray]) -> None:
        parsed = onnx.load_model_from_string(model)
        nodes = parsed.graph.node
        constants = {
            tensor.name: numpy_helper.to_array(tensor) for tensor in parsed.graph.initializer
        }
        layers = defaultdict(list)
        for node in nodes:
            own = [constants[name] for name in node.input if name in constants]
            if own and own[0].dtype == np.float32:
                attributes = {a.name: helper.get_attribute_value(a) for a in node.attribute}
                layers[node.op_type].append(_Layer(own, attributes, node.input[0], node.output[0]))
        self._layers: dict[str, Iterator[_Layer]] = {k: iter(v) for k, v in layers.items()}
        self._reader = {name: node for node in nodes for name in node.input}
        self._writer = {node.output[0]: node for node in nodes}
        kinds = ("Conv", "Relu", "MatMul")
        names = [node.output[0] for node in nodes if node.op_type in kinds]
        names += [node.input[1] for node in nodes if node.op_type == "Concat"]
        parsed.graph.output.extend(map(helper.make_empty_tensor_value_info, names))
        session = store.open_session(parsed.SerializeToString())
        means, peaks = defaultdict(list), defaultdict(list)
        for clip in features:
            for name, value in zip(names, session.run(names, one_row(clip)), strict=True):
                others = (0, *range(2, value.ndim))
                means[name].append(value.mean(axis=others))
                peaks[name].append(np.maximum(value.max(axis=others), -value.min(axis=others)))
        self.means = {name: np.mean(found, axis=0) for name, found in means.items()}
        self.peaks = {name: np.max(found, axis=0) for name, found in peaks.items()}

    def next(self, operator: str) -> _Layer:
        return next(self._layers[operator])

    def after(self, value: str) -> str:
        """The output of the last operator that reads ``value``."""
        return self._reader[value].output[0]

    def origin(self, value: str, operator: str) -> str:
        """The output of the nearest such operator on the way to ``value``."""
        while (node := self._writer[value]).op_type != operator:
            value = node.input[0]
        return value

    def rectified_scale(self, value: str) -> np.ndarray:
        """One scale for all channels of the rectifier that follows ``value``."""
        return self.peaks[self.after(value)].max() / 255

    def channel_scales(self, value: str) -> np.ndarray:
        peaks = self.peaks[value]
        return _CHANNEL_HEADROOM * np.maximum(peaks, 1e-3 * peaks.max()) / (_SIGNED - 1)


def convert(model: bytes, features: Sequence[np.ndarray]) -> bytes:
    """``features`` are clips of speech, as the model takes them."""
    graph, original = Graph(share=True), _Original(model, features)
    x = _head(graph, original)
    timing = campplus.timing_of(graph, graph.add("Squeeze", x.name, [0]))
    for block, (layers, dilation) in enumerate(campplus.BLOCKS, 1):
        for _ in range(layers):
            hidden = _bottleneck(graph, original, x, rectify=True)
            new = _masked_convolution(graph, original, hidden, timing, dilation)
            joined = graph.add("Concat", x.name, new.name, axis=2)
            x = _Bytes(joined, np.concatenate([x.scale, new.scale]), _SIGNED)
        x = _bottleneck(graph, original, x, rectify=block == len(campplus.BLOCKS))
    pooled = campplus.statistics(graph, graph.add("Squeeze", _to_floats(graph, x), [0]))
    embeddings = graph.add("Gemm", pooled, *original.next("Gemm").constants)
    return graph.serialise(campplus.INPUTS, embeddings, "embeddings", ["rows", 192])


def one_row(features: np.ndarray) -> dict[str, np.ndarray]:
    """The inputs that pool a whole clip."""
    return {"features": features, "rows": np.ones((1, (len(features) + 1) // 2), np.float32)}


def _head(graph: Graph, original: _Original) -> _Bytes:
    """As (1, time, frequency, channels), where the original has (1, channels, frequency, time)."""

    def convolve(x: _Bytes, layer: _Layer, scale: np.ndarray, zero: int) -> _Bytes:
        kernel, bias = layer.constants
        strides, pads = layer.attributes["strides"][::-1], layer.attributes["pads"][::-1]
        mean = original.means[layer.input]
        kernel = kernel.swapaxes(2, 3)
        return _convolve(graph, x, mean, kernel, bias, scale, zero, strides=strides, pads=pads)

    def rectified(x: _Bytes) -> _Bytes:
        layer = original.next("Conv")
        return convolve(x, layer, original.rectified_scale(layer.output), 0)

    def signed(x: _Bytes, layer: _Layer) -> _Bytes:
        scale = original.peaks[layer.output].max() / (_SIGNED - 1)
        return convolve(x, layer, scale, _SIGNED)

    # The first layer has one input channel, with which bytes are no faster.
    first, image = original.next("Conv"), graph.add("Unsqueeze", "features", [0, 1])
    image = graph.add(
        "Conv", image, first.constants[0].swapaxes(2, 3), first.constants[1], pads=[1] * 4
    )
    scale = original.rectified_scale(first.output)
    image = graph.add("QuantizeLinear", image, scale, np.uint8(0))
    x = _Bytes(graph.add("Transpose", image, perm=[0, 2, 3, 1]), scale, 0)
    for has_shortcut in (True, False, True, False):
        y, second = rectified(x), original.next("Conv")
        y = signed(y, second)
        if has_shortcut:
            x = signed(x, original.next("Conv"))
        scale = original.rectified_scale(original.after(second.output))
        terms = (*_operands(x), *_operands(y), scale, np.uint8(0))
        x = _Bytes(graph.add("QLinearAdd", *terms, domain=RUNTIME), scale, 0)
    x, delay = rectified(x), original.next("Conv")
    # These channels share their zero with the trunk's signed ones, so saturation cannot rectify.
    scales = original.channel_scales(original.after(delay.output))
    x = convolve(x, delay, scales, _SIGNED)
    positive = graph.add("Clip", graph.add("Squeeze", x.name, [2]), np.uint8(_SIGNED))
    return _Bytes(positive, scales, _SIGNED)


def _bottleneck(graph: Graph, original: _Original, x: _Bytes, rectify: bool) -> _Bytes:
    (gains,), shift = original.next("Mul").constants, original.next("Add")
    scale = original.rectified_scale(shift.output)
    # A convolution of each channel alone normalises, and its saturation at zero rectifies.
    gains = gains * x.scale / scale
    steps = np.maximum(np.abs(gains) / 127, 1e-6)
    weights = np.rint(gains / steps).astype(np.int8)[:, None, None]
    bias = shift.constants[0] / scale
    name = _integer_convolution(graph, x, weights, steps, bias, 0, group=len(gains))
    x = _Bytes(name, scale, 0)

    linear = original.next("Gemm" if rectify else "MatMul")
    kernel, mean = linear.constants[0].T[:, :, None], original.means[linear.input]
    if rectify:
        scale = original.rectified_scale(linear.output)
        return _convolve(graph, x, mean, kernel, linear.constants[1], scale, 0)
    scales = original.channel_scales(linear.output)
    return _convolve(graph, x, mean, kernel, np.zeros(1), scales, _SIGNED)


def _masked_convolution(
    graph: Graph, original: _Original, x: _Bytes, timing: campplus.Timing, dilation: int
) -> _Bytes:
    """The gate is small, and stays in floats."""
    gate = graph.add("MatMul", timing.context, graph.add("Squeeze", _to_floats(graph, x), [0]))
    for activation in ("Relu", "Sigmoid"):
        gate = graph.add(activation, graph.add("Gemm", gate, *original.next("Gemm").constants))
    taps = original.next("MatMul")
    kernel = taps.constants[0].reshape(3, -1, taps.constants[0].shape[1]).T
    scales = original.channel_scales(taps.output)
    mean = original.means[original.origin(taps.input, "Relu")]
    shape = {"dilations": [dilation], "pads": [dilation] * 2}
    local = _convolve(graph, x, mean, kernel, np.zeros(1), scales, _SIGNED, **shape)
    gated = original.channel_scales(original.after(taps.output))
    gate = graph.add("Gather", graph.add("Mul", gate, scales / gated), timing.segment)
    unscaled = 1.0, np.uint8(_SIGNED)
    product = graph.add("Mul", graph.add("DequantizeLinear", local.name, *unscaled), gate)
    return _Bytes(graph.add("QuantizeLinear", product, *unscaled), gated, _SIGNED)


def _convolve(
    graph: Graph,
    x: _Bytes,
    mean: np.ndarray,
    kernel: np.ndarray,
    bias: np.ndarray,
    scale: np.ndarray,
    zero: int,
    **attributes: Any,
) -> _Bytes:
    """``mean`` is that of each channel of ``x``. A ``zero`` of 0 rectifies."""
    weights, steps = to_bytes(kernel)
    lost = (kernel - (weights.T * steps).T).reshape(*kernel.shape[:2], -1).sum(axis=2)
    bias = (bias + lost @ mean) / scale
    name = _integer_convolution(
        graph, x, weights, steps * x.scale / scale, bias, zero, **attributes
    )
    return _Bytes(name, scale, zero)


def _integer_convolution(
    graph: Graph,
    x: _Bytes,
    weights: np.ndarray,
    steps: np.ndarray,
    bias: np.ndarray,
    zero: int,
    **attributes: Any,
) -> str:
    """``steps * (weights * (x - x.zero)) + bias + zero``, rounded and saturated to bytes."""
    whole_bias = np.rint(bias / steps).clip(-(2**30), 2**30).astype(np.int32)
    inputs = x.name, 1.0, np.uint8(x.zero), weights, steps, np.int8(0), 1.0, np.uint8(zero)
    return graph.add(
        "QLinearConv", *inputs, whole_bias, domain=RUNTIME, channels_last=1, **attributes
    )


def _operands(x: _Bytes) -> tuple[str, np.ndarray, np.uint8]:
    return x.name, x.scale, np.uint8(x.zero)


def _to_floats(graph: Graph, x: _Bytes) -> str:
    return graph.add("DequantizeLinear", *_operands(x))
