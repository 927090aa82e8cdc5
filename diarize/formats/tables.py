"""The one reader of tables: transcripts, turns, hints and manifests, as spreadsheets save them.

sep=;                         Excel's line, titles and comments stand above the header
Interview, 3 May
Speaker; End (s); START       any order, case and spelling that the caller lists
Ada; 4,5; 0:01
;;                            empty rows, and the header again, are passed over
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from diarize.errors import DiarizeError
from diarize.formats import times
from diarize.formats.text import is_number

Spellings = Mapping[str, Sequence[str]]  # each column's headings, the preferred first

HEADER_WITHIN = 100  # lines
SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)', re.IGNORECASE)
# What a spreadsheet saves for a formula that failed, in any language: #DIV/0!, #¡REF!, #NAME?, #N/A
FORMULA_ERROR = re.compile(
    r"#(?:[\xa1\xbf]?[^\W\d_a-z][^\sa-z,;|!?]*[!?]|N/?[ABDV]|##+(?=[\t,;|]\s*\d))(?![^\s,;|])"
)

_COMMENTS = ("#", "// ", "```")
_DELIMITERS = "\t,;| "
_LONGEST_HEADER = 10_000  # characters
# In these columns a leading "#" is part of the cell, and no comment.
_PROSE = ("text", "speaker")
# "audio/file.wav" and "file.wav" are cells, though their words are those of headings.
_FILE_NAME = re.compile(r".*[/\\].*|\S+\.(wav|rttm|uem)", re.IGNORECASE)
_END = "\0"  # a last line that no text file holds, which shows whether a quote was left open


class Row(NamedTuple):
    line: int
    cells: list[str]  # one for each heading, without the spaces around it


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    headings: list[str]
    columns: dict[str, int]  # the place of each column that was recognised

    def unit(self, column: str) -> str | None:
        """The unit of time that the column's heading states."""
        return times.heading(self.headings[self.columns[column]])[1]

    def missing(self, required: Sequence[Sequence[str]]) -> list[str]:
        """Each of ``required`` lists columns of which one will do."""
        return [choice[0] for choice in required if self.columns.keys().isdisjoint(choice)]

    def require(self, required: Sequence[Sequence[str]], source: object) -> None:
        if missing := self.missing(required):
            found = ", ".join(filter(None, self.headings))
            raise DiarizeError(
                f"{source}, line {self.line}: has no column {' or '.join(map(repr, missing))}, "
                f"only {found:.100}; add it, or correct its heading"
            )


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS) and not FORMULA_ERROR.match(line.lstrip())


def is_blank(line: str) -> bool:
    """Whether it is a comment, or a row of empty cells."""
    return not line.strip(' \t,;"\xa0').strip() or is_comment(line)


def find_header(lines: Sequence[str], spellings: Spellings, alone: str = "") -> Header | None:
    """The line that names the most columns: at least two, or the column ``alone``."""
    declared = SEPARATOR_LINE.match(lines[0]) if lines else None
    delimiters = _DELIMITERS + (declared[1].strip('"') if declared else "")
    found = []
    for number, line in enumerate(lines[:HEADER_WITHIN], 1):
        # "#" may also head a column of row numbers.
        commented = is_comment(line) and not re.match(r"#[\t,;|]", line)
        for delimiter in () if commented or len(line) > _LONGEST_HEADER else delimiters:
            (cells,) = _reader([line.strip() if delimiter == " " else line], delimiter)
            headings = [cell.strip() for cell in cells]
            columns = columns_of(headings, spellings)
            # With spaces, "my audio file.wav" must not pass for a header.
            if delimiter == " " and len(columns) < len(headings):
                continue
            if len(columns) > 1 or alone in columns:
                found.append(Header(number, delimiter, headings, columns))
    return max(found, key=lambda header: len(header.columns), default=None)


def columns_of(headings: Sequence[str], spellings: Spellings) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if _FILE_NAME.fullmatch(heading):
            continue
        places.setdefault(times.heading(heading)[0].replace("_", ""), place)
    columns = {}
    for name, known in spellings.items():
        if present := [key for one in known if (key := one.replace("_", "")) in places]:
            columns[name] = places[present[0]]
    return columns


def rows(lines: Sequence[str], header: Header, source: object, quoted: bool = True) -> list[Row]:
    """The rows below the header. Without ``quoted``, a quotation mark is part of its cell."""
    try:
        return list(_rows(lines, header, source, quoted))
    except _OpenQuoteError:
        # Most programs that write tabs quote nothing.
        if header.delimiter != "\t":
            raise
    return list(_rows(lines, header, source, quoted=False))


def malformed(source: object, line: int, cause: object) -> DiarizeError:
    return DiarizeError(f"{source}, line {line}: {cause}; correct it")


class _OpenQuoteError(DiarizeError):
    def __init__(self, source: object, line: int) -> None:
        super().__init__(f"{source}, line {line}: a quotation mark is not closed; correct it")


def _rows(lines: Sequence[str], header: Header, source: object, quoted: bool) -> Iterator[Row]:
    width, delimiter = len(header.headings), header.delimiter
    prose = {header.columns.get(name) for name in _PROSE}
    body = [line.strip() if delimiter == " " else line for line in lines[header.line :]]
    if not prose - {None}:  # no cell runs over lines, and a comment may hold a quotation mark
        body = ["" if is_comment(line) else line for line in body]
    reader = _reader([*(line + "\n" for line in body), _END], delimiter, quoted)
    read = 0
    try:
        for raw in reader:
            first, read = read, reader.line_num
            line = header.line + first + 1
            if raw == [_END]:
                return
            if read > len(body) or (quoted and _misquoted(body[first:read], header)):
                raise _OpenQuoteError(source, line)
            cells = [cell.strip() for cell in raw]
            # A full row may begin with "#1 fan".
            opening = body[first].lstrip()
            struck_out = opening.startswith("# ") and 0 not in prose
            if is_comment(opening) and (struck_out or not any(cells[1:])):
                continue
            if not any(cell.strip(",;") for cell in cells) or cells == header.headings:
                continue
            if any(cells[width:]):
                # Typed by hand, the last column may hold the delimiter. A number there is more
                # likely the half of a time with a decimal comma.
                if width - 1 not in prose or is_number(cells[width - 1]) or '"' in body[first]:
                    raise malformed(source, line, "it has more cells than the header")
                cells = [cell.strip() for cell in body[first].split(delimiter, width - 1)]
            yield Row(line, [*cells, *[""] * width][:width])
    except csv.Error as error:
        raise malformed(source, header.line + read + 1, error) from None


def _misquoted(lines: Sequence[str], header: Header) -> bool:
    """Whether quoting took whole rows into one cell, or took the marks from ``"Hi," she said``."""
    delimiter = header.delimiter
    if delimiter == "\t":
        try:
            list(csv.reader(lines, delimiter=delimiter, strict=True))
        except csv.Error:
            return True
    time = re.compile(r"\s*\d[\d:.,]*\s*")
    return len(lines) > 1 and all(
        sum(bool(time.fullmatch(cell)) for cell in line.split(delimiter)) > 1 for line in lines
    )


def _reader(lines: Sequence[str], delimiter: str, quoted: bool = True) -> Any:
    if not quoted:
        return csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
