"""Choosing the form that a labelled transcript is written in, for ``label`` and ``transcribe``."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from diarize import transcripts
from diarize.errors import DiarizeError, SettingsError
from diarize.files import PathLike
from diarize.transcripts import layouts, markup, scoring_formats, uncertainty
from diarize.transcripts.transcript import Transcript
from diarize.turns import Turn

FORMATS = (*transcripts.FORMATS, "docx", "eaf", "seglst", "stm")

_PACKAGES = {"docx": ("docx", "python-docx"), "eaf": ("pympi", "pympi-ling")}
_SCORED = {"seglst": scoring_formats.seglst, "stm": scoring_formats.stm}  # never marked


@dataclass(frozen=True)
class Document:
    format: str
    layout: str = "turns"
    mark_doubts: bool = False

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("format", self.format, FORMATS),
            ("layout", self.layout, layouts.LAYOUTS),
        ):
            if value not in known:
                raise SettingsError(f"unknown {kind} {value!r}; choose from {', '.join(known)}")
        if self.layout != "turns" and self.format not in ("docx", "txt"):
            raise SettingsError(f"--layout {self.layout} is for .docx and .txt, not {self.format}")
        module, package = _PACKAGES.get(self.format, (None, None))
        if module and importlib.util.find_spec(module) is None:
            raise DiarizeError(
                f"writing .{self.format} needs {package}; "
                "run `pip install '.[transcribe]'` in diarize's folder"
            )

    def render(
        self,
        labelled: Transcript,
        turns: Sequence[Turn],
        title: str,
        media: Path | None = None,
        folder: Path = Path(),
    ) -> bytes:
        """``turns`` gave the labels. ``media`` is the recording, and ``folder`` the file's own."""
        language = labelled.extra.get("language")
        language = language if isinstance(language, str) else None
        if self.format in _SCORED:
            return _SCORED[self.format](markup.removed(labelled), title).encode("utf-8", "replace")
        if self.format == "docx":
            from diarize.transcripts import word

            marked_turns = turns if self.mark_doubts else None
            return word.dumps(markup.removed(labelled), self.layout, title, language, marked_turns)
        if self.format == "eaf" or self.layout != "turns":
            labelled = markup.removed(labelled)
        if self.mark_doubts and self.format != "json":  # which has the figures themselves
            labelled = uncertainty.with_marks(labelled, turns)
        if self.format == "eaf":
            from diarize.transcripts import elan

            text = elan.dumps(labelled, media, folder, language)
        elif self.layout != "turns":
            text = (layouts.nvivo if self.layout == "nvivo" else layouts.f4)(labelled)
        else:
            text = transcripts.dumps(labelled, self.format)
        return text.encode("utf-8", "replace")


def format_named(output: PathLike | None) -> str | None:
    """By its extension, if it has one."""
    if Path(output or "").name.lower().endswith(".seglst.json"):  # as meeteval names them
        return "seglst"
    extension = Path(output or "").suffix.lower().removeprefix(".")
    if extension and extension not in FORMATS:
        raise SettingsError(
            f"{output}: a transcript cannot be written as .{extension}; "
            f"use one of .{', .'.join(FORMATS)}, or give --format"
        )
    return extension or None
