"""One row per turn, for spreadsheets and data frames."""

import csv
import io

from diarize.diarization import Diarization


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
