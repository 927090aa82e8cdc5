"""Telling our own files from people's, before replacing or removing one whose name we chose.

Pages and most alternatives show by their content that they are ours. A result does not, because a
corrected one looks the same. So what we write beside audio, where references and transcripts live,
is noted in a hidden file there, with a line of JSON for each: ``version``, ``file``, ``sha256``.
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from diarize.errors import DiarizeError
from diarize.files import cannot_write
from diarize.formats.folders import is_alternative

VERSION = 1
LEDGER = ".diarize-written"

_PAGE = re.compile(rb'<meta name="generator" content="diarize|: who spoke when</title>\s*<style>')
_UNNAMED = re.compile(rb"SPEAKER_\d\d|\A\Z")


def is_beside(path: Path, audio: Iterable[str | Path]) -> bool:
    """Whether the path is in the folder of one of these files, or of what one links to."""
    files = [Path(file) for file in audio if file != "-"]
    homes = {home for file in files for home in (file.parent.resolve(), file.resolve().parent)}
    return path.parent.resolve() in homes


def is_ours(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            if path.suffix == ".html":
                return bool(_PAGE.search(file.read(4096)))
            content = file.read()
    except OSError:
        return False
    return _is_self_identifying(path, content) or _entry(path, content) in _ledger(path.parent)


def spare(path: Path) -> None:
    """Refuse to go on if this is someone's file."""
    if path.is_file() and not is_ours(path):
        raise in_the_way(path)


def in_the_way(path: Path) -> DiarizeError:
    return DiarizeError(
        f"{path}: is not as diarize wrote it, so it may be a reference or someone's work, and "
        "would be overwritten; move it, or choose another folder"
    )


def claim(path: Path, content: bytes) -> None:
    """Note that this content is ours. Do it before writing, in case the run is killed between."""
    entry = _entry(path, content)
    if _is_self_identifying(path, content) or entry in _ledger(path.parent):
        return
    try:
        # One short append, so that runs side by side need no lock.
        with open(path.parent / LEDGER, "ab") as file:
            file.write(entry + b"\n")
    except OSError as error:
        raise cannot_write(path.parent / LEDGER, error) from None


def _is_self_identifying(path: Path, content: bytes) -> bool:
    return is_alternative(path.name) and bool(_UNNAMED.search(content))


def _entry(path: Path, content: bytes) -> bytes:
    digest = hashlib.sha256(content).hexdigest()
    return json.dumps({"version": VERSION, "file": path.name, "sha256": digest}).encode()


def _ledger(folder: Path) -> bytes:
    with contextlib.suppress(OSError):
        return (folder / LEDGER).read_bytes()
    return b""
