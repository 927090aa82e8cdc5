"""Check layers of configuration against nested dataclasses, and build them."""

import difflib
import functools
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from diarize.errors import SettingsError
from diarize.settings.layers import Layer, show

FilePath = Annotated[str | None, "a path, relative to the file that gives it"]


@dataclass(frozen=True)
class Range:
    """The least and greatest value allowed."""

    low: float
    high: float


def checked(schema: type, layer: Layer, older: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The layer's values by dotted key, each of its key's type. ``older`` has more keys' types."""
    current, values = kinds_of(schema), {}
    kinds = {**current, **(older or {})}
    for key, value in _flatten(layer.values, "", kinds, current, layer.source):
        try:
            values[key] = _convert(value, kinds[key], layer)
        except ValueError as error:
            raise SettingsError(f"{layer.source}: {key} is {show(value)} but {error}") from None
    return values


def range_of(schema: type, key: str, older: Mapping[str, Any] | None = None) -> Range | None:
    """None for a key that is not a number."""
    kind = {**kinds_of(schema), **(older or {})}[key]
    return next((part for part in get_args(kind) if isinstance(part, Range)), None)


@functools.cache
def kinds_of(schema: type) -> Mapping[str, Any]:
    return dict(_leaves(schema, ""))


@functools.cache
def _fields(schema: Any) -> Mapping[str, Any]:
    return get_type_hints(schema, include_extras=True)


def _leaves(schema: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, kind in _fields(schema).items():
        if is_dataclass(kind):
            yield from _leaves(kind, f"{prefix}{name}.")
        else:
            yield prefix + name, kind


def flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Sections within sections, by dotted key."""
    found: dict[str, Any] = {}
    for name, value in values.items():
        key = prefix + name
        found |= flat(value, key + ".") if isinstance(value, Mapping) else {key: value}
    return found


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of ``flat``."""
    top: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        functools.reduce(lambda inner, part: inner.setdefault(part, {}), sections, top)[name] = (
            value
        )
    return top


def assemble(schema: Any, values: Mapping[str, Any], prefix: str = "") -> Any:
    return schema(
        **{
            name: assemble(kind, values, f"{prefix}{name}.")
            if is_dataclass(kind)
            else values[prefix + name]
            for name, kind in _fields(schema).items()
        }
    )


def _flatten(
    values: Mapping[Any, Any],
    prefix: str,
    kinds: Collection[str],
    current: Collection[str],
    source: str,
) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        key = prefix + str(name).strip().lower()
        if key in kinds:
            yield key, value
        elif not (inner := [known for known in kinds if known.startswith(key + ".")]):
            while isinstance(value, Mapping) and len(value) == 1 and key.count(".") < 4:
                ((name, value),) = value.items()
                key += f".{name}"
            raise SettingsError(
                f"{source}: unknown key {key}; did you mean {_nearest(key, current)}?"
            )
        elif isinstance(value, Mapping):
            yield from _flatten(value, key + ".", kinds, current, source)
        elif isinstance(value, list | tuple) and len(value) == len(inner) == 2:
            yield from zip(inner, value, strict=True)  # a prior, as [12, 2]
        elif value is not None:  # None is a section whose lines are all commented out
            raise SettingsError(
                f"{source}: {key} is a section; set a key in it, such as {inner[0]}"
            )


def _nearest(key: str, kinds: Collection[str]) -> str:
    def similarity(known: str) -> float:
        tail = ".".join(known.split(".")[-key.count(".") - 1 :])
        pairs = [(key, known), (key, tail), (key.split(".")[-1], known.split(".")[-1])]
        return sum(difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs)

    sections = {known.rpartition(".")[0] for known in kinds} - {""}
    return max([*kinds, *sorted(sections)], key=similarity)


def _convert(value: Any, kind: Any, layer: Layer) -> Any:
    if kind == FilePath:
        if not isinstance(value, str | os.PathLike | None):
            raise ValueError("must be a path or null")
        return os.path.abspath(layer.folder / os.path.expanduser(value)) if value else None
    if kind is bool:
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
        return value
    if get_origin(kind) is Literal:
        choices, word = get_args(kind), value.strip().lower() if isinstance(value, str) else ""
        if word not in choices:
            nearest = difflib.get_close_matches(word, choices, 1, 0)[0]
            raise ValueError(f"must be one of {', '.join(choices)}; the nearest is {nearest}")
        return word
    return _number(value, *get_args(kind))


def _number(value: Any, kind: type, allowed: Range) -> float:
    if isinstance(value, str):
        value = _read_number(value.strip().replace("\u2212", "-"))
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError("must be a number")
    number = int(value) if isinstance(value, Integral) else float(value)
    nearest = min(max(number, allowed.low), allowed.high)
    if kind is int:
        nearest = round(nearest)
    if nearest != number:
        what = "a whole number" if kind is int else "a number"
        low, high, near = (
            f"{x:.19g}" if kind is int else f"{x:g}" for x in (allowed.low, allowed.high, nearest)
        )
        raise ValueError(f"must be {what} from {low} to {high}; the nearest valid value is {near}")
    return kind(nearest)


def _read_number(text: str) -> float:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", text):
        raise ValueError("its comma could mark thousands or decimals; write it without")
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
