"""Parsing JSON that a user gave us."""

import json
import math
from typing import Any

from diarize.errors import DiarizeError

_LATEST = 1e9  # seconds


def parse(text: str, name: object) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise DiarizeError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}); correct or export it again"
        ) from None
    except (RecursionError, ValueError):
        raise DiarizeError(
            f"{name}: the JSON is nested too deeply or has a huge number; check the file"
        ) from None


def seconds(value: Any) -> float:
    """A time given as a number or as the text of one. Raises ValueError for anything else."""
    try:
        time = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        time = math.nan
    if isinstance(value, bool) or not abs(time) < _LATEST:
        raise ValueError(f"{value!r:.40} is not a time in seconds")
    return time
