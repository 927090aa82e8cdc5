"""A row per segment: our CSV, those of Whisper's relatives, and people's spreadsheets."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

from diarize.formats import tables, timed_rows
from diarize.formats.csv_table import inert, revived
from diarize.transcripts import old_speakers
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment, Transcript
from diarize.transcripts.units import Clock

TEXT = (
    *("text", "transcript", "transcription", "sentence", "utterance", "content"),
    *("caption", "subtitle", "dialogue", "speech", "word", "words"),
)

_COLUMNS = ("start", "end", "speaker", "text")
_WHISPERS_TSV = "start\tend\ttext"  # in milliseconds, and a quotation mark in it is speech
_WHISPERS_ROW = re.compile(r"\d+\t\d+\t[^\t]*")


def find_header(lines: Sequence[str]) -> tables.Header | None:
    return timed_rows.find_header(lines, {"text": TEXT})


def loads(lines: Sequence[str], header: tables.Header, name: str, clock: Clock) -> Transcript:
    header.require([*timed_rows.REQUIRED, ("text",)], name)
    whispers = lines[0] == _WHISPERS_TSV and all(
        map(_WHISPERS_ROW.fullmatch, filter(None, lines[1:]))
    )
    rows = tables.rows(lines, header, name, quoted=not whispers)
    timed = timed_rows.read(header, rows, name)
    used = {header.columns.get(column) for column in _COLUMNS}
    if "end" not in header.columns:
        used.add(header.columns["duration"])
    others = _other_columns(header.headings, used, rows)
    segments = [
        Segment(
            *span,
            revived(row.cells[header.columns["text"]]),
            extra={heading: revived(row.cells[place]) for heading, place in others.items()},
        )
        for row, span in zip(rows, timed.spans, strict=True)
    ]
    usual = "ms" if whispers else None if timed.whole else "s"
    unit = "s" if timed.stated else clock.unit_of(segments, usual)
    segments = [
        replace(one, start=clock.seconds(one.start, unit), end=clock.seconds(one.end, unit))
        for one in segments
    ]
    return Transcript("csv", tuple(old_speakers.removed(segments, numbered_only=True)))


def _other_columns(
    headings: Sequence[str], used: set[int | None], rows: Sequence[tables.Row]
) -> dict[str, int]:
    """Those to pass through, each under a heading of its own."""
    others: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if place not in used and (heading or any(row.cells[place] for row in rows)):
            taken = heading in others or heading.lower() in _COLUMNS
            others[f"{heading} {place + 1}" if taken else heading] = place
    return others


def dumps(transcript: Transcript) -> str:
    others = list(transcript.segments[0].extra) if transcript.segments else []
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow([*_COLUMNS, *map(inert, others)])
    for segment in transcript.segments:
        cells = [
            str(segment.speaker),
            join([segment.text]),
            *map(segment.extra.__getitem__, others),
        ]
        writer.writerow([f"{segment.start:.3f}", f"{segment.end:.3f}", *map(inert, cells)])
    text = table.getvalue()
    # Excel reads accents rightly only after a byte-order mark; other tools prefer none.
    return text if text.isascii() else "\ufeff" + text
