"""Scores as a document, which is the JSON that we print, and that document as a table or CSV."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from diarize.formats.csv_table import inert
from diarize.scoring.bootstrap import LEVEL, RESAMPLES, intervals
from diarize.scoring.figures import Protocol, Score, pool

VERSION = 1

Document = dict[str, Any]

_RATES = {
    "der": "DER",
    "miss": "miss",
    "false_alarm": "false alarm",
    "confusion": "confusion",
    "jer": "JER",
    "purity": "purity",
    "coverage": "coverage",
    "detection_error": "detection error",
    "best_of_2": "best of 2",
    "best_of_5": "best of 5",
    "floor": "floor",
}
# Scripts cut the CSV by position, so any other column comes after these.
_FIRST_COLUMNS = {
    *("config", "recording", "der", "miss", "false_alarm", "confusion", "jer", "scored_seconds"),
    *("reference_speakers", "system_speakers", "best_of_2", "best_of_5", "floor", "collar"),
    *("skip_overlap", "region", "reference_speech", "reference_count"),
}


def describe_protocol(protocol: Protocol, with_uem: Sequence[bool]) -> Document:
    """``with_uem`` says for each recording whether it has a UEM."""
    nist = protocol.scorer == "nist"
    extent = "reference" if nist else "both"
    return {
        "collar": protocol.collar,
        "skip_overlap": protocol.skip_overlap,
        "region": "uem" if all(with_uem) else "mixed" if any(with_uem) else extent,
        "scorer": protocol.scorer,
        "collar_convention": "each side",
        **({} if nist else {"pyannote_collar": 2 * protocol.collar}),
    }


def sheet(
    protocol: Document,
    scores: Mapping[str, Score],
    bounds: Mapping[str, Mapping[str, Score]] | None = None,
) -> Document:
    """``bounds`` are further scores of the same recordings, of which only the DER is shown."""
    files = {uri: _figures(one) for uri, one in scores.items()}
    overall = _figures(pool(scores.values()))
    for name, others in (bounds or {}).items():
        for uri, one in others.items():
            files[uri][name] = _rounded(one.der)
        overall[name] = _rounded(pool(others.values()).der)
    overall["recordings"] = len(scores)
    overall["exact_count"] = sum(
        0 < one.reference_speakers == one.system_speakers for one in scores.values()
    )
    return {"version": VERSION, "protocol": protocol, "files": files, "overall": overall}


def comparison(
    sheets: Mapping[str, Document], scores: Mapping[str, Mapping[str, Score]]
) -> Document:
    """Several configurations' sheets, with their differences from the first."""
    ranges = intervals(scores)
    first = next(iter(sheets.values()))
    configs = {}
    for name, one in sheets.items():
        der, base = one["overall"]["der"], first["overall"]["der"]
        found = ranges.get(name)
        configs[name] = {
            **{key: value for key, value in one.items() if key not in ("version", "protocol")},
            "der_interval": found and list(map(_rounded, found.der)),
            "difference": None if der is None else _rounded(der - base),
            "difference_interval": found and list(map(_rounded, found.difference)),
        }
    protocol = {**first["protocol"], "interval": LEVEL, "resamples": RESAMPLES}
    return {"version": VERSION, "protocol": protocol, "configs": configs}


def render(document: Document, style: str) -> str:
    """A sheet or a comparison as ``json``, ``csv`` or ``table``."""
    if style == "json":
        return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    if style == "csv":
        return _csv(document)
    body = _comparison_table(document) if "configs" in document else _table(document)
    return "\n".join([in_words(document["protocol"]), "", *body, ""])


def _figures(one: Score) -> Document:
    return {
        "der": _rounded(one.der),
        "miss": _rounded(one.percent(one.miss)),
        "false_alarm": _rounded(one.percent(one.false_alarm)),
        "confusion": _rounded(one.percent(one.confusion)),
        "jer": _rounded(one.jer),
        "scored_seconds": _rounded(one.scored),
        "reference_speakers": one.reference_speakers,
        "system_speakers": one.system_speakers,
        **{name: _rounded(one.ratio(name)) for name in one.ratios},
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6) + 0.0


