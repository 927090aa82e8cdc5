"""What the page and the index share."""

import os
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from diarize.files import PathLike


def asset(name: str) -> str:
    return (files("diarize.report") / "assets" / name).read_text(encoding="utf-8")


def link(page: PathLike, target: PathLike) -> str:
    """Relative, so that the folder can be moved, and quoted, so that any name is only a name."""
    return quote(os.fsencode(Path(os.path.relpath(target, Path(page).parent)).as_posix()))
