"""The seconds by which some of the files of ``--combine`` start later than the first."""

import os
from collections.abc import Sequence
from typing import Any

from diarize.errors import SettingsError

_LARGEST = 24 * 3600


def by_place(given: Any, sources: Sequence[Any]) -> dict[int, float]:
    """From a mapping whose keys are paths, file names or places, to one of places from 1.

    A place stays true when a pipe is copied or a file is moved.
    """
    try:
        named = {str(file): float(seconds) for file, seconds in given.items()}
    except (AttributeError, TypeError, ValueError):
        raise SettingsError("offsets must be a mapping from files to seconds") from None
    for file, seconds in named.items():
        if not abs(seconds) <= _LARGEST:
            raise SettingsError(f"--offset {file} must be within a day of 0 seconds, not {seconds}")
    paths = [os.path.abspath(one) if isinstance(one, str | os.PathLike) else "" for one in sources]
    return {_place(file, paths): seconds for file, seconds in named.items()}


def _place(file: str, paths: Sequence[str]) -> int:
    places, tail = list(enumerate(paths, 1)), os.sep + os.path.normpath(file)
    fitting = (
        [place for place, _ in places if file == str(place)]
        or [place for place, path in places if path == os.path.abspath(file)]
        or [place for place, path in places if path.endswith(tail)]
    )
    if len(fitting) != 1:
        raise SettingsError(
            f"--offset {file}: names {'several' if fitting else 'none'} of the files that are "
            f"combined; give a file's path, or its place from 1 to {len(paths)}"
        )
    return fitting[0]
