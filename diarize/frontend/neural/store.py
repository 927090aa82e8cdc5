"""The folder of installed models: where it is, what it holds, and opening a model from it."""

import hashlib
import importlib
import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import platformdirs

from diarize.errors import DiarizeError
from diarize.files import write_atomically

# Raise it whenever a graph changes. Each version has its own folder, so releases can share a cache.
VERSION = 1
SEGMENTATION = "segmentation-3.0.onnx"
EMBEDDER = "campplus.onnx"
LICENCES = "LICENCES.txt"
MANIFEST = "manifest.json"
FILES = (SEGMENTATION, EMBEDDER, LICENCES)

_REMEDY = "run `diarize models install`"


def folder() -> Path:
    root = os.environ.get("DIARIZE_MODELS")
    cache = platformdirs.user_cache_path("diarize", appauthor=False) / "models"
    return (Path(root).expanduser() if root else cache) / f"v{VERSION}"


def require(package: str) -> ModuleType:
    """Import a package of the ``neural`` extra."""
    # onnxruntime reports usage to its vendor unless this is set before it starts.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise DiarizeError(
            f"the neural front end needs {package} ({error}); "
            f"run `pip install '.[neural]'` in diarize's folder, then `diarize models install`"
        ) from None


def read(name: str, source: Path | None = None) -> bytes:
    """One installed file, checked against the manifest."""
    source = source or folder()
    try:
        manifest = json.loads((source / MANIFEST).read_bytes())
        if manifest["version"] > VERSION:
            raise DiarizeError(f"{source}: these models are for a newer diarize; upgrade it")
        content = (source / name).read_bytes()
        if manifest["version"] == VERSION and manifest["sha256"][name] == digest(content):
            return content
    except (FileNotFoundError, NotADirectoryError):
        raise DiarizeError(f"{source}: the neural models are not installed; {_REMEDY}") from None
    except OSError as error:
        raise DiarizeError(
            f"{error.filename}: cannot be read ({error.strerror}); "
            f"set DIARIZE_MODELS to another folder and {_REMEDY}"
        ) from None
    except (ValueError, KeyError, TypeError):
        pass
    raise DiarizeError(f"{source / name}: is damaged or out of date; {_REMEDY}")


def verify(name: str) -> str:
    """The digest of an installed file, which is read again only if it or the manifest changes."""
    try:
        found = [(folder() / file).stat() for file in (name, MANIFEST)]
    except OSError:
        return digest(read(name))  # which reports the fault
    return _verified(folder(), name, *((s.st_ino, s.st_size, s.st_mtime_ns) for s in found))


@lru_cache(maxsize=len(FILES))
def _verified(source: Path, name: str, *stamps: object) -> str:
    read(name, source)
    return json.loads((source / MANIFEST).read_bytes())["sha256"][name]


def is_installed() -> bool:
    try:
        return all(read(name) for name in FILES)
    except DiarizeError:
        return False


def write(files: Mapping[str, bytes]) -> None:
    """Install ``files`` in the existing folder. The manifest goes last: it makes them count."""
    for name, content in files.items():
        write_atomically(folder() / name, content)
    manifest = {"version": VERSION, "sha256": {name: digest(files[name]) for name in files}}
    write_atomically(folder() / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def open_session(model: bytes | str, optimise: bool = True) -> Any:
    """A session that computes on the calling thread, so that threads cannot change its results."""
    runtime = require("onnxruntime")
    runtime.disable_telemetry_events()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # It would keep a plan for every length of input.
    options.log_severity_level = 4  # Failures are raised; do not print them as well.
    if not optimise:
        options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
