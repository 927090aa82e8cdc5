"""The voice network's layers, with the weights that scripts/training/export_voice.py writes."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STRIDE = 4  # output i is centred on frame STRIDE * i
RESIDUAL_PATCHES = 3
CONTEXT_DILATIONS = (1, 1, 2, 3)
SPEECH_DILATIONS = (1, 3, 7)
_GROUP = 8  # bands that the first layer computes together
_BATCH = 32  # rows whose patches stay in the cache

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
    x = _input_convolution(log_mel, w["edges"], w["edges_bias"])
    x = _convolution(x, w["shapes"], w["shapes_bias"], (2, 2))
    x = _convolution(x, w["regions"], w["regions_bias"], (1, 2))
    for layer in range(RESIDUAL_PATCHES):
        x += _convolution(x, w[f"detail{layer}"], w[f"detail{layer}_bias"], (1, 1))
    x = _tdnn_layer(x.reshape(len(x), -1), w, "across")
    for layer, dilation in enumerate(CONTEXT_DILATIONS):
        x += _tdnn_layer(x, w, f"context{layer}", dilation)
    vad = _tdnn_layer(x, w, "listening")
    for layer, dilation in enumerate(SPEECH_DILATIONS):
        vad += _tdnn_layer(vad, w, f"around{layer}", dilation)
    logits = vad @ w["speech"] + w["speech_bias"]
    embeddings = _tdnn_layer(x, w, "traits") @ w["embedding"] + w["embedding_bias"]
    return embeddings, 0.5 + 0.5 * np.tanh(logits[:, 0] / 2)


def nearest(frames: np.ndarray, outputs: int) -> np.ndarray:
    """The output that is centred closest to each frame."""
    return np.minimum((frames + STRIDE // 2) // STRIDE, outputs - 1)


def per_frame(outputs: np.ndarray, frames: int) -> np.ndarray:
    return outputs[nearest(np.arange(frames), len(outputs))]


def _input_convolution(log_mel: np.ndarray, kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """The 5 by 5 convolution. Its patches are tiny, so neighbouring bands share a wider one."""
    wide = np.zeros((5, _GROUP + 4, _GROUP, len(bias)), np.float32)
    for band in range(_GROUP):
        wide[:, band : band + 5, band] = kernel[:, :, 0]
    patches = sliding_window_view(np.pad(log_mel, 2), wide.shape[:2])[::2, ::_GROUP]
    out = _affine_relu(patches, wide.reshape(-1, _GROUP * len(bias)), np.tile(bias, _GROUP))
    return out.reshape(len(out), -1, len(bias))


def _convolution(
    x: np.ndarray, kernel: np.ndarray, bias: np.ndarray, stride: tuple[int, int]
) -> np.ndarray:
    """A 3 by 3 convolution of (time, bands, channels)."""
    channels = x.shape[2]
    padded = np.pad(x.reshape(len(x), -1), ((1, 1), (channels, channels)))
    patches = sliding_window_view(padded, (3, 3 * channels))[:: stride[0], :: stride[1] * channels]
    return _affine_relu(patches, kernel.reshape(-1, len(bias)), bias)


def _affine_relu(patches: np.ndarray, matrix: np.ndarray, bias: np.ndarray) -> np.ndarray:
    out = np.empty((len(patches), patches.shape[1] * len(bias)), np.float32)
    offsets = np.tile(bias, patches.shape[1])
    for at in range(0, len(patches), _BATCH):
        part = out[at : at + _BATCH]
        rows = patches[at : at + _BATCH].reshape(-1, len(matrix))
        np.matmul(rows, matrix, out=part.reshape(-1, len(bias)))
        part += offsets
        np.maximum(part, 0, out=part)
    return out.reshape(len(patches), -1, len(bias))


def _tdnn_layer(x: np.ndarray, weights: Weights, name: str, dilation: int = 0) -> np.ndarray:
    """A layer over each row and, with a ``dilation``, the rows that far before and after it."""
    if dilation:
        padded = np.pad(x, ((dilation, dilation), (0, 0)), "edge")
        x = np.hstack([padded[: len(x)], x, padded[2 * dilation :]])
    out = x @ weights[name]
    out += weights[f"{name}_bias"]
    return np.maximum(out, 0, out=out)
