"""Put WORK/voice.pt in the package's weights.npz, after checking numpy against PyTorch.

It becomes the only member, or with --add one more. Batch normalisation is folded into the layers.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from scipy.linalg import orthogonal_procrustes

from diarize.frontend.voice import network
from diarize.vectors import unit
from training.crops import Crops
from training.material import ROOT
from training.model import Patch, Taps, VoiceNetwork


def load(path: Path) -> VoiceNetwork:
    model, state = VoiceNetwork().eval(), torch.load(path)
    model.load_state_dict({name: state[f"network.{name}"] for name in model.state_dict()})
    return model.requires_grad_(False)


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
    seen = np.random.default_rng(0).normal(size=(400, 64)).astype(np.float32)
    traits, odds = model(torch.from_numpy(seen)[None])
    expected = model.embedding(traits)[0], odds[0]
    for ours, theirs in zip(network.hear_alone(seen, weights), expected, strict=True):
        np.testing.assert_allclose(ours[20:-20], theirs[20:-20].numpy(), atol=1e-3, rtol=1e-3)


def aligned(weights: network.Weights, first: network.Weights) -> network.Weights:
    """With the embedding rotated onto the first member's, so that the two can be averaged."""
    rng = np.random.default_rng(0)
    seen = np.vstack(Crops(rng).batch(rng, 2000)[0])
    own, wanted = (unit(network.hear_alone(seen, one)[0]) for one in (weights, first))
    own, wanted = (x.reshape(-1, 10, x.shape[1]).mean(axis=1) for x in (own, wanted))
    rotation = orthogonal_procrustes(own, wanted)[0]
    return {**weights, **{n: weights[n] @ rotation for n in ("embedding", "embedding_bias")}}


def save(members: list[network.Weights]) -> None:
    stored = {}
    for member, weights in enumerate(members):
        for name, value in weights.items():
            key = f"{member}.{name}"
            stored[key] = value
            if value.ndim > 1:
                scale = np.abs(value).reshape(-1, value.shape[-1]).max(axis=0).clip(1e-12) / 127
                stored[key], stored[f"{key}.scale"] = np.rint(value / scale).astype(np.int8), scale
    np.savez(ROOT / "diarize/frontend/voice/weights.npz", **stored)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--add", action="store_true")
    args = parser.parse_args()
    model = load(args.work / "voice.pt")
    weights = folded(model)
    check(model, weights)
    weights["speech_bias"] -= 2  # nearly nine tenths of the training frames were speech
    save([*network.shipped(), aligned(weights, network.shipped()[0])] if args.add else [weights])


if __name__ == "__main__":
    main()
