"""Audacity's label track: start, end and text, separated by tabs.

People also type such rows, or save them from a spreadsheet, with other separators, with quotes, and
with a title above them.
"""

import csv
import logging
import re
from collections.abc import Sequence

from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.formats import csv_table, tables, times
from diarize.turns import Turn

# The space comes before the comma, which is then a decimal one, as in "1,5 4 Ada".
_DELIMITERS = "\t;| ,"
_TIME_FIRST = re.compile(r"(?:\s*+#.*+)*+\s*[-+]?[.,]?\d")
_LONGEST = 10_000  # characters of a line that is tried as a row


def is_labels(text: str) -> bool:
    return bool(_TIME_FIRST.match(text)) or has_rows(text.split("\n"))


def has_rows(lines: Sequence[str]) -> bool:
    """Whether some line near the top begins with two times."""
    return any(map(_delimiter, lines[: tables.HEADER_WITHIN]))


def has_named_rows(lines: Sequence[str]) -> bool:
    """Whether one is two times and a name, which no row of a table of scores is."""
    rows = (
        _cells(line, one) for line in lines[: tables.HEADER_WITHIN] if (one := _delimiter(line))
    )
    return any(name and not _is_time(name) and not any(more) for _, _, name, *more in rows)


def loads(text: str, source: object) -> list[Turn]:
    """Each label's text is its speaker. ``source`` is for error messages."""
    lines = text.split("\n")
    usual = next(filter(None, map(_delimiter, lines)), " ")
    turns: list[Turn] = []
    titles = []
    for number, line in enumerate(lines, 1):
        # A line that starts with a backslash gives the frequencies of the label above.
        if tables.is_blank(line) or line.startswith("\\") or tables.SEPARATOR_LINE.match(line):
            continue
        delimiter = _delimiter(line) or usual
        try:
            if not turns and _is_title(line, delimiter):
                titles.append(number)
            else:
                turns.append(_turn(line, delimiter))
        except (csv.Error, ValueError) as error:
            raise DiarizeError(
                f"{source}, line {number}: {error}; a label reads START END NAME"
            ) from None
    if titles:
        logging.getLogger("diarize").warning(
            "%s: line %d was taken for a title, and the rows below for start, end and name: %.60r",
            *(source, titles[-1], lines[titles[-1] - 1].strip()),
        )
    return turns


def _delimiter(line: str) -> str | None:
    """The first that makes times of the line's first two cells."""
    if len(line) > _LONGEST or tables.is_comment(line):
        return None
    fitting = (one for one in _DELIMITERS if all(map(_is_time, _cells(line, one)[:2])))
    return next(fitting, None)


def _cells(line: str, delimiter: str) -> list[str]:
    """Three, or with a comma, semicolon or bar perhaps more. A name may have quotes of its own."""
    if delimiter in "\t ":
        parts = line.strip().split(None if delimiter == " " else delimiter, 2)
        cells = [_unquoted(part.strip()) for part in parts]
    else:
        (parts,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        cells = [csv_table.revived(part.strip()) for part in parts]
    return [*cells, "", ""][: max(3, len(cells))]


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(r'"((?:[^"]|"")*+)"', cell)
    return quoted[1].replace('""', '"') if quoted else cell


def _is_time(cell: str) -> bool:
    try:
        times.parse(cell, "time", "s")
    except ValueError:
        return False
    return True


def _is_title(line: str, delimiter: str) -> bool:
    """A first row that is faulty is no title: it has a time, or a formula's error, in its place."""
    start, end, name, *_ = _cells(line, delimiter)
    if _is_time(start) or tables.FORMULA_ERROR.match(start):
        return False
    return not (delimiter != " " and _is_time(end) and name)


def _turn(line: str, delimiter: str) -> Turn:
    start, end, name, *more = _cells(line, delimiter)
    turn = Turn(times.parse(start, "start", "s").value, times.parse(end, "end", "s").value, name)
    if delimiter not in "\t " and line.count('"') % 2:
        raise ValueError("a quotation mark is not closed")
    if any(more):
        raise ValueError(f"it has over three cells, so quote any that holds a {delimiter!r}")
    if not turn.speaker:
        raise ValueError("the label has no name")
    if turn.end <= turn.start:
        raise ValueError("the label has no length")
    return turn


def dumps(result: Diarization) -> str:
    # The format has no escapes, so a tab or a line break in a name becomes a space.
    return "".join(
        f"{turn.start:.6f}\t{turn.end:.6f}\t{' '.join(turn.speaker.split())}\n"
        for turn in sorted(result.turns, key=lambda turn: (turn.start, turn.end))
    )
