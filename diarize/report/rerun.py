"""The commands of the next round. The page adds the names of that round's files."""

import os
import re
import shlex
from collections.abc import Sequence

from diarize.diarization import Diarization
from diarize.formats.ids import recording_id


def stem(uri: str) -> str:
    """For the names of downloads: one that no browser alters, and that is not an option."""
    return re.sub(r"[^\w.-]+", "_", uri).strip(".-")[:50] or "recording"


def guess(
    audio: str,
    result: Diarization,
    channel: int | None,
    track: int | None = None,
    uem: str | None = None,
) -> list[str]:
    """The run that gave ``result``, as far as the result tells."""
    options = options_of(result)
    for flag, value in (("--channel", channel), ("--track", track), ("--uem", uem)):
        if value and flag not in options:
            options += [flag, str(value)]
    files = result.microphones or [audio]
    words = ["diarize", "run", *map(as_argument, files), *options]
    return words if recording_id(files[0]) == result.uri else [*words, "--uri", result.uri]


def options_of(result: Diarization) -> list[str]:
    """The run's options; or for a result that lacks them, the little that its settings tell."""
    if result.options is not None:
        # Values that were set in version 1 keep the meaning that they had in it.
        older = result.settings.get("version") == 1 and "version=1" not in result.options
        return ["--set", "version=1"] * (older and "--set" in result.options) + list(result.options)
    neural = ["-c", "neural"] if result.settings.get("front_end") == "neural" else []
    return neural + (["--seed", str(result.seed)] if result.seed else [])


def as_argument(path: str) -> str:
    """A file's name that cannot be taken for an option."""
    return os.path.join(".", path) if re.match("-.", path) else path


def quoted(command: Sequence[str]) -> str:
    words = list(map(str, command))
    return " ".join(map(_for_powershell, words)) if os.name == "nt" else shlex.join(words)


def _for_powershell(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=-]+", word):
        return word
    # It takes typographic single quotes for plain ones.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
