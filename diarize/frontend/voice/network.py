"""The voice network's layers, with the weights that scripts/training/export_voice.py writes."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from diarize.frontend.voice.convolution import Filters, convolve, pack

STRIDE = 4  # output i is centred on frame STRIDE * i
RESIDUAL_PATCHES = 3
CONTEXT_DILATIONS = (1, 1, 2, 3)
SPEECH_DILATIONS = (1, 3, 7)
_OF_THREE_TIMES = ("shapes", "regions", "detail", "context", "around")
_GROUP = 2  # bands that the first layer computes together, to have 32 outputs

Weights = Mapping[str, np.ndarray]


@cache
def packaged_weights() -> Weights:
    """The file has 8-bit matrices, with a scale for each output."""
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        names = [name for name in stored if not name.endswith(".scale")]
        return {name: stored[name] * stored.get(f"{name}.scale", np.float32(1)) for name in names}


def embed(log_mel: np.ndarray, weights: Weights | None = None) -> tuple[np.ndarray, np.ndarray]:
    """An embedding and a speech probability for every ``STRIDE``th frame of normalised features.

    Any average of a person's embeddings is an embedding of that person. A frame that says little
    of the voice, such as a pause, has a short one.
    """
    w = weights or packaged_weights()
    layers = _filters(weights) if weights else _packaged_filters()
    x = convolve(np.pad(log_mel, 2)[:, :, None], layers["edges"], (2, _GROUP))
    x = _convolution(x.reshape(len(x), log_mel.shape[1], -1), layers["shapes"], (2, 2))
    x = _convolution(x, layers["regions"], (1, 2))
    for layer in range(RESIDUAL_PATCHES):
        x += _convolution(x, layers[f"detail{layer}"], (1, 1))
    x = convolve(x, layers["across"])
    for layer, dilation in enumerate(CONTEXT_DILATIONS):
        x += _tdnn_layer(x, layers[f"context{layer}"], dilation)
    vad = convolve(x, layers["listening"])
    for layer, dilation in enumerate(SPEECH_DILATIONS):
        vad += _tdnn_layer(vad, layers[f"around{layer}"], dilation)
    logits = vad[:, 0] @ w["speech"] + w["speech_bias"]
    embeddings = convolve(x, layers["traits"])[:, 0] @ w["embedding"] + w["embedding_bias"]
    return embeddings, 0.5 + 0.5 * np.tanh(logits[:, 0] / 2)


def nearest(frames: np.ndarray, outputs: int) -> np.ndarray:
    """The output that is centred closest to each frame."""
    return np.minimum((frames + STRIDE // 2) // STRIDE, outputs - 1)


def per_frame(outputs: np.ndarray, frames: int) -> np.ndarray:
    return outputs[nearest(np.arange(frames), len(outputs))]


@cache
def _packaged_filters() -> dict[str, Filters]:
    return _filters(packaged_weights())


def _filters(w: Weights) -> dict[str, Filters]:
    """Those of the rectified layers."""
    times = dict.fromkeys(("across", "listening", "traits"), 1)
    times |= {n: 3 for n in w if n.rstrip("0123456789") in _OF_THREE_TIMES}
    layers = {
        name: pack(w[name].reshape(count, -1, w[name].shape[-1]), w[f"{name}_bias"])
        for name, count in times.items()
    }
    wide = np.zeros((5, _GROUP + 4, _GROUP, len(w["edges_bias"])), np.float32)
    for band in range(_GROUP):
        wide[:, band : band + 5, band] = w["edges"][:, :, 0]
    return layers | {"edges": pack(wide, np.tile(w["edges_bias"], _GROUP))}


def _convolution(x: np.ndarray, filters: Filters, stride: tuple[int, int]) -> np.ndarray:
    """A 3 by 3 convolution of (time, bands, channels)."""
    padded = np.empty((len(x) + 2, x.shape[1] + 2, x.shape[2]), np.float32)
    padded[1:-1, 1:-1] = x
    padded[0] = padded[-1] = padded[:, 0] = padded[:, -1] = 0
    return convolve(padded, filters, stride)


def _tdnn_layer(x: np.ndarray, filters: Filters, dilation: int) -> np.ndarray:
    """A layer over each row, and the rows that far before and after it. The ends are repeated."""
    rows = np.arange(-dilation, len(x) + dilation)
    return convolve(x.take(rows, axis=0, mode="clip"), filters, dilation=dilation)
