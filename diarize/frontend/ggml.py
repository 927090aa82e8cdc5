"""Named tensors from a Silero model in whisper.cpp's GGML format.

After a header that describes the network, each tensor is

    dimensions, name's length, type | shape, fastest axis first | name | values

with every number a little-endian int32.
"""

import math

import numpy as np

_MAGIC = b"lmgg"
_TYPES = {0: "<f4", 1: "<f2"}


def read_silero(content: bytes) -> dict[str, np.ndarray]:
    """float32 tensors by their names in Silero's network. A ValueError if it is no such file."""
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        if not 0 <= size <= len(content) - at:
            raise ValueError("the model file is cut short")
        at += size
        return content[at - size : at]

    def numbers(count: int) -> list[int]:
        return np.frombuffer(take(4 * count), "<i4").tolist()

    if take(4) != _MAGIC or take(*numbers(1)) != b"silero-16k":
        raise ValueError("not a 16 kHz Silero model in the GGML format")
    *_version_window_and_context, convolutions = numbers(6)
    numbers(3 * convolutions + 4)  # the layers' sizes, which the tensors' shapes repeat
    tensors = {}
    while at < len(content):
        dimensions, length, kind = numbers(3)
        shape, name = numbers(dimensions)[::-1], take(length).decode()
        if kind not in _TYPES:
            raise ValueError(f"{name} is of type {kind}, which is not floating point")
        dtype = np.dtype(_TYPES[kind])
        values = np.frombuffer(take(math.prod(shape) * dtype.itemsize), dtype)
        tensors[name.removeprefix("_model.")] = values.astype(np.float32).reshape(shape)
    return tensors
