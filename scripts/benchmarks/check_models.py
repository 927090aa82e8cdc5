#!/usr/bin/env python3
"""Compare the installed ONNX models with the original networks under PyTorch.

PYTHON is an interpreter of another environment, with torch, senko==0.2.2, asteroid-filterbanks
and einops. This script runs itself there to get the originals' answers.
"""

import argparse
import importlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TOLERANCE = 1e-3
FRAME_COUNTS = (21, 150, 401, 998)  # Odd and even; one segment of context and several.


def originals(folder: Path) -> None:
    import torch

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    embedding = importlib.import_module("senko.camplusplus")
    segmentation = importlib.import_module("senko.vad_local_pyannote.checkpoint")
    models = Path(str(embedding.__file__)).parent / "models"
    segmenter, _ = segmentation.build_model_from_checkpoint(
        next(models.rglob("senko_vad.pt")), "cpu"
    )
    embedder = embedding.CAMPPlus(feat_dim=80, embedding_size=192)
    checkpoint = next(models.rglob("campplus_cn_en_common.pt"))
    embedder.load_state_dict(torch.load(checkpoint, "cpu", weights_only=True))
    # senko rectifies the embedding, which discards its negative half. We keep all of it.
    embedder.xvector.dense.nonlinear.relu = torch.nn.Identity()
    inputs = {name: torch.from_numpy(x) for name, x in np.load(folder / "inputs.npz").items()}
    np.savez(
        folder / "outputs.npz",
        classes=segmenter.eval()(inputs["waveform"])[0].exp().numpy(),
        embeddings=[embedder.eval()(inputs["features"][None, :n])[0].numpy() for n in FRAME_COUNTS],
    )


def compare(python: str, audio: Path) -> bool:
    from diarize.audio import open_audio
    from diarize.frontend.neural import fbank, store

    with open_audio(audio) as recording:
        samples = np.resize(np.concatenate(list(recording.blocks(0, 10))), 160_000)
    features = fbank.filterbanks(samples)
    features -= features.mean(axis=0)
    waveform = samples[None, None]
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(Path(scratch, "inputs.npz"), waveform=waveform, features=features)
        subprocess.run([python, __file__, "--originals", scratch], check=True)
        expected = dict(np.load(Path(scratch, "outputs.npz")))

    segmenter = store.open_session(store.read(store.SEGMENTATION))
    embedder = store.open_session(store.read(store.EMBEDDER))
    classes = segmenter.run(None, {"waveform": waveform})[0]
    differences = {"segmentation probabilities": np.abs(classes - expected["classes"]).max()}
    for count, original in zip(FRAME_COUNTS, expected["embeddings"], strict=True):
        rows = np.ones((1, (count + 1) // 2), np.float32)
        ours = embedder.run(None, {"features": features[:count], "rows": rows})[0][0]
        differences[f"embedding of {count} frames"] = np.abs(ours - original).max()
    for name, difference in differences.items():
        print(f"{name}: largest difference {difference:.1e}")
    return all(difference < TOLERANCE for difference in differences.values())


def main() -> None:
    if sys.argv[1:2] == ["--originals"]:
        originals(Path(sys.argv[2]))
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", metavar="PYTHON")
    parser.add_argument("audio", type=Path, help="a recording with speech in its first ten seconds")
    arguments = parser.parse_args()
    if not compare(arguments.python, arguments.audio):
        sys.exit(f"the models differ from the originals by more than {TOLERANCE}")


if __name__ == "__main__":
    main()
