"""A Whisper model as Transformers stores it, to CTranslate2's format, with NumPy alone."""

import importlib
import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from diarize.errors import DiarizeError
from diarize.recognition import converted

TOKENIZER = "tokenizer.json"

_TIMESTAMP_SECONDS = 0.02  # between two of Whisper's timestamp tokens


def weight_files(folder: Path) -> list[Path]:
    """One file, or the shards of a large model."""
    whole = folder / "model.safetensors"
    return [whole] if whole.is_file() else sorted(folder.glob("model-*-of-*.safetensors"))


def convert(source: Path, target: Path, name: str, quantization: str = "int8_float32") -> None:
    """Fill the existing folder ``target``. ``name`` is what errors call the model.

    A ``tokenizer.json`` that is already in ``target`` stands for one that ``source`` lacks.
    """
    from safetensors import SafetensorError

    try:
        config = json.loads((source / "config.json").read_bytes())
        if config.get("model_type") != "whisper":
            raise DiarizeError(f"{name}: is not a Whisper model; choose one that is")
        if (source / TOKENIZER).is_file():
            shutil.copyfile(source / TOKENIZER, target / TOKENIZER)
        spec = _specification(config, dict(_tensors(source)))
        _describe(spec, source, config, json.loads((target / TOKENIZER).read_bytes()))
        spec.validate()
    except FileNotFoundError as error:
        missing = Path(error.filename or "a file").name
        raise DiarizeError(f"{name}: has no {missing}; get the whole model") from None
    except (SafetensorError, AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise DiarizeError(f"{name}: cannot be converted ({cause:.120}); get it again") from None
    spec.optimize(quantization)
    spec.save(str(target))
    features = {"feature_size": config["num_mel_bins"]}  # the rest is the same in every Whisper
    (target / "preprocessor_config.json").write_text(json.dumps(features))


def _tensors(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    import ml_dtypes
    from safetensors import safe_open

    for path in weight_files(folder):
        with safe_open(path, "numpy") as file:
            for key in file.keys():  # noqa: SIM118
                tensor = file.get_tensor(key)
                if tensor.dtype == ml_dtypes.bfloat16:
                    tensor = tensor.astype(np.float32)
                yield key.removeprefix("model."), tensor


def _specification(config: Mapping[str, Any], tensors: dict[str, np.ndarray]) -> Any:
    """Tensors leave ``tensors`` as they are used, so that none is held twice."""

    def affine(layer: Any, *names: str) -> None:
        """Several names are stacked into one product. Whisper's keys have no bias."""
        weights = [tensors.pop(f"{name}.weight") for name in names]
        biases = [
            tensors.pop(f"{name}.bias", np.zeros(len(weight), weight.dtype))
            for name, weight in zip(names, weights, strict=True)
        ]
        layer.weight, layer.bias = np.concatenate(weights), np.concatenate(biases)

    def norm(layer: Any, name: str) -> None:
        layer.gamma, layer.beta = tensors.pop(f"{name}.weight"), tensors.pop(f"{name}.bias")

    def attention(layer: Any, name: str, *groups: str) -> None:
        for linear, group in zip(layer.linear, groups, strict=True):
            affine(linear, *(f"{name}.{part}_proj" for part in group.split()))
        norm(layer.layer_norm, f"{name}_layer_norm")

    sizes = "encoder_layers", "encoder_attention_heads", "decoder_layers", "decoder_attention_heads"
    spec = _specs().WhisperSpec(*(config[size] for size in sizes))
    for side, stack in (("encoder", spec.encoder), ("decoder", spec.decoder)):
        stack.position_encodings.encodings = tensors.pop(f"{side}.embed_positions.weight")
        norm(stack.layer_norm, f"{side}.layer_norm")
        for number, layer in enumerate(stack.layer):
            prefix = f"{side}.layers.{number}"
            attention(layer.self_attention, f"{prefix}.self_attn", "q k v", "out")
            if side == "decoder":
                attention(layer.attention, f"{prefix}.encoder_attn", "q", "k v", "out")
            affine(layer.ffn.linear_0, f"{prefix}.fc1")
            affine(layer.ffn.linear_1, f"{prefix}.fc2")
            norm(layer.ffn.layer_norm, f"{prefix}.final_layer_norm")
    affine(spec.encoder.conv1, "encoder.conv1")
    affine(spec.encoder.conv2, "encoder.conv2")
    embeddings = spec.decoder.embeddings.weight = tensors.pop("decoder.embed_tokens.weight")
    spec.decoder.projection.weight = tensors.pop("proj_out.weight", embeddings)
    return spec


def _describe(spec: Any, source: Path, config: Mapping[str, Any], tokenizer: Any) -> None:
    """Give it its vocabulary, its special tokens, and the heads that give word times."""
    ids = tokenizer["model"]["vocab"] | {t["content"]: t["id"] for t in tokenizer["added_tokens"]}
    first_time = ids["<|notimestamps|>"] + 1
    tokens = sorted(ids, key=ids.__getitem__)[:first_time]
    times = range(config["vocab_size"] - first_time)
    spec.register_vocabulary([*tokens, *(f"<|{n * _TIMESTAMP_SECONDS:.2f}|>" for n in times)])

    path = source / "generation_config.json"
    generation = {**config, **(json.loads(path.read_bytes()) if path.is_file() else {})}
    spec.config.suppress_ids = generation.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = generation.get("begin_suppress_tokens") or []
    spec.config.lang_ids = list(range(ids["<|startoftranscript|>"] + 1, ids["<|translate|>"]))
    spec.config.alignment_heads = converted.alignment_heads(
        generation.get("alignment_heads"),
        config["decoder_layers"],
        config["decoder_attention_heads"],
    )


def _specs() -> ModuleType:
    """They would import PyTorch where it is installed, which takes seconds and is not used."""
    hidden = "torch" not in sys.modules
    if hidden:
        sys.modules["torch"] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("ctranslate2.specs")
    finally:
        if hidden:
            del sys.modules["torch"]
