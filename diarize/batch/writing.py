"""A result's words as the document that ``transcribe`` was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from diarize.diarization import Diarization
from diarize.errors import SettingsError
from diarize.result import Result
from diarize.transcription import Transcription
from diarize.transcripts import names
from diarize.transcripts.documents import Document

D = TypeVar("D", bound=Diarization)


@dataclass(frozen=True)
class TranscriptWriter:
    """How ``transcribe`` was told to write each recording's words."""

    document: Document
    renames: Sequence[str] = ()

    @property
    def suffix(self) -> str:
        return f".{self.document.format}"

    def named(self, result: D) -> D:
        """A name that fits nobody is only a notice: the work is done, and a batch has others."""
        fitting: list[str] = []
        notices = list(result.notices)
        for change in self.renames if result.turns else ():
            try:
                names.renamed(result.turns, [*fitting, change])
            except SettingsError as error:
                notices.append(str(error))
            else:
                fitting.append(change)
        new = names.mapping(result.turns, fitting)
        return replace(result.renamed(new), notices=tuple(notices))

    def render(self, result: Diarization, audio: str, folder: Path = Path()) -> bytes:
        media = Path(audio) if audio != "-" and Path(audio).is_file() else None
        return Transcription(Result(**vars(result)), media).render(self.document, folder)
