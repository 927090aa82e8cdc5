"""Telling our own files from people's, before replacing or removing one whose name we chose.

Pages and most alternatives show by their content that they are ours. A result does not, because a
corrected one looks the same. So what we write beside audio, where references and transcripts live,
is noted in a hidden file there, with a line of JSON for each: ``version``, ``file``, ``sha256``.

A run checks its outputs before any work, and ``Place.write`` checks again at the last moment.
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from diarize.batch import store
from diarize.errors import DiarizeError
from diarize.files import cannot_write, stamp, write_atomically
from diarize.formats.folders import is_alternative

VERSION = 1
LEDGER = ".diarize-written"

_PAGE = re.compile(rb'<meta name="generator" content="diarize|: who spoke when</title>\s*<style>')
_UNNAMED = re.compile(rb"SPEAKER_\d\d|\A\Z")
# What a transcript has, and turns of the same extension have not: a column or a field for the text,
# or in plain text a line that is no label.
_WORDS = {
    ".csv": re.compile(rb"\A[^\n]*\btext\b", re.IGNORECASE),
    ".json": re.compile(rb'"segments"\s*:'),
    ".txt": re.compile(rb"^(?![\d.]+\t[\d.]+\t)[^\n]*\w", re.MULTILINE),
}


class InTheWay(DiarizeError):
    """Someone's file is where an output should go. It costs only that output."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(f"{path}: {problem}")
        self.path = path


@dataclass(frozen=True)
class Place:
    """Where an output will go, and what was there when the run began."""

    path: Path
    guarded: bool  # only a file of ours may be replaced
    found: tuple[int, int] | None

    @classmethod
    def at(cls, path: Path, guarded: bool) -> "Place":
        return cls(path, guarded, stamp(path))

    def check(self) -> None:
        """Whatever its name, a file that someone has saved since the run began is theirs."""
        if stamp(self.path) not in (None, self.found) and not is_ours(self.path):
            raise InTheWay(
                self.path,
                "was saved during this run, and is left as it is; "
                "move it, and give the same command again",
            )
        if self.guarded:
            spare(self.path)

    def write(self, content: bytes, noted: bool = False, keep_if_right: bool = False) -> None:
        """With ``noted`` it is claimed even if it is not guarded."""
        if self.guarded or noted:
            claim(self.path, content)
        if not store.holds(self.path, content):
            self.check()
        elif keep_if_right:
            return
        write_atomically(self.path, content)


def holds_words(path: Path) -> bool:
    """Whether it is a transcript, which people correct where it lies, and not only turns."""
    with contextlib.suppress(KeyError, OSError):
        return path.is_file() and bool(_WORDS[path.suffix.lower()].search(path.read_bytes()))
    return False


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


def in_the_way(path: Path) -> InTheWay:
    return InTheWay(
        path,
        "is not as diarize wrote it, so it may be a reference or someone's work, and "
        "would be overwritten; move it, or choose another folder",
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
