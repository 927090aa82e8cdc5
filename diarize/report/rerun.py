"""The command that applies the hints which the page saves."""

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
    audio: str, result: Diarization, channel: int | None, track: int | None = None
) -> list[str]:
    """The run that gave ``result``, as far as the result tells."""
    words = ["diarize", "run", os.path.join(".", audio) if re.match("-.", audio) else audio]
    if result.settings.get("front_end") == "neural":
        words += ["-c", "neural"]
    if channel:
        words += ["--channel", str(channel)]
    if track:
        words += ["--track", str(track)]
    return words if recording_id(audio) == result.uri else [*words, "--uri", result.uri]


def with_hints(command: Sequence[str], uri: str) -> str:
    name = stem(uri)
    words = [*map(str, command), "--hints", f"{name}.hints.json"]
    words += ["-o", f"{name}.hinted.json", "--report", f"{name}.hinted.html"]
    return " ".join(map(_for_powershell, words)) if os.name == "nt" else shlex.join(words)


def _for_powershell(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=-]+", word):
        return word
    # It takes typographic single quotes for plain ones.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
