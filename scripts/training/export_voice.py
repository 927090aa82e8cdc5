"""Put WORK/best.pt in the package's weights.npz, after checking numpy against PyTorch.

Batch normalisation is folded into the layers, and the matrices are stored in 8 bits.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from diarize.frontend.voice import network
from training.material import ROOT
from training.model import Patch, Taps, VoiceNetwork


def load(path: Path) -> VoiceNetwork:
    model, state = VoiceNetwork().eval(), torch.load(path)
    model.load_state_dict({name: state[f"network.{name}"] for name in model.state_dict()})
    model.requires_grad_(False)
    # The imitation head is folded in but for a rotation, so lengths and angles are the teacher's.
    stretch = torch.linalg.qr(state["imitation.weight"]).R
    for part in (model.embedding.weight, model.embedding.bias):
        part.copy_(stretch @ part)
    return model


def folded(model: VoiceNetwork) -> dict[str, np.ndarray]:
    """Each layer's weights, with the outputs last, and its bias."""
    weights = {}
    for name, layer in model.named_modules():
        if isinstance(layer, Patch | Taps):
            scale = layer.norm.weight / (layer.norm.running_var + layer.norm.eps).sqrt()
            axes = (2, 3, 1, 0) if isinstance(layer, Patch) else (1, 0)
            pair = (
                layer.filter.weight.permute(axes) * scale,
                layer.norm.bias - scale * layer.norm.running_mean,
            )
        elif name in ("embedding", "speech"):
            pair = layer.weight.T, layer.bias
        else:
            continue
        name = name.replace(".", "")
        weights[name], weights[f"{name}_bias"] = (np.array(x.numpy(), order="C") for x in pair)
    return weights


def check(model: VoiceNetwork, weights: dict[str, np.ndarray]) -> None:
    log_mel = np.random.default_rng(0).normal(size=(400, 64)).astype(np.float32)
    activations, logits = model(torch.from_numpy(log_mel)[None])
    expected = model.embedding(activations)[0], logits[0].sigmoid()
    for ours, theirs in zip(network.embed(log_mel, weights), expected, strict=True):
        np.testing.assert_allclose(ours[25:-25], theirs[25:-25].numpy(), atol=1e-3, rtol=1e-3)


def save(weights: network.Weights) -> None:
    stored = dict(weights)
    for name, value in weights.items():
        if value.ndim > 1:
            scale = np.abs(value).reshape(-1, value.shape[-1]).max(axis=0).clip(1e-12) / 127
            stored[name], stored[f"{name}.scale"] = np.rint(value / scale).astype(np.int8), scale
    np.savez(ROOT / "diarize/frontend/voice/weights.npz", **stored)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    args = parser.parse_args()
    model = load(args.work / "best.pt")
    weights = folded(model)
    check(model, weights)
    weights["speech_bias"] -= 2  # nearly nine tenths of the training frames were speech
    save(weights)


if __name__ == "__main__":
    main()
