"""Finding audio, RTTM and UEM files in users' folders, and reading many as one."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from diarize.errors import DiarizeError
from diarize.formats import FORMATS

T = TypeVar("T")

# Every folder that a batch writes to holds a folder of this name.
BATCH_MARKER = ".diarize"

_ALTERNATIVE = re.compile(r"\.alt\d+(\.\w+)?$")


def find(folder: Path, extensions: Collection[str]) -> list[Path]:
    """Files at any depth, in order of path.

    Left out are hidden files, alternatives, and our own results in folders further down, which
    would otherwise pass for references.
    """
    found: list[Path] = []
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, onerror=_unreadable, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        wanted = set(extensions) - ({".rttm"} if seen and BATCH_MARKER in folders else set())
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found += [
            Path(parent, name)
            for name in names
            if Path(name).suffix.lower() in wanted
            and not name.startswith(".")
            and not (is_alternative(name) and name.endswith(tuple(FORMATS.values())))
        ]
    return sorted(found)


def expand(paths: Iterable[str | Path], *extensions: str) -> list[Path]:
    """The files named, and those with these extensions in the folders named."""
    files = []
    for path in map(Path, paths):
        inside = find(path, extensions) if path.is_dir() else [path]
        if not inside:
            raise DiarizeError(
                f"{path}: holds no {' or '.join(extensions)} files; check the folder"
            )
        files += inside
    return list(dict.fromkeys(files))


def read_all(files: Iterable[Path], read: Callable[[Path], Mapping[str, T]]) -> dict[str, T]:
    """Every file's recordings. Two files may repeat a recording but not disagree on it."""
    entries: dict[str, T] = {}
    origins: dict[str, Path] = {}
    for path in files:
        for uri, entry in read(path).items():
            if entries.setdefault(uri, entry) != entry:
                raise DiarizeError(
                    f"{uri} is given differently in {origins[uri]} and {path}; "
                    "name the one file or folder to use"
                )
            origins.setdefault(uri, path)
    return entries


def located(name: str, folder: Path) -> Path:
    """A path in a recipe's data folder. It starts where the recipe is run, usually above that."""
    bases = [folder, Path(), *folder.absolute().parents[:2]]
    readings = [base / os.path.expanduser(name) for base in bases]
    return next(filter(os.path.exists, readings), readings[0])


def alternative_path(path: Path, rank: int, suffix: str) -> Path:
    """``out.alt2.rttm`` for ``out.json``, 2 and ``.rttm``."""
    return path.with_name(f"{path.stem}.alt{rank}{suffix}")


def is_alternative(name: str) -> bool:
    return _ALTERNATIVE.search(name) is not None


def _unreadable(error: OSError) -> None:
    # A volume's root has this folder, which only its owner may read.
    if Path(error.filename).name != "lost+found":
        cause = (error.strerror or str(error)).lower()
        raise DiarizeError(f"{error.filename}: cannot be listed ({cause}); check the folder")
