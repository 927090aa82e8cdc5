"""What ``diarize.score`` and ``diarize.evaluate`` return."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from diarize.scoring import sheets
from diarize.scoring.sheets import Document


@dataclass(frozen=True)
class Rates:
    """In percent; None where no reference speech is scored."""

    der: float | None
    miss: float | None
    false_alarm: float | None
    confusion: float | None
    jer: float | None
    scored_seconds: float
    reference_speakers: int
    system_speakers: int


@dataclass(frozen=True, repr=False)
class Scores(Rates):
    """The pooled rates, and each recording's. It prints as the command's table."""

    files: Mapping[str, Rates]
    notices: tuple[str, ...]
    failures: tuple[str, ...]
    _sheet: Document

    def to_dict(self) -> Document:
        """What ``--json`` prints."""
        return copy.deepcopy(self._sheet)

    def __repr__(self) -> str:
        return sheets.render(self._sheet, "table").rstrip()


def of_sheet(sheet: Document, notices: Sequence[str], failures: Sequence[str] = ()) -> Scores:
    def rates(figures: Document) -> dict[str, Any]:
        return {field.name: figures[field.name] for field in fields(Rates)}

    files = {str(uri): Rates(**rates(figures)) for uri, figures in sheet["files"].items()}
    return Scores(
        **rates(sheet["overall"]),
        files=files,
        notices=tuple(notices),
        failures=tuple(failures),
        _sheet=sheet,
    )
