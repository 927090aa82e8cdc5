"""One row per turn, for spreadsheets and data frames."""

import csv
import io
import logging
import re
import statistics
import unicodedata
from collections.abc import Sequence

from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.formats import tables, timed_rows, times
from diarize.formats.ids import as_field
from diarize.formats.text import is_number
from diarize.turns import Span, Turn

REQUIRED = (*timed_rows.REQUIRED, ("speaker",))

_COLUMNS = {
    "speaker": (*timed_rows.SPELLINGS["speaker"], "label", "person", "participant", "tier"),
    "recording": ("recording", "recording_id", "uri", "file", "file_id", "file_name"),
    "confidence": ("confidence",),
}
_SHORTEST_TYPICAL_TURN = 0.1  # seconds
_LONGEST_RECORDING = 48 * 3600  # seconds, as for audio


def find_header(lines: Sequence[str]) -> tables.Header | None:
    return timed_rows.find_header(lines, _COLUMNS)


def loads(
    lines: Sequence[str], header: tables.Header, source: object
) -> dict[str | None, list[Turn]]:
    """Each recording's turns; under None if the table does not say which recording it is of."""
    header.require(REQUIRED, source)
    rows = tables.rows(lines, header, source)
    timed = timed_rows.read(header, rows, source)
    scale = times.PER_SECOND[_unit(timed, source)]
    found: dict[str | None, list[Turn]] = {}
    uri = None
    for row, (start, end) in zip(rows, timed.spans, strict=True):
        cells = {name: _as_name(row.cells[place]) for name, place in header.columns.items()}
        if not cells["speaker"]:
            raise tables.malformed(source, row.line, "it has no speaker")
        if not 0 <= start <= end:
            raise tables.malformed(source, row.line, f"it runs from {start:g} to {end:g}")
        # A merged cell is saved in its first row only.
        uri = as_field(cells["recording"]) if cells.get("recording") else uri
        turn = Turn(start / scale, end / scale, cells["speaker"], _share(cells.get("confidence")))
        found.setdefault(uri, []).append(turn)
    return found or {None: []}


def are_long(spans: Sequence[Span]) -> bool:
    """Whether these numbers would still make turns if they counted milliseconds."""
    typical = statistics.median(end - start for start, end in spans) if spans else 0
    return typical / 1000 >= _SHORTEST_TYPICAL_TURN


def _unit(timed: timed_rows.Spans, source: object) -> str:
    """Whole numbers may be seconds or milliseconds, and here nothing but their size tells."""
    if timed.stated or not timed.whole or not timed.spans:
        return "s"
    if not are_long(timed.spans):
        unit, reason = "s", "as milliseconds the turns would be too short"
    elif max(end for _, end in timed.spans) > _LONGEST_RECORDING:
        unit, reason = "ms", "as seconds they would pass 48 hours"
    else:
        raise DiarizeError(
            f"{source}: its times may be seconds or milliseconds; "
            "head the first column of times start_s or start_ms"
        )
    logging.getLogger("diarize").warning(
        "%s: its times were read as %s, since %s", source, times.UNIT_NAMES[unit], reason
    )
    return unit


def _as_name(cell: str) -> str:
    """One spelling for what looks the same."""
    return unicodedata.normalize("NFC", revived(cell)).replace("\xa0", " ")


def _share(cell: str | None) -> float | None:
    """A probability. Other tools' scores, on other scales, are left out."""
    number = (cell or "").removesuffix("%").strip()
    if not is_number(number):
        return None
    share = float(number.replace(",", ".")) / (1 if number == cell else 100)
    return share if 0 <= share <= 1 else None


def dumps(result: Diarization) -> str:
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(["recording", "start", "end", "duration", "speaker", "confidence"])
    for turn in sorted(result.turns, key=lambda turn: (turn.start, turn.end)):
        start, end = round(turn.start, 3), round(turn.end, 3)
        times = [f"{time:.3f}" for time in (start, end, end - start)]
        confidence = "" if turn.confidence is None else f"{turn.confidence:.3f}"
        writer.writerow([inert(result.uri), *times, inert(turn.speaker), confidence])
    text = table.getvalue()
    # Excel reads accents rightly only after a byte-order mark; other tools prefer none.
    return text if text.isascii() else "\ufeff" + text


def inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


def revived(cell: str) -> str:
    """The text that ``inert`` was given."""
    return re.sub(r"^'(?=\s*[=+@-]|[\t\r])", "", cell)
