"""One recording's diarization, from RTTM, our JSON, or another tool's."""

import json
import os
from dataclasses import replace
from typing import Any

from diarize.diarization import Diarization
from diarize.formats import json_result, json_text, rttm
from diarize.formats.ids import candidates, recording_id
from diarize.formats.text import read_text

_LISTS = ("turns", "diarization", "segments")


def read(path: str | os.PathLike[str], uri: str | None, companion: str) -> Diarization:
    """``uri`` chooses among an RTTM's recordings; without it, the name of ``companion`` does."""
    text, wanted = read_text(path), uri or recording_id(companion)
    if text.lstrip().startswith(("{", "[")) or '"turns":' in text:
        document = _as_ours(json_text.parse(text, path))
        found = json_result.loads(json.dumps(document), path)
        return found if "uri" in document else replace(found, uri=wanted)
    by_uri = {name: labels.turns for name, labels in rttm.loads(text, path).items()}
    if uri is None and len(by_uri) <= 1:
        name, turns = next(iter(by_uri.items()), (wanted, []))
    else:
        turns = rttm.select(by_uri, wanted, path)
        (name,) = candidates(wanted, by_uri)
    # Rounded, so that a turn ends exactly where the file says that the next one starts.
    turns = [replace(turn, end=round(turn.end, 9)) for turn in turns]
    return Diarization(name, max((turn.end for turn in turns), default=0), tuple(turns))


def _as_ours(document: Any) -> Any:
    """Others, WhisperX among them, write a list of ``{"start", "end", "speaker"}``."""
    lists = [document]
    if isinstance(document, dict):
        if {"version", "turns"} <= document.keys():
            return document
        lists = [document.get(key) for key in _LISTS]
    for entries in lists:
        if isinstance(entries, list):
            turns = [
                {key: entry[key] for key in ("start", "end", "speaker") if key in entry}
                for entry in entries
                if isinstance(entry, dict) and entry.get("speaker") is not None
            ]
            if turns:
                return {"version": 1, "turns": turns}
    return document
