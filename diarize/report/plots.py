"""Plots of trials and sweeps, drawn from their JSON documents. They need the ``tune`` extra."""

import io
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

Document = Mapping[str, Any]

_PANELS = {
    "der": "DER, %",
    "miss": "Miss, %",
    "false_alarm": "False alarm, %",
    "confusion": "Confusion, %",
    "system_speakers": "Speakers found, in all",
}
_COLUMNS = 3
_MARKERS = "ox^+sD"  # hollow and unlike, since lines often coincide
_LOG_RATIO = 20  # of the largest value to the smallest, from which an axis is logarithmic
_POINT, _BEFORE, _BEST = "#8ea3c7", "#1d2433", "#d92d3a"


def sweep(document: Document) -> bytes:
    """A PNG: the first key along each axis, and a line for each value of the second."""
    (key, values), *others = document["space"].items()
    figure = Figure((11, 6), layout="constrained")
    *panels, legend = figure.subplots(2, _COLUMNS).ravel()
    numeric = all(map(_is_number, values))
    lines: dict[str, list[Document]] = {}
    for trial in document["trials"]:
        label = "".join(f"{name} = {_label(trial['values'][name])}" for name, _ in others)
        lines.setdefault(label or "found", []).append(trial)
    for axes, (name, title) in zip(panels, _PANELS.items(), strict=True):
        for (label, trials), marker in zip(lines.items(), itertools.cycle(_MARKERS)):
            if numeric:
                trials = sorted(trials, key=lambda trial: trial["values"][key])
            xs = [t["values"][key] if numeric else _label(t["values"][key]) for t in trials]
            ys = [math.nan if trial["der"] is None else trial[name] for trial in trials]
            axes.plot(xs, ys, marker=marker, markersize=8, fillstyle="none", label=label)
        _scale(axes, numeric and 0 < min(values) <= max(values) / _LOG_RATIO)
        axes.set(xlabel=key, title=title)
    true = max(trial["reference_speakers"] for trial in document["trials"])
    panels[-1].axhline(true, color="grey", linestyle=":", label="in the references")
    panels[-1].yaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in panels:
        axes.set_ylim(0, 1.1 * max(axes.get_ylim()[1], 1))
    legend.axis("off")
    legend.legend(*panels[-1].get_legend_handles_labels(), loc="center", frameon=False)
    return _png(figure)


def history(document: Document) -> bytes:
    """Each trial's DER, and the least so far."""
    trials = _scored(document)
    figure = Figure((10, 2.8), layout="constrained")
    axes = figure.subplots()
    numbers, ders = ([trial[name] for trial in trials] for name in ("trial", "der"))
    axes.step(numbers, np.minimum.accumulate(ders), where="post", color=_POINT)
    _scatter(axes, document, trials, numbers, ders)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Trial", ylabel="DER, %", ylim=(0, None))
    figure.legend(loc="outside right upper", frameon=False)
    return _png(figure)


def slices(document: Document, keys: Sequence[str], objective: str) -> bytes:
    """The error that these keys bear on, against each of them."""
    trials, rows = _scored(document), -(-len(keys) // _COLUMNS)
    parts = {"confusion": ["confusion"], "DER": ["der"]}.get(objective, ["miss", "false_alarm"])
    errors = [sum(trial[part] for part in parts) for trial in trials]
    figure = Figure((10, 2.4 * rows), layout="constrained")
    for place, key in enumerate(keys):
        axes, domain = figure.add_subplot(rows, _COLUMNS, place + 1), document["space"][key]
        xs = [trial["values"].get(key, document["before"][key]) for trial in trials]
        numeric = all(map(_is_number, xs))
        _scatter(axes, document, trials, xs if numeric else list(map(_label, xs)), errors)
        _scale(axes, isinstance(domain, Mapping) and domain["log"] and min(xs) > 0)
        axes.set(xlabel=key, ylabel="" if place % _COLUMNS else f"{objective}, %", ylim=(0, None))
    return _png(figure)


def _scored(document: Document) -> list[Document]:
    return [trial for trial in document["trials"] if trial["der"] is not None]


def _scatter(
    axes: Axes, document: Document, trials: Sequence[Document], xs: list[Any], ys: list[float]
) -> None:
    axes.plot(xs, ys, "o", color=_POINT, markersize=4)
    numbers = [trial["trial"] for trial in trials]
    for number, label, colour, marker in (
        (1, "before", _BEFORE, "s"),
        (document["best"], "best", _BEST, "*"),
    ):
        at = numbers.index(number)
        axes.plot([xs[at]], [ys[at]], marker, color=colour, markersize=8, label=label)


def _scale(axes: Axes, log: bool) -> None:
    if log:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        # Within a decade or two, powers of ten alone would leave one label or none.
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _label(value: Any) -> str:
    """Dollar signs would start a formula."""
    if isinstance(value, str):
        return value.replace("$", r"\$")
    return f"{value:g}" if _is_number(value) else str(value).lower()


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
