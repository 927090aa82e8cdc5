"""Lhotse's manifests, as JSON lines or a JSON list, compressed or not.

recordings.jsonl.gz      {"id", "sources": [{"type": "file", "source": PATH}], ...}
supervisions.jsonl.gz    {"recording_id", "start", "duration", "speaker", ...}

Its recipes put more in the names, as in ``ami-sdm_recordings_dev.jsonl.gz``.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from diarize.errors import DiarizeError
from diarize.formats import json_text
from diarize.formats.folders import located
from diarize.formats.ids import as_field
from diarize.formats.rttm import Labels
from diarize.formats.text import read_text
from diarize.turns import Turn

T = TypeVar("T")

RECORDINGS, SUPERVISIONS, CUTS = "recordings", "supervisions", "cuts"

_NAME = re.compile(
    rf"(?:[^.].*[_.-])?({RECORDINGS}|{SUPERVISIONS}|{CUTS})(?:[_.-].*)?\.jsonl?(?:\.gz)?"
)


def manifests(path: Path, kind: str) -> list[Path]:
    """Those of this kind in a folder, or the one that goes with a manifest of another kind."""
    if path.is_dir():
        return [file for file in sorted(path.iterdir()) if kind_of(file) == kind]
    match = _NAME.fullmatch(path.name)
    name = path.name[: match.start(1)] + kind + path.name[match.end(1) :] if match else ""
    return [file for file in [path.parent / name] if file.is_file()]


def kind_of(path: Path) -> str | None:
    """What the file's name says that it holds."""
    return match[1] if (match := _NAME.fullmatch(path.name)) else None


def lists_recordings(path: Path) -> bool:
    """A manifest of our own may be called ``recordings.jsonl`` too."""
    text = read_text(path)
    return '"sources"' in text and '"sampling_rate"' in text


def supervisions(text: str, source: object) -> dict[str, Labels] | None:
    """Each recording's turns; None for any other format."""
    if not re.match(r"\s*[\[{]", text) or '"recording_id"' not in text:
        return None
    entries = json_text.as_list(text, source)
    first = entries[0] if entries and isinstance(entries[0], dict) else {}
    if not {"recording_id", "start", "duration"} <= first.keys() or "end" in first:
        return None
    recordings: dict[str, Labels] = defaultdict(Labels)
    for uri, turn in _each(entries, _supervision, source, "supervision"):
        recordings[uri].turns.append(turn)
    for labels in recordings.values():
        labels.turns.sort()
    return dict(recordings)


def read_audio(path: Path) -> dict[str, tuple[Path, ...]]:
    """Each recording's files. Lhotse would run a command or fetch an address; we do neither."""
    found = _each(json_text.as_list(read_text(path), path), _recording, path, "recording")
    return {uri: tuple(located(name, path.parent) for name in names) for uri, names in found}


def _each(entries: list[Any], read: Callable[[Any], T], source: object, kind: str) -> Iterator[T]:
    for number, entry in enumerate(entries, 1):
        try:
            yield read(entry)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}; correct it" if isinstance(error, KeyError) else error
            raise DiarizeError(f"{source}, {kind} {number}: {cause}") from None


def _supervision(entry: dict[str, Any]) -> tuple[str, Turn]:
    start, duration = json_text.seconds(entry["start"]), json_text.seconds(entry["duration"])
    if start < 0 or duration < 0:
        raise ValueError(f"it runs from {start:g} to {start + duration:g}; correct it")
    if entry.get("speaker") is None:
        raise KeyError("speaker")
    turn = Turn(start, round(start + duration, 9), str(entry["speaker"]))
    return as_field(str(entry["recording_id"])), turn


def _recording(entry: dict[str, Any]) -> tuple[str, list[str]]:
    uri = as_field(str(entry["id"]))
    # Resampling alone leaves the times and the voices as they are in the file.
    if changes := [
        one["name"] for one in entry.get("transforms") or () if one["name"] != "Resample"
    ]:
        raise ValueError(f"{uri} is changed by {changes[0]} as it is read; list the plain audio")
    if not entry["sources"]:
        raise KeyError("sources")
    for source in entry["sources"]:
        if source["type"] != "file" or "\0" in source["source"]:
            raise ValueError(
                f"{uri} has a source of type {source['type']!r:.20}, and diarize only reads "
                "files; give the path of its audio"
            )
    return uri, [source["source"] for source in entry["sources"]]
