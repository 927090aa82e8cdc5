"""What a model in CTranslate2's format is, by its weights and not by what its files claim.

CTranslate2 trusts ``config.json``, and ends the process if that names a head which is not there.
"""

import json
import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from diarize.errors import DiarizeError

VOCABULARIES = ("vocabulary.json", "vocabulary.txt")

_HEAD_WIDTH = 64  # in every Whisper; for a model that does not say how many heads it has


@dataclass(frozen=True)
class Architecture:
    mel_bands: int
    encoder_layers: int
    decoder_layers: int
    decoder_heads: int


def architecture(folder: Path) -> Architecture:
    """From the names and shapes in ``model.bin``. The weights themselves are passed over."""
    path = folder / "model.bin"
    try:
        with open(path, "rb") as file:
            shapes, scalars = _variables(file)
        width, bands, _ = shapes["encoder/conv1/weight"]
    except (struct.error, KeyError, ValueError):
        raise DiarizeError(f"{path}: is damaged, or not Whisper; get the model again") from None
    encoder, decoder = (
        len({found[0] for name in shapes if (found := re.match(rf"{side}/layer_\d+/", name))})
        for side in ("encoder", "decoder")
    )
    heads = scalars.get("decoder/num_heads") or max(1, width // _HEAD_WIDTH)
    return Architecture(bands, encoder, decoder, heads)


def vocabulary(folder: Path) -> list[str]:
    path = next(p for name in VOCABULARIES if (p := folder / name).is_file())
    try:
        text = path.read_text("utf-8")
        return json.loads(text) if path.suffix == ".json" else text.rstrip("\n").split("\n")
    except ValueError:
        raise DiarizeError(f"{path}: is damaged; get the model again") from None


def alignment_heads(listed: Any, layers: int, heads: int) -> list[list[int]]:
    """Those listed, if the model has them all. A distilled model may list its teacher's.

    Whisper's own fallback is every head of the upper layers.
    """
    every = [[layer, head] for layer in range(layers) for head in range(heads)]
    if isinstance(listed, list) and listed and all(pair in every for pair in listed):
        return listed
    return every[layers // 2 * heads :]


def mended_files(folder: Path, shape: Architecture) -> dict[str, bytes] | None:
    """The files for CTranslate2 to read from memory, unless those in the folder will do."""
    path = folder / "config.json"
    try:
        config = json.loads(path.read_bytes())
        listed = config.get("alignment_heads")
    except (AttributeError, ValueError):
        raise DiarizeError(f"{path}: is damaged; get the model again") from None
    heads = alignment_heads(listed, shape.decoder_layers, shape.decoder_heads)
    if heads is listed:
        return None
    names = [name for name in ("model.bin", *VOCABULARIES) if (folder / name).is_file()]
    files = {name: (folder / name).read_bytes() for name in names}
    return files | {"config.json": json.dumps(config | {"alignment_heads": heads}).encode()}


def _variables(file: IO[bytes]) -> tuple[dict[str, tuple[int, ...]], dict[str, int]]:
    """Each one's shape, and the values of the scalars, read as whole numbers."""

    def read(form: str) -> Any:
        return struct.unpack(f"<{form}", file.read(struct.calcsize(f"<{form}")))

    def string() -> str:
        return file.read(*read("H")).rstrip(b"\0").decode()

    read("I"), string(), read("I")  # the format's version, the kind of model, its revision
    shapes, scalars = {}, {}
    for _ in range(*read("I")):
        name = string()
        shapes[name] = read(f"{read('B')[0]}I")
        _, size = read("BI")
        if shapes[name]:
            file.seek(size, os.SEEK_CUR)
        else:
            scalars[name] = int.from_bytes(file.read(min(size, 8)), "little")
    read("I")  # the number of aliases, which a file that was cut short lacks
    return shapes, scalars
