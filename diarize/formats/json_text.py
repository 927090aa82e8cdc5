"""Parsing JSON that a user gave us."""

import json
import math
import re
from typing import Any

from diarize.errors import DiarizeError

_LATEST = 1e9  # seconds
_CONTENT = re.compile(r"\S")


def parse(text: str, name: object) -> Any:
    """JSON lines, an object on each, are read as a list."""
    try:
        return _values(text)
    except json.JSONDecodeError as error:
        raise DiarizeError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}); correct or export it again"
        ) from None
    except (RecursionError, ValueError):
        raise DiarizeError(
            f"{name}: the JSON is nested too deeply or has a huge number; check the file"
        ) from None


def as_list(text: str, name: object) -> list[Any]:
    """The entries of a JSON list, or of JSON lines, of which there may be only one."""
    parsed = parse(text, name)
    return parsed if isinstance(parsed, list) else [parsed]


def _values(text: str) -> Any:
    decoder, position = json.JSONDecoder(strict=False), 0
    values: list[Any] = []
    while (start := _CONTENT.search(text, position)) or not values:
        if values and start and not (isinstance(values[-1], dict) and start[0] == "{"):
            raise json.JSONDecodeError("Extra data", text, start.start())
        value, position = decoder.raw_decode(text, start.start() if start else 0)
        values.append(value)
    return values if len(values) > 1 else values[0]


def seconds(value: Any) -> float:
    """A time given as a number or as the text of one. Raises ValueError for anything else."""
    try:
        time = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        time = math.nan
    if isinstance(value, bool) or not abs(time) < _LATEST:
        raise ValueError(f"{value!r:.40} is not a time in seconds")
    return time
