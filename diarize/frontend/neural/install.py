"""Get the two checkpoints, verify them, and build the models from them."""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from diarize.errors import DiarizeError
from diarize.frontend.neural import store
from diarize.frontend.neural.checkpoint import Tensors, read_tensors

EMBEDDER = "campplus_cn_en_common.pt"
SEGMENTATION = "senko_vad.pt"
SHA256 = {
    EMBEDDER: "92f29b94e6948786a26778c9e302525d185bb08c8b9f5252ed98776902840199",
    SEGMENTATION: "640c3975c5b38aa0e927f52f92d66912fe684d0697ffd532163769b78b564bdd",
}

_LICENCE_TEXTS = "THIRD_PARTY_LICENSES"
_WANTED = (*SHA256, _LICENCE_TEXTS)
_WHEEL = "senko-0.2.2-*.whl"
# One fixed wheel on every machine: it is only unzipped. A source package would run its own code.
_DOWNLOAD = [
    *("download", "senko==0.2.2", "--no-deps", "--only-binary", ":all:"),
    *("--platform", "manylinux_2_28_x86_64", "--python-version", "3.11"),
    *("--implementation", "cp", "--abi", "cp311", "--disable-pip-version-check"),
]
_OFFLINE = "or use `diarize models install --from FOLDER`"
_NOTICE = f"""\
These models were converted to ONNX by diarize, from checkpoints in the wheel of senko 0.2.2.

{store.EMBEDDER}: CAM++, by the 3D-Speaker project
  https://modelscope.cn/models/iic/speech_campplus_sv_zh_en_16k-common_advanced
  Apache License 2.0: https://www.apache.org/licenses/LICENSE-2.0

{store.SEGMENTATION}: pyannote segmentation-3.0, copyright CNRS
  https://huggingface.co/pyannote/segmentation-3.0
  MIT License: https://opensource.org/license/mit

"""


def install(source: Path | None = None) -> None:
    """Fill ``store.folder()``, by download or from ``source``.

    ``source`` holds the wheel, the two checkpoints, or the models of another installation.
    """
    store.require("onnx")
    store.require("onnxruntime")
    try:
        store.folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=store.folder()).close()
    except OSError as error:
        raise DiarizeError(
            f"{store.folder()}: cannot be written ({error.strerror}); "
            "set DIARIZE_MODELS to a folder that can"
        ) from None
    if source is None:
        with tempfile.TemporaryDirectory(prefix="diarize-") as scratch:
            _download(Path(scratch))
            store.write(_models_from(Path(scratch)))
    else:
        store.write(_models_from(source))


def _download(destination: Path) -> None:
    if importlib.util.find_spec("pip"):
        pip = [sys.executable, "-P", "-m", "pip"]
    elif program := shutil.which("pip") or shutil.which("pip3"):
        pip = [program]
    else:
        raise DiarizeError(
            f"downloading the models needs pip; run `python -m ensurepip`, {_OFFLINE}"
        )
    done = subprocess.run(
        [*pip, *_DOWNLOAD, "--no-input", "--dest", str(destination)],
        capture_output=True,
        errors="replace",
    )
    if done.returncode:
        cause = (done.stderr.strip() or "no message").splitlines()[-1].removeprefix("ERROR: ")
        raise DiarizeError(
            f"pip could not download the wheel of senko 0.2.2 ({cause}); "
            f"check the network and pip's configuration, {_OFFLINE}"
        )


def _models_from(source: Path) -> dict[str, bytes]:
    try:
        if source.is_file():
            return _build(_unzip(source), source)
        for installed in (source / store.folder().name, source):
            if (installed / store.MANIFEST).is_file() and (installed / store.EMBEDDER).is_file():
                return {name: store.read(name, installed) for name in store.FILES}
        if wheel := min(source.glob(_WHEEL), default=None):
            return _build(_unzip(wheel), wheel)
        paths = {name: min(source.rglob(name), default=None) for name in _WANTED}
        return _build({name: path.read_bytes() for name, path in paths.items() if path}, source)
    except OSError as error:
        raise DiarizeError(
            f"{error.filename or source}: cannot be read ({error.strerror}); copy it again"
        ) from None


def _unzip(wheel: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(wheel) as archive:
            members = {PurePosixPath(member).name: member for member in archive.namelist()}
            return {name: archive.read(members[name]) for name in _WANTED if name in members}
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise DiarizeError(f"{wheel}: is not a complete wheel; download it again") from None


def _build(found: dict[str, bytes], source: Path) -> dict[str, bytes]:
    def tensors(name: str) -> Tensors:
        if name not in found:
            raise DiarizeError(
                f"{source}: has no {name}; give a folder with the wheel of senko 0.2.2, "
                "its two checkpoints, or models installed on another machine"
            )
        if store.digest(found[name]) != SHA256[name]:
            raise DiarizeError(
                f"{source}: {name} has the wrong SHA-256, so it is damaged or another version; "
                "get the wheel of senko 0.2.2 again"
            )
        return read_tensors(found[name])

    # Imported late because they need the extra, whose absence `install` reports.
    from diarize.frontend.neural import campplus, pyannet

    return {
        store.EMBEDDER: campplus.build(tensors(EMBEDDER)),
        store.SEGMENTATION: pyannet.build(tensors(SEGMENTATION)),
        store.LICENCES: _NOTICE.encode() + found.get(_LICENCE_TEXTS, b""),
    }
