"""Read the tensors of a PyTorch checkpoint, without PyTorch and without running its pickle.

The pickle's instructions are listed and replayed on inert values: a name stays a string, and a
call stays a record of what would have been called.
"""

import io
import pickletools
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

Tensors = dict[str, np.ndarray]

_STORAGE_TYPES = {"torch FloatStorage": "<f4", "torch LongStorage": "<i8"}
_LITERALS = {"BININT", "BININT1", "BININT2", "LONG1", "BINFLOAT", "BINUNICODE", "GLOBAL"}
_CONSTANTS = {"NEWTRUE": True, "NEWFALSE": False, "NONE": None, "EMPTY_TUPLE": ()}


@dataclass(frozen=True)
class _Tensor:
    storage: tuple[Any, ...]
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


def read_tensors(checkpoint: bytes) -> Tensors:
    """The state dict of a zip-format checkpoint. Raises ValueError if it holds other objects."""
    with zipfile.ZipFile(io.BytesIO(checkpoint)) as archive:
        folder = archive.namelist()[0].split("/")[0]
        content = _replay(archive.read(f"{folder}/data.pkl"))
        tensors = {}
        for name, tensor in content.get("state_dict", content).items():
            _, kind, key, *_ = tensor.storage
            storage = np.frombuffer(archive.read(f"{folder}/data/{key}"), _STORAGE_TYPES[kind])
            index = np.array(tensor.offset)
            for size, stride in zip(tensor.shape, tensor.strides, strict=True):
                index = index[..., None] + stride * np.arange(size)
            tensors[name] = np.asarray(storage[index])
        return tensors


def _replay(pickled: bytes) -> Any:
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}

    def pop_from(start: int) -> list[Any]:
        items = stack[start:]
        del stack[start:]
        return items

    for opcode, argument, _ in pickletools.genops(pickled):
        match opcode.name:
            case name if name in _LITERALS:
                stack.append(argument)
            case name if name in _CONSTANTS:
                stack.append(_CONSTANTS[name])
            case "EMPTY_DICT":
                stack.append({})
            case "EMPTY_LIST":
                stack.append([])
            case "MARK":
                marks.append(len(stack))
            case "BINPUT" | "LONG_BINPUT":
                memo[argument] = stack[-1]
            case "BINGET" | "LONG_BINGET":
                stack.append(memo[argument])
            case "TUPLE":
                stack.append(tuple(pop_from(marks.pop())))
            case "TUPLE1" | "TUPLE2" | "TUPLE3":
                stack.append(tuple(pop_from(-int(opcode.name[-1]))))
            case "APPEND" | "APPENDS":
                items = pop_from(-1 if opcode.name == "APPEND" else marks.pop())
                stack[-1].extend(items)
            case "SETITEM" | "SETITEMS":
                items = pop_from(-2 if opcode.name == "SETITEM" else marks.pop())
                stack[-1].update(zip(items[::2], items[1::2], strict=True))
            case "REDUCE":
                stack.append(_record(*pop_from(-2)))
            case "BUILD":  # A state dict's version notes.
                stack.pop()
            case "PROTO" | "BINPERSID" | "STOP":  # A storage is left as its description.
                pass
            case name:
                raise ValueError(f"unexpected pickle instruction {name}")
    return stack.pop()


def _record(function: str, arguments: tuple[Any, ...]) -> Any:
    if function == "collections OrderedDict" and not arguments:
        return {}
    if function == "torch._utils _rebuild_tensor_v2":
        return _Tensor(*arguments[:4])
    raise ValueError(f"unexpected call of {function}")
