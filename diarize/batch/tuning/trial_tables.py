"""Trials as rows: a column for each key that was varied, and then the scores."""

import csv
import io
from collections.abc import Sequence

from diarize.batch.tuning.config_file import spelled
from diarize.formats.csv_table import inert
from diarize.scoring import sheets
from diarize.scoring.sheets import Document
from diarize.settings.dotted_keys import Values

_RATES = {"der": "DER", "miss": "miss", "false_alarm": "false alarm", "confusion": "confusion"}
_COUNTS = {"reference_speakers": "true", "system_speakers": "found"}


def as_csv(trials: Sequence[Document], base: Values) -> str:
    """``base`` has the keys to show, each with its value in a trial that does not change it."""
    figures = [*_RATES, "jer", *_COUNTS, "exact_count", "recordings", "cause"]
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(["trial", *base, *figures])
    for trial in trials:
        values = [trial["values"].get(key, base[key]) for key in base]
        cells = [trial["trial"], *values, *(trial[name] for name in figures)]
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return table.getvalue()


def as_text(trials: Sequence[Document], base: Values) -> list[str]:
    rows = [[*base, *_RATES.values(), *_COUNTS.values(), ""]]
    for trial in trials:
        ran = trial["der"] is not None
        rows.append(
            [
                *(spelled(trial["values"].get(key, base[key])) for key in base),
                *(f"{trial[name]:.2f}" if ran else "-" for name in _RATES),
                *(str(trial[name]) if ran else "-" for name in _COUNTS),
                "failed" if trial["cause"] else "",
            ]
        )
    return sheets.aligned(rows)
