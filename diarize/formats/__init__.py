"""One module per file format; this one chooses among those that a result can be written in."""

import importlib
import logging
import os
from pathlib import Path

from diarize.diarization import Diarization
from diarize.errors import SettingsError
from diarize.files import write_atomically

FORMATS = {
    "rttm": ".rttm",
    "json": ".json",
    "csv": ".csv",
    "textgrid": ".TextGrid",
    "audacity": ".txt",
}

AUDIO_EXTENSIONS = frozenset(
    f".{extension}"
    for extension in (
        *("wav", "wave", "bwf", "rf64", "w64", "aif", "aiff", "aifc", "au", "caf", "sph", "nist"),
        *("flac", "wv", "mp3", "mp2", "ogg", "oga", "opus", "aac", "ac3", "amr", "wma"),
        *("m4a", "m4b", "mp4", "m4v", "mov", "3gp", "webm", "mkv", "mka", "avi", "wmv"),
    )
)

_MODULES = {"json": "json_result", "csv": "csv_table"}

# RTTM under one of these names would only be a surprise for the program that opens it.
_NOT_RTTM = {
    *(".srt", ".vtt", ".html", ".htm", ".xlsx", ".xls", ".tsv", ".eaf", ".yaml", ".yml"),
    *(".docx", ".doc", ".pdf", *AUDIO_EXTENSIONS),
}


def format_for(path: str | os.PathLike[str] | None, format: str | None = None) -> str:
    """The format asked for, else the one that the extension names, else RTTM."""
    if format is not None:
        if format.lower() not in FORMATS:
            raise SettingsError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
        return format.lower()
    suffix = Path(path or "").suffix.lower()
    if suffix in _NOT_RTTM:
        raise SettingsError(
            f"{path}: a result cannot be written as {suffix}; "
            f"use one of {', '.join(FORMATS.values())}, or give --format"
        )
    named = next((name for name, known in FORMATS.items() if known.lower() == suffix), None)
    if suffix and not named:
        logging.getLogger("diarize").warning(
            "%s: %s names no format, so it is written as RTTM; --format chooses one", path, suffix
        )
    return named or "rttm"


def render(result: Diarization, format: str) -> str:
    """The text of a result in one of ``FORMATS``."""
    name = format_for(None, format)
    module = importlib.import_module(f"diarize.formats.{_MODULES.get(name, name)}")
    return module.dumps(result.uri, result.turns) if name == "rttm" else module.dumps(result)


def write_result(
    result: Diarization, path: str | os.PathLike[str], format: str | None = None
) -> None:
    """Save atomically, in the given format or the one that the extension names."""
    write_atomically(path, render(result, format_for(path, format)))
