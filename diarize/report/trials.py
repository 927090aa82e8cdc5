"""The page of a tuning: its verdict, which settings mattered, and every trial."""

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from string import Template
from typing import Any

from diarize.files import PathLike, write_atomically
from diarize.report import plots
from diarize.report.comparison import rate
from diarize.report.html_parts import asset

Document = Mapping[str, Any]

_RATES = {"der": "DER", "miss": "Missed", "false_alarm": "False alarm", "confusion": "Confusion"}


def write_page(path: PathLike, document: Document, summary: Sequence[str]) -> None:
    """``document`` is what ``diarize tune --json`` prints."""
    page = Template(asset("trials.html")).substitute(
        style=asset("base.css"),
        name=html.escape(document["corpus"]["name"]),
        summary="\n".join(f"<p>{html.escape(sentence)}</p>" for sentence in summary),
        history=_image(plots.history(document), "The DER of each trial"),
        importance="\n".join(_importance(document)) or "<p>There are too few trials to tell.</p>",
        headings=_cells(
            "th", ["Trial", *_RATES.values(), "Speakers found / true", *document["before"]]
        ),
        rows="\n".join(_rows(document)),
    )
    write_atomically(path, page)


def _importance(document: Document) -> Iterator[str]:
    for objective, found in document["importance"].items():
        low, high = found["range"]
        yield f"<h3>For {objective}, which ran from {rate(low)} to {rate(high)}</h3>"
        yield '<table class="shares">'
        for key, share in found["shares"].items():
            before = document["before"][key]
            values = f"{_value(before)} \u2192 {_value(document['values'].get(key, before))}"
            bar = f'<td class="bar"><i style="width:{100 * share:.0f}%"></i></td>'
            yield f"<tr>{_cells('th', [key])}{_cells('td', [values, f'{share:.0%}'])}{bar}</tr>"
        yield "</table>"
        image = plots.slices(document, list(found["shares"]), objective)
        yield _image(image, f"Each trial's {objective}, against each setting")


def _rows(document: Document) -> Iterator[str]:
    marks = {document["best"]: "best", 1: "before"}
    for trial in sorted(document["trials"], key=lambda one: (one["der"] is None, one["der"] or 0)):
        mark = marks.get(trial["trial"], "failed" if trial["cause"] else "")
        cells = [
            f"{trial['trial']} {mark}".strip(),
            *(rate(trial[name]) for name in _RATES),
            f"{trial['system_speakers']} / {trial['reference_speakers']}",
            *(_value(trial["values"].get(key, old)) for key, old in document["before"].items()),
        ]
        cause = f' title="{html.escape(trial["cause"])}"' if trial["cause"] else ""
        yield f'<tr class="{mark}"{cause}>{_cells("td", cells)}</tr>'


def _cells(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _value(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _image(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{html.escape(description)}" src="{source}">'
