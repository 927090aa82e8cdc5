"""A list of recordings and their references: a table, NeMo's JSON lines, or plain paths."""

import functools
import json
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats import tables, times
from diarize.formats.ids import as_field
from diarize.formats.text import MAX_SECONDS, is_version, read_text
from diarize.turns import Span

VERSION = 1

_SPELLINGS = {
    "audio": ("audio", "audio_filepath", "audio_path", "audio_file", "path", "file", "wav"),
    "reference": ("reference", "rttm", "rttm_filepath", "rttm_path", "rttm_file", "ref"),
    "uem": ("uem", "uem_filepath", "uem_path", "uem_file"),
    "id": ("id", "uri", "uniq_id", "recording", "recording_id"),
    "channel": ("channel",),
    "offset": ("offset",),
    "duration": ("duration",),
    "version": ("version",),
}
_BLANK = {"", "-", "na", "n/a", "<na>", "null", "none"}
_WITHOUT = {
    "offset": "the whole recording is used",
    "duration": "the recording is used to its end",
    "channel": "no channel is chosen",
}

Row = tuple[int, Mapping[str, Any]]


@dataclass(frozen=True)
class ManifestEntry:
    line: int
    audio: Path
    reference: Path | None = None
    uem: Path | None = None
    uri: str | None = None
    channel: int | None = None
    excerpt: Span | None = None


def read(path: Path) -> list[ManifestEntry]:
    """Relative paths start from the manifest's folder."""
    text = read_text(path)
    first = next((line.strip() for line in text.split("\n") if not tables.is_blank(line)), "")
    is_json = re.match(r"\{|\[\s*($|[{\]])", first)
    rows = list(_json_rows(text, path) if is_json else _table_rows(text, path))
    entries = []
    for line, row in rows:
        try:
            entries += [_entry(line, one, path) for one in _each_microphone(row)]
        except ValueError as error:
            raise _malformed(path, line, error) from None
    if not entries:
        raise DiarizeError(f"{path}: lists no recordings; give a line for each")
    _note_placeholders(rows, path)
    return entries


def _note_placeholders(rows: Sequence[Row], path: Path) -> None:
    """``n/a`` may stand for an empty cell, or for a number that somebody has yet to fill in."""
    found: dict[str, list[tuple[int, str]]] = {}
    for line, row in rows:
        cells = {
            _column(key): str(value).strip() for key, value in row.items() if value is not None
        }
        for name in _WITHOUT:
            cell = cells.get(name, "")
            matters = name != "duration" or cells.get("offset", "").lower() not in _BLANK
            if cell and cell.lower() in _BLANK and matters:
                found.setdefault(name, []).append((line, cell))
    for name, ((line, cell), *others) in found.items():
        logging.getLogger("diarize").warning(
            "%s, line %d%s: the %s %r is not a number, so %s",
            *(path, line, f" and {len(others)} more" * bool(others), name, cell, _WITHOUT[name]),
        )


