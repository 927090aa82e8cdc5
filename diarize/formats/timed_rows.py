"""The start and end of each row, in a table of turns or of speech."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from diarize.formats import tables, times
from diarize.turns import Span

SPELLINGS = {
    "start": (
        *("start", "start_time", "begin", "begin_time", "start_offset", "onset", "from"),
        *("tmin", "xmin", "tbeg", "ts", "timestamp", "time"),
    ),
    "end": ("end", "end_time", "stop", "stop_time", "end_offset", "to", "tmax", "xmax", "end_ts"),
    "duration": ("duration", "dur", "tdur", "length"),
    "offset": ("offset",),  # the end beside an onset, else the start
    "speaker": ("speaker", "speaker_name", "speaker_label", "speaker_id", "spk", "who", "name"),
}

REQUIRED = (("start",), ("end", "duration"))

_THOUSANDS = re.compile(r"\d{1,3}([.,]\d{3})+")


class Spans(NamedTuple):
    spans: list[Span]  # in seconds if the unit is stated, else the numbers as written
    stated: bool
    whole: bool  # all are written without a fraction


def find_header(lines: Sequence[str], others: tables.Spellings) -> tables.Header | None:
    """``others`` are the columns wanted beside the times and the speaker."""
    header = tables.find_header(lines, {**SPELLINGS, **others})
    return header and replace(header, columns=with_offset(header.columns))


def with_offset(columns: dict[str, int]) -> dict[str, int]:
    """``offset`` as whichever of the start and the end is missing."""
    if "offset" not in columns:
        return columns
    return {"end" if "start" in columns else "start": columns["offset"]} | columns


def read(header: tables.Header, rows: Sequence[tables.Row], source: object) -> Spans:
    names = "start", "end" if "end" in header.columns else "duration"
    units = [header.unit(name) for name in names]
    cells = [[row.cells[header.columns[name]] for name in names] for row in rows]
    if _has_thousands(cells) and "s" not in units and names[1] == "end":
        cells = [[re.sub("[.,]", "", cell) for cell in pair] for pair in cells]
    found = []
    for row, pair in zip(rows, cells, strict=True):
        try:
            found.append(
                [
                    times.parse(cell, name, unit or units[0] or units[1])
                    for cell, name, unit in zip(pair, names, units, strict=True)
                ]
            )
        except ValueError as error:
            raise tables.malformed(source, row.line, error) from None
    spans = [
        (start.value, other.value if names[1] == "end" else round(start.value + other.value, 9))
        for start, other in found
    ]
    every = [time for pair in found for time in pair]
    return Spans(spans, any(time.stated for time in every), all(time.whole for time in every))


def _has_thousands(cells: Sequence[Sequence[str]]) -> bool:
    """Whether these are whole numbers with separators, as in a row from 500 to 3,900."""
    every = [cell for pair in cells for cell in pair]
    if not all(_THOUSANDS.fullmatch(c) or (c.isdecimal() and len(c) <= 3) for c in every):
        return False
    if any(len(re.findall("[.,]", cell)) > 1 for cell in every):
        return True
    # Read with decimals, time would run backwards where it passes 1,000.
    return any(
        len(before) == 3 and before.isdecimal() and re.fullmatch(r"[1-9][.,]\d{3}", after)
        for before, after in itertools.pairwise(every)
    )
