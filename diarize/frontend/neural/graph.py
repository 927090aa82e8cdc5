"""A small writer of ONNX graphs, in which a value is its name and an array is a constant."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

Shapes = Mapping[str, Sequence[int | str]]

RUNTIME = "com.microsoft"  # the domain of onnxruntime's own operators


class Graph:
    def __init__(self, share: bool = False) -> None:
        """With ``share`` equal scalars are one constant. A runtime takes time to load each."""
        self._scalars: dict[tuple[str, float], str] | None = {} if share else None
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        """Append one operator and return its output. Inputs that are not names become constants.

        The attribute ``domain`` names another set of operators than the standard's.
        """
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = f"{operator}{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def serialise(
        self, inputs: Shapes, result: str, name: str, shape: Sequence[int | str]
    ) -> bytes:
        """The model whose float ``inputs`` give ``result``, as an output called ``name``."""
        graph = helper.make_graph(
            [*self._nodes, helper.make_node("Identity", [result], [name])],
            name,
            [
                helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, s)
                for n, s in inputs.items()
            ],
            [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)],
            self._constants,
        )
        # Fixed versions: the onnx package defaults to newer ones than onnxruntime reads.
        versions = [helper.make_opsetid("", 17)]
        if any(node.domain == RUNTIME for node in self._nodes):
            versions.append(helper.make_opsetid(RUNTIME, 1))
        return helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        if array.dtype.kind == "f":
            # Weights that decayed to nothing make denormal products, which are very slow.
            array = np.where(np.abs(array) < 1e-20, 0, array).astype(np.float32)
        name = f"constant{len(self._constants)}"
        if self._scalars is not None and not array.ndim:
            if (key := (array.dtype.name, array.item())) in self._scalars:
                return self._scalars[key]
            self._scalars[key] = name
        self._constants.append(numpy_helper.from_array(array, name))
        return name
