"""A corpus's scores as a page of links, the worst recording first."""

import html
from collections.abc import Mapping
from string import Template
from typing import Any

from diarize.files import PathLike, write_atomically
from diarize.report.comparison import in_words, rate
from diarize.report.html_parts import asset, link

_PARTS = ("confusion", "miss", "false_alarm")


def write_index(path: PathLike, document: Mapping[str, Any], pages: Mapping[str, PathLike]) -> None:
    """``document`` is one configuration's sheet of scores, and ``pages`` are by recording."""
    files, protocol, overall = document["files"], document["protocol"], document["overall"]

    def badness(uri: str) -> tuple[bool, float, str]:
        der = files[uri]["der"]
        return not _failed(files[uri]), 1 if der is None else -der, uri

    worst = max([1e-9, *(row["der"] or 0 for row in files.values() if not _failed(row))])
    rows = []
    for uri in sorted(files, key=badness):
        name = html.escape(uri)
        if uri in pages:
            name = f'<a href="{link(path, pages[uri])}">{name}</a>'
        rows.append(_row(name, files[uri], worst))
    summary = [
        f"DER {rate(overall['der'])} ({in_words(protocol['collar'], protocol['skip_overlap'])})",
        f"exact speaker count in {overall['exact_count']} of {len(files)}",
    ]
    if failures := sum(map(_failed, files.values())):
        summary.append(f"{failures} failed, and scored as all missed")
    page = Template(asset("index.html")).substitute(
        style=asset("base.css"), summary=" \u00b7 ".join(summary), rows="\n".join(rows)
    )
    write_atomically(path, page)


def _failed(row: Mapping[str, Any]) -> bool:
    return row.get("status", "ok") != "ok"


def _row(name: str, row: Mapping[str, Any], worst: float) -> str:
    if _failed(row):
        name += f"<small>Failed: {html.escape(str(row.get('cause') or row['status']))}</small>"
    else:
        widths = {part: 100 * (row[part] or 0) / worst for part in _PARTS}
        bars = (f'<i class="{part}" style="width:{x:.1f}%"></i>' for part, x in widths.items())
        name += f'<div class="parts">{"".join(bars)}</div>'
    details = "".join(f'<td class="detail">{rate(row[key])}</td>' for key in (*_PARTS, "jer"))
    counts = f"{row['system_speakers']} / {row['reference_speakers']}"
    return (
        f'<tr><th scope="row">{name}</th><td>{rate(row["der"])}</td>{details}<td>{counts}</td></tr>'
    )
