"""The published ONNX export of segmentation-3.0: reading its weights, or running it as it is.

Its input ``input_values`` is (batch, channels, samples). Its output ``logits`` is
(batch, frames, 7).
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from diarize.frontend.neural.checkpoint import Tensors
from diarize.frontend.neural.pyannet import SINC_FILTERS

_INPUT, _OUTPUT = "input_values", "logits"
_FOLDED_FILTERS = "/sincnet/conv1d.0/Concat_2_output_0"  # (80, 1, 251)


def read_weights(export: bytes) -> Tensors:
    """Under their names in the checkpoint. Raises KeyError or ValueError for another layout.

    The exporter keeps the name of a tensor that it leaves alone. The rest are found by their nodes.
    """
    graph = onnx.load_model_from_string(export).graph
    weights = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    weights[SINC_FILTERS] = weights[_FOLDED_FILTERS].reshape(80, 251)

    lstms = [node for node in graph.node if node.op_type == "LSTM"]
    for layer, node in zip(range(4), lstms, strict=True):
        inward, recurrent, biases = (weights[name] for name in node.input[1:4])
        names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        for name, both in zip(names, (inward, recurrent, *np.hsplit(biases, 2)), strict=True):
            for way, gates in zip(("", "_reverse"), both, strict=True):
                i, o, f, c = np.split(gates, 4)
                weights[f"lstm.{name}_l{layer}{way}"] = np.concatenate([i, f, c, o])

    products = [n.input[1] for n in graph.node if n.op_type == "MatMul" and n.input[1] in weights]
    for name, matrix in zip(("linear.0", "linear.1", "classifier"), products, strict=True):
        weights[f"{name}.weight"] = weights[matrix].T
    return weights


def adapt(export: bytes) -> bytes:
    """The export itself, behind the input and output of the graph in ``pyannet``."""
    model = onnx.load_model_from_string(export)
    graph = model.graph
    shape = numpy_helper.from_array(np.array([-1, 7], np.int64))
    graph.node.insert(0, helper.make_node("Identity", ["waveform"], [_INPUT]))
    graph.node.extend(
        [
            helper.make_node("Constant", [], ["classes_shape"], value=shape),
            helper.make_node("Reshape", [_OUTPUT, "classes_shape"], ["classes_logits"]),
            helper.make_node("Softmax", ["classes_logits"], ["classes"], axis=1),
        ]
    )
    del graph.input[:], graph.output[:]
    real = onnx.TensorProto.FLOAT
    graph.input.append(helper.make_tensor_value_info("waveform", real, [1, 1, "samples"]))
    graph.output.append(helper.make_tensor_value_info("classes", real, ["frames", 7]))
    return model.SerializeToString()
