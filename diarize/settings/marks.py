"""The options that mark stretches of time, whose files may serve many recordings."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from diarize.formats import folders, rttm
from diarize.formats import uem as uem_format
from diarize.settings.options import Options
from diarize.turns import Span, Turn


class Marks:
    """``speech`` and ``uem``, each a file, a folder or the stretches themselves; read once."""

    def __init__(self, speech: Any = None, uem: Any = None) -> None:
        self.files: list[Path] = []
        self._speech = self._read(speech, ".rttm", _read_speech)
        self._uem = self._read(uem, ".uem", uem_format.read)

    def apply(self, options: Options, name: str | None = None) -> Options:
        """The options with their recording's stretches, found by its id or else by ``name``."""
        ids = options.uri, name or options.uri
        return replace(options, speech=self._speech(*ids), uem=self._uem(*ids))

    def _read(
        self, given: Any, extension: str, read: Callable[[Path], Mapping[str, Any]]
    ) -> Callable[[str, str], Any]:
        if not isinstance(given, str | os.PathLike):
            return lambda uri, name: given
        files = folders.expand([Path(given)], extension)
        self.files += files
        entries = folders.read_all(files, read)
        return lambda uri, name: rttm.select(entries, uri if uri in entries else name, given)


def speech_of(turns: Iterable[Turn]) -> list[Span]:
    """When anyone speaks. Some references start a little before zero."""
    return uem_format.joined((max(turn.start, 0.0), turn.end) for turn in turns)


def _read_speech(path: Path) -> dict[str, list[Span]]:
    return {uri: speech_of(turns) for uri, turns in rttm.read_turns(path).items()}
