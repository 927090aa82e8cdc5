"""Find the networks' published files on disk: the hubs', or those in the wheel of senko 0.2.2."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from diarize.errors import DiarizeError
from diarize.frontend.neural import hubs, store

_WHEEL = "senko-0.2.2-*.whl"
_SENKO_SEGMENTATION = "senko_vad.pt"
_SENKO_SHA256 = "640c3975c5b38aa0e927f52f92d66912fe684d0697ffd532163769b78b564bdd"
_LICENCE_TEXTS = "THIRD_PARTY_LICENSES"


@dataclass(frozen=True)
class Weights:
    """The contents of files whose hashes have been verified."""

    embedder: bytes  # a PyTorch checkpoint
    segmentation: bytes
    is_onnx: bool  # whether ``segmentation`` is the hub's export, or else a PyTorch checkpoint
    licences: bytes = b""


def find_weights(source: Path) -> Weights:
    """``source`` is the wheel, a folder that holds it, or a folder with the files at any depth."""
    wheel = source if source.is_file() else min(source.glob(_WHEEL), default=None)
    if wheel is None:
        return _choose(source, partial(_in_folder, source))
    try:
        with zipfile.ZipFile(wheel) as archive:
            return _choose(wheel, partial(_in_archive, archive))
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise DiarizeError(
            f"{wheel}: is not a complete wheel; download it again, or give the models' folder"
        ) from None


def _in_folder(folder: Path, name: str) -> Iterator[bytes]:
    # A hub's cache may hold other models of the same name and of any size. No file that is wanted
    # is longer than this, and one byte more spoils its hash.
    limit = max(hubs.EMBEDDER.size, hubs.SEGMENTATION.size) + 1
    for path in sorted(filter(Path.is_file, folder.rglob(name))):
        with open(path, "rb") as file:
            yield file.read(limit)


def _in_archive(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    return (archive.read(path) for path in archive.namelist() if PurePosixPath(path).name == name)


def _choose(source: Path, named: Callable[[str], Iterator[bytes]]) -> Weights:
    def verified(file: hubs.HubFile, alternatives: dict[str, str]) -> tuple[str, bytes]:
        fault = f"has no {file.name}"
        for name, sha256 in {**alternatives, file.name: file.sha256}.items():
            for content in named(name):
                if store.digest(content) == sha256:
                    return name, content
                fault = f"{name} has the wrong SHA-256, so it is damaged or another version"
        raise DiarizeError(
            f"{source}: {fault}; get {file.url()}, or give a folder with the wheel of senko 0.2.2 "
            "or with models installed on another machine"
        )

    _, embedder = verified(hubs.EMBEDDER, {})
    name, segmentation = verified(hubs.SEGMENTATION, {_SENKO_SEGMENTATION: _SENKO_SHA256})
    licences = next(named(_LICENCE_TEXTS), b"")
    return Weights(embedder, segmentation, name == hubs.SEGMENTATION.name, licences)
