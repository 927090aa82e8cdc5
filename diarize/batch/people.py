"""What ``--link`` keeps in a batch's folder: who is who, and the voices that show it.

FOLDER/people.csv                     who appears where, and for how long
FOLDER/.diarize/link/people.json      each linked speaker's label and voice
FOLDER/.diarize/link/voices/ID.json   a recording's voices, kept from when it is diarized

The voices are personal data. They are written nowhere else, and only their owner can read them.
"""

import base64
import contextlib
import csv
import io
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from diarize.batch import ownership, store
from diarize.errors import DiarizeError
from diarize.files import remove, write_atomically
from diarize.formats.csv_table import inert
from diarize.formats.folders import BATCH_MARKER
from diarize.result import Result
from diarize.speakers import linking
from diarize.speakers.linking import RecordingSpeaker

VERSION = 1
TABLE = "people.csv"

_COLUMNS = ("person", "recording", "seconds", "turns", "first_start")
_UNNAMED = re.compile(r"SPEAKER_\d+")


@dataclass(frozen=True, eq=False)
class Appearance:
    person: str
    speaker: str  # the name within the recording
    seconds: float
    turns: int
    first_start: float
    voice: np.ndarray


@dataclass
class Register:
    embedder: str  # its digest; the voices of two embedders do not compare
    numbered: int = 0  # no label is given twice, even when its first holder has gone
    keys: dict[str, str] = field(default_factory=dict)  # of each recording's result, when linked
    appearances: dict[str, list[Appearance]] = field(default_factory=dict)

    def add(self, results: Sequence[tuple[str, Result]], threshold: float) -> None:
        """Link the results, each with its key, that are new or have changed."""
        fresh = {one.uri: (key, one) for key, one in results if self.keys.get(one.uri) != key}
        # A changed recording's earlier voices still draw their people, who may then appear in it.
        known = [
            RecordingSpeaker(one.voice, one.seconds, None if uri in fresh else uri, one.person)
            for uri, found in self.appearances.items()
            for one in found
        ]
        new = [one for uri in sorted(fresh) for one in _speakers(fresh[uri][1])]
        added = [
            RecordingSpeaker(
                one.voice, one.seconds, uri, None if _UNNAMED.fullmatch(one.person) else one.person
            )
            for uri, one in new
        ]
        taken = {one.person for one in [*known, *added]}
        labels: dict[str | int, str] = defaultdict(lambda: self._unused(taken))
        for uri, (key, _) in fresh.items():
            self.keys[uri], self.appearances[uri] = key, []
        found = linking.link([*known, *added], threshold)[len(known) :]
        for (uri, one), person in zip(new, found, strict=True):
            label = person if isinstance(person, str) else labels[person]
            self.appearances[uri].append(replace(one, person=label))

    def labels(self, uri: str) -> dict[str, str]:
        return {one.speaker: one.person for one in self.appearances[uri]}

    def _unused(self, taken: set[str | None]) -> str:
        numbers = itertools.count(self.numbered + 1)
        self.numbered = next(n for n in numbers if f"PERSON_{n:03}" not in taken)
        return f"PERSON_{self.numbered:03}"


def load(folder: Path, embedder: str) -> Register:
    """The folder's register, or an empty one. Refuses one that cannot be continued."""
    path = _home(folder) / "people.json"
    afresh = f"choose another folder, or delete {_home(folder)} to give every label anew"
    _spare_table(folder)
    try:
        stored = _read(path)
        register = Register(stored["embedder"], int(stored["numbered"]))
        for uri, entry in stored["recordings"].items():
            register.keys[uri] = entry["key"]
            register.appearances[uri] = [
                Appearance(**one | {"voice": _vector(one["voice"])}) for one in entry["speakers"]
            ]
    except FileNotFoundError:
        return Register(embedder)
    except (OSError, AttributeError, KeyError, TypeError, ValueError):
        raise DiarizeError(f"{path}: is damaged or unreadable; restore it, {afresh}") from None
    if register.embedder != embedder:
        raise DiarizeError(f"{folder}: its people were linked with another embedder; {afresh}")
    return register


def save(folder: Path, register: Register) -> None:
    recordings = {
        uri: {
            "key": register.keys[uri],
            "speakers": [vars(one) | {"voice": _text(one.voice)} for one in found],
        }
        for uri, found in sorted(register.appearances.items())
    }
    stored = {"embedder": register.embedder, "numbered": register.numbered}
    _write(folder, _home(folder) / "people.json", stored | {"recordings": recordings})
    _spare_table(folder)
    write_atomically(folder / TABLE, _table(register.appearances))


def drop_table(folder: Path) -> bool:
    """Remove the table, whose labels are about to leave the results. Whether there was one."""
    ours = _is_our_table(folder)
    if ours:
        remove(folder / TABLE)
    return ours


def save_voices(folder: Path, key: str, result: Result) -> None:
    voices = {speaker: _text(voice) for speaker, voice in result.voices.items()}
    _write(folder, _voices_file(folder, result.uri), {"key": key, "voices": voices})


def load_voices(folder: Path, uri: str, key: str) -> dict[str, np.ndarray] | None:
    """None if they are missing, damaged or of another job."""
    with contextlib.suppress(OSError, AttributeError, KeyError, TypeError, ValueError):
        stored = _read(_voices_file(folder, uri))
        if stored["key"] == key:
            return {speaker: _vector(text) for speaker, text in stored["voices"].items()}
    return None


def _speakers(result: Result) -> list[tuple[str, Appearance]]:
    """In order of first appearance, and still under their own names."""
    found = []
    for name, seconds in result.talk_time.items():
        starts = [turn.start for turn in result.turns if turn.speaker == name]
        one = Appearance(name, name, seconds, len(starts), min(starts), result.voices[name])
        found.append((result.uri, one))
    return found


def _table(appearances: Mapping[str, Sequence[Appearance]]) -> str:
    table = io.StringIO()
    rows = sorted(
        (inert(one.person), inert(uri), f"{one.seconds:.3f}", one.turns, f"{one.first_start:.3f}")
        for uri, found in appearances.items()
        for one in found
    )
    csv.writer(table).writerows([_COLUMNS, *rows])
    text = table.getvalue()
    return text if text.isascii() else "\ufeff" + text  # as Excel needs


def _spare_table(folder: Path) -> None:
    if (folder / TABLE).is_file() and not _is_our_table(folder):
        raise ownership.in_the_way(folder / TABLE)


def _is_our_table(folder: Path) -> bool:
    with contextlib.suppress(OSError), open(folder / TABLE, "rb") as file:
        return file.readline(200).decode("utf-8-sig", "replace").strip() == ",".join(_COLUMNS)
    return False


def _read(path: Path) -> dict[str, Any]:
    stored = json.loads(path.read_bytes())
    store.check_version(path, int(stored["version"]), VERSION)
    return stored


def _write(folder: Path, path: Path, content: dict[str, Any]) -> None:
    store.make_folder(_home(folder), mode=0o700)
    store.make_folder(path.parent)
    write_atomically(path, json.dumps({"version": VERSION, **content}))


def _home(folder: Path) -> Path:
    return folder / BATCH_MARKER / "link"


def _voices_file(folder: Path, uri: str) -> Path:
    return _home(folder) / "voices" / f"{store.file_stem(uri)}.json"


def _text(voice: np.ndarray) -> str:
    return base64.b64encode(voice.astype("<f4").tobytes()).decode()


def _vector(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f4")
