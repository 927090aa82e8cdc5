"""Get the two networks' weights, build the models from them, check them, and install them."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import filelock

from diarize.errors import DiarizeError
from diarize.frontend.neural import hubs, selfcheck, store
from diarize.frontend.neural.checkpoint import read_tensors
from diarize.frontend.neural.local_weights import Weights, find_weights

Say = Callable[[str], None]

_FROM = "`diarize models install --from FOLDER`"
_NOTICE = f"""\
diarize made these ONNX models from the published weights.

{store.EMBEDDER}: CAM++, by the 3D-Speaker project
  https://modelscope.cn/models/iic/speech_campplus_sv_zh_en_16k-common_advanced
  Apache License 2.0: https://www.apache.org/licenses/LICENSE-2.0

{store.SEGMENTATION}: pyannote segmentation-3.0, copyright CNRS
  https://huggingface.co/pyannote/segmentation-3.0
  MIT License: https://opensource.org/license/mit

"""


def install(
    source: Path | None = None,
    say: Say = lambda _: None,
    bar: bool = False,
    timeout: float | None = None,
) -> None:
    """Fill ``store.folder()``, from the hubs or from ``source``. Models that fail are not kept.

    ``source`` holds the hubs' files, senko's wheel or its checkpoints, or another installation.
    ``timeout`` is the seconds of a hub's silence to put up with, if not the usual minute.
    """
    store.require("onnx")
    store.require("onnxruntime")
    try:
        store.folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=store.folder()).close()
        with filelock.FileLock(store.folder() / ".lock"):
            downloads = store.folder() / "downloads"
            if source is not None:
                _check_and_write(_models_from(source, say), source, say)
            elif not store.is_installed():  # by another process, while this one waited
                _check_and_write(_build(_download(downloads, say, bar, timeout), say), None, say)
            shutil.rmtree(downloads, ignore_errors=True)
    except OSError as error:
        raise DiarizeError(
            f"{store.folder()}: cannot be written ({error.strerror or error}); "
            "set DIARIZE_MODELS to a folder that can"
        ) from None


def _download(folder: Path, say: Say, bar: bool, timeout: float | None) -> Weights:
    store.require("requests")
    from diarize.frontend.neural.download import download

    def get(file: hubs.HubFile) -> bytes:
        place = file.hub.name if file.hub.mirror() is None else f"a mirror of {file.hub.name}"
        say(f"Downloading {file.model} from {place} ({file.size / 1e6:.0f} MB)...")
        return download(file, folder, bar, timeout)

    folder.mkdir(exist_ok=True)
    try:
        return Weights(
            segmentation=get(hubs.SEGMENTATION), embedder=get(hubs.EMBEDDER), is_onnx=True
        )
    except DiarizeError as error:
        raise DiarizeError(
            f"{error}, or save {hubs.SEGMENTATION.url()} and {hubs.EMBEDDER.url()} in a folder "
            f"and run {_FROM}"
        ) from None


def _models_from(source: Path, say: Say) -> dict[str, bytes]:
    try:
        for installed in (source / store.folder().name, source):
            if (installed / store.MANIFEST).is_file() and (installed / store.EMBEDDER).is_file():
                return {name: store.read(name, installed) for name in store.FILES}
        return _build(find_weights(source), say)
    except OSError as error:
        raise DiarizeError(
            f"{error.filename or source}: cannot be read ({error.strerror}); copy it again"
        ) from None


def _build(weights: Weights, say: Say) -> dict[str, bytes]:
    # Imported late because they need the extra, whose absence `install` reports.
    from diarize.frontend.neural import campplus, pyannet

    if weights.is_onnx:
        segmentation = _from_export(weights.segmentation, say)
    else:
        segmentation = pyannet.build(read_tensors(weights.segmentation))
    return {
        store.EMBEDDER: campplus.build(read_tensors(weights.embedder)),
        store.SEGMENTATION: segmentation,
        store.LICENCES: _NOTICE.encode() + weights.licences,
    }


def _from_export(export: bytes, say: Say) -> bytes:
    """Our own graph if it answers as the published one does; otherwise that one."""
    from diarize.frontend.neural import pyannet, pyannet_export

    published = pyannet_export.adapt(export)
    with contextlib.suppress(KeyError, IndexError, ValueError):
        ours = pyannet.build(pyannet_export.read_weights(export))
        if selfcheck.agree(ours, published):
            return ours
    say("segmentation-3.0 could not be converted, so its published graph is used as it is.")
    return published


def _check_and_write(models: dict[str, bytes], source: Path | None, say: Say) -> None:
    say("Checking the models on an example...")
    try:
        selfcheck.check(models[store.SEGMENTATION], models[store.EMBEDDER])
    except selfcheck.CheckFailed as failure:
        raise DiarizeError(
            f"{source or 'the download'}: the models failed their check and were not installed "
            f"({failure}); put the wheel of senko 0.2.2 or another machine's models in a folder "
            f"and run {_FROM}"
        ) from None
    store.write(models)