def in_words(protocol: Document) -> str:
    nist = protocol.get("scorer", "nist") == "nist"
    extent = "the reference's extent" if nist else "the extent of reference and system"
    parts = [
        f"collar {protocol['collar']:g} s on each side" if protocol["collar"] else "no collar",
        "overlap not scored" if protocol["skip_overlap"] else "overlap scored",
        {
            "uem": "within the UEM",
            "mixed": f"within the UEM or, without one, {extent}",
        }.get(protocol["region"], f"within {extent} (no UEM)"),
    ]
    if protocol.get("reference_speech"):
        parts.append("speech regions from the reference")
    if protocol.get("reference_count"):
        parts.append("speaker counts from the reference")
    if nist:
        legend = "NIST's md-eval rules. Rates are in percent. JER has no collar and scores overlap."
    else:
        legend = (
            f"pyannote.metrics, whose collar={protocol['pyannote_collar']:g} is the total width. "
            "Rates are in percent.\nPurity and coverage have no collar and score overlap."
        )
    return f"Protocol: {', '.join(parts)}.\nScorer: {legend}"


def _table(document: Document) -> list[str]:
    overall = document["overall"]
    rates = [key for key in _RATES if key in overall]
    rows = [["recording", *(_RATES[key] for key in rates), "scored s", "true", "found", ""]]
    for name, figures in [*document["files"].items(), ("OVERALL", overall)]:
        numbers = [_number(figures[key]) for key in (*rates, "scored_seconds")]
        counts = [str(figures[key]) for key in ("reference_speakers", "system_speakers")]
        rows.append([name, *numbers, *counts, _trouble(figures)])
    exact = f"{overall['exact_count']} of {overall['recordings']}"
    return [*aligned(rows), "", f"The found speaker count is the true one in {exact}."]


def _comparison_table(document: Document) -> list[str]:
    configs = document["configs"]
    (baseline, first), *others = configs.items()
    columns = list(configs.values())
    rows = [["DER", *configs]]
    rows += [[uri, *(_marked(c["files"][uri], "der") for c in columns)] for uri in first["files"]]
    rows.append([""] * len(rows[0]))
    for key in (key for key in _RATES if key in first["overall"]):
        label = "OVERALL DER" if key == "der" else _RATES[key]
        cells = (c["overall"] for c in columns)
        rows.append([label, *(_marked(c, key) if key == "der" else _number(c[key]) for c in cells)])
    rows += [
        ["exact count", *("{exact_count}/{recordings}".format(**c["overall"]) for c in columns)],
        [f"DER, {LEVEL}% interval", *(_range(c["der_interval"], "") for c in columns)],
        ["difference", "", *(_number(c["difference"], "+") for _, c in others)],
        [
            f"difference, {LEVEL}% interval",
            "",
            *(_range(c["difference_interval"], "+") for _, c in others),
        ],
    ]
    verdicts = [f"{name}: {_verdict(c['difference_interval'], baseline)}." for name, c in others]
    method = f"Intervals are from a paired bootstrap over recordings ({len(first['files'])} here)."
    return [*aligned(rows), "", method, *verdicts]


def _verdict(difference: Sequence[float] | None, baseline: str) -> str:
    if difference is None:
        return f"too few recordings to compare with {baseline}"
    low, high = difference
    if low <= 0 <= high:
        return f"no clear difference from {baseline}"
    return f"{'better' if high < 0 else 'worse'} than {baseline}"


def _csv(document: Document) -> str:
    rows = []
    protocol = {k: v for k, v in document["protocol"].items() if k not in ("interval", "resamples")}
    for config, one in document.get("configs", {None: document}).items():
        for name, figures in [*one["files"].items(), ("OVERALL", one["overall"])]:
            row = {} if config is None else {"config": config}
            row |= {"recording": name, **figures, **protocol}
            rows.append({key: inert(v) if isinstance(v, str) else v for key, v in row.items()})
    table = io.StringIO()
    columns = sorted(rows[0], key=lambda name: name not in _FIRST_COLUMNS)
    writer = csv.DictWriter(table, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return table.getvalue()


def _trouble(figures: Document) -> str:
    """A row's status, unless all went well: a failed recording scores as all missed."""
    status = figures.get("status", "ok")
    return "" if status == "ok" else status


def _marked(figures: Document, key: str) -> str:
    return f"{_trouble(figures)} {_number(figures[key])}".lstrip()


def _number(value: float | None, sign: str = "") -> str:
    return "-" if value is None else f"{value:{sign}.2f}"


def _range(ends: Sequence[float] | None, sign: str) -> str:
    return "-" if ends is None else " to ".join(_number(end, sign) for end in ends)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows
    ]