def _each_microphone(row: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """In JSON the audio may be a list of files, which stands for a line for each."""
    for heading, value in row.items():
        if _column(heading) == "audio" and isinstance(value, list):
            return [{**row, heading: audio} for audio in value or [None]]
    return [row]


def _entry(line: int, row: Mapping[str, Any], path: Path) -> ManifestEntry:
    folder = path.parent
    cells: dict[str, str] = {}
    headings: dict[str, str] = {}
    for heading, value in row.items():
        name, cell = _column(heading), "" if value is None else str(value).strip()
        if name and cell and (cell.lower() not in _BLANK or (name == "id" and cell != "-")):
            cells.setdefault(name, cell)
            headings.setdefault(name, heading)
    version = cells.get("version", str(VERSION))
    if not is_version(version):
        raise DiarizeError(f"{path}, line {line}: {version!r:.20} is not a version; give {VERSION}")
    if float(version) != VERSION:
        raise DiarizeError(
            f"{path}, line {line}: has format version {version} and this diarize "
            f"reads version {VERSION}; upgrade diarize"
        )
    if "audio" not in cells:
        raise ValueError("it names no audio")
    channel = re.fullmatch(r"([1-9]\d{0,5})([.,]0+)?", cells.get("channel", ""), re.ASCII)
    if "channel" in cells and not channel:
        raise ValueError(f"the channel {cells['channel'][:20]!r} is not a whole number from 1")
    return ManifestEntry(
        line=line,
        audio=_located(cells["audio"], folder),
        reference=_located(cells["reference"], folder) if "reference" in cells else None,
        uem=_located(cells["uem"], folder) if "uem" in cells else None,
        uri=as_field(cells["id"]) if "id" in cells else None,
        channel=int(channel[1]) if channel else None,
        excerpt=_excerpt(cells, headings),
    )


def _excerpt(cells: Mapping[str, str], headings: Mapping[str, str]) -> Span | None:
    def seconds(name: str) -> float:
        return times.parse(cells[name], name, times.heading(headings[name])[1] or "s").value

    # A duration alone is a fact about the file, and NeMo writes offset 0 for a whole file.
    start = seconds("offset") if "offset" in cells else 0
    if "offset" not in cells or (start == 0 and "duration" not in cells):
        return None
    end = start + seconds("duration") if "duration" in cells else MAX_SECONDS
    if not 0 <= start < end:
        raise ValueError(f"its excerpt runs from {start:g} to {end:g}")
    return start, end


def _located(cell: str, folder: Path) -> Path:
    """The first reading of the path that exists, else the plain one."""
    if "\0" in cell:
        raise ValueError("a path holds a null character")
    spellings = dict.fromkeys([cell, os.path.expanduser(cell), cell.replace("\\", "/")])
    readings = [base / spelling for base in (folder, Path()) for spelling in spellings]
    return next(filter(os.path.exists, readings), readings[0])


def _json_rows(text: str, path: Path) -> Iterator[Row]:
    """Objects one after another, or in a list; each with the line that it starts on."""
    decoder = json.JSONDecoder()
    between = re.compile(r"(?:[\s,\[\]]+|(?:#|//|```).*)*+")
    position, line = 0, 1
    while (gap := between.match(text, position)) and gap.end() < len(text):
        line += gap.group().count("\n")
        try:
            row, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise _malformed(path, error.lineno, f"it is not JSON ({error.msg})") from None
        except (RecursionError, ValueError):
            row = None
        if not isinstance(row, dict):
            raise _malformed(path, line, "it is not a JSON object that describes a recording")
        yield line, row
        line += text.count("\n", gap.end(), position)


def _table_rows(text: str, path: Path) -> Iterator[Row]:
    lines = text.split("\n")
    header = tables.find_header(lines, _SPELLINGS, alone="audio")
    if header is None:
        return _bare_rows(["" if tables.is_blank(line) else line for line in lines], path)
    header.require([["audio"]], path)
    rows = tables.rows(lines, header, path)
    return ((row.line, dict(zip(header.headings, row.cells, strict=True))) for row in rows)


def _bare_rows(lines: list[str], path: Path) -> Iterator[Row]:
    """No header: the audio, then perhaps files that their extensions tell apart."""
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        # Paths may hold spaces and commas, so only an extension can end one.
        cells = re.split(r"""(?<=\.\w{3})["']?[\s,;]+|(?<=\.\w{4})["']?[\s,;]+""", line.strip())
        cells = [cell.strip("\"'") for cell in cells if cell]
        kinds = [_column(Path(cell).suffix[1:]) for cell in cells[1:]]
        if not set(kinds) <= {"reference", "uem"}:
            cells, kinds = [line.strip().strip("\"'")], []
        if line.split()[0].upper() in ("SPEAKER", "SPKR-INFO") and "<NA>" in line.upper():
            raise _malformed(path, number, "it is a line of RTTM")
        yield number, dict(zip(["audio", *map(str, kinds)], cells, strict=True))


@functools.lru_cache(maxsize=256)
def _column(heading: str) -> str | None:
    return next(iter(tables.columns_of([heading], _SPELLINGS)), None)


def _malformed(path: Path, line: int, cause: object) -> DiarizeError:
    return DiarizeError(
        f"{path}, line {line}: {cause}; a manifest has the columns audio, reference and uem"
    )
