"""A row per segment: our CSV, and the CSV and TSV of Whisper's relatives."""

import csv
import io
import re
from dataclasses import replace
from typing import Any

from diarize.errors import DiarizeError
from diarize.formats.csv_table import inert
from diarize.formats.text import seconds
from diarize.transcripts import old_speakers
from diarize.transcripts.model import Segment, Transcript
from diarize.transcripts.text import join

_COLUMNS = ("start", "end", "speaker", "text")
_HEADER = re.compile(r'"?start"?([,;\t])"?end"?\1.*\btext\b')


def is_table(text: str) -> bool:
    return _HEADER.match(text) is not None


def loads(text: str, name: str, shift: float = 0) -> Transcript:
    delimiter = text.removeprefix('"')[len("start") :].lstrip('"')[0]
    # Whisper's TSV quotes nothing, so a quotation mark there is speech.
    quoting: Any = csv.QUOTE_NONE if delimiter == "\t" else csv.QUOTE_MINIMAL
    reader = csv.DictReader(io.StringIO(text), delimiter=delimiter, quoting=quoting, restval="")
    rows, whole = [], True
    try:
        for row in reader:
            if None in row:
                raise ValueError("it has more cells than the heading")
            start, end = seconds(row["start"], "start"), seconds(row["end"], "end")
            whole = whole and row["start"].isdecimal() and row["end"].isdecimal()
            spoken = re.sub(r"^'(?=\s*[=+@-])", "", row["text"])
            others = {key: cell for key, cell in row.items() if key not in _COLUMNS}
            rows.append(Segment(start, end, spoken, extra=others))
    except (csv.Error, KeyError, ValueError) as error:
        cause = f"it has no column {error}" if isinstance(error, KeyError) else error
        raise DiarizeError(f"{name}, line {reader.line_num}: {cause}; correct it") from None
    # Whisper writes milliseconds; a spreadsheet may have left our seconds without decimals.
    unit = 1000 if whole and any(row.end - row.start >= 100 for row in rows) else 1

    def moved(time: float) -> float:
        return max(0.0, round(time / unit + shift, 3))

    rows = [replace(row, start=moved(row.start), end=moved(row.end)) for row in rows]
    return Transcript("csv", tuple(old_speakers.removed(rows, numbered_only=True)))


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
