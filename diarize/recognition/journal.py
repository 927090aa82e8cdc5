"""The finished chunks of a recording, kept so that no speech is recognised twice.

CACHE/recognition/KEY.jsonl has a line for each chunk, with an entry for each language in it, and a
line for each run that came to its end. Each line has a version and a checksum.

The key is a digest of the sound, the weights, the terms and the beam. The words are personal data:
only their owner can read them, and they are removed when unused for a month.
"""

import contextlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diarize import cache
from diarize.recognised import TimedWord
from diarize.recognition import ranges
from diarize.recognition.ranges import Range

# Version 1 had no checksums, and one language for a whole recording. Both share a file.
VERSION = 2
KEPT_DAYS = 30


@dataclass(frozen=True)
class JournalEntry:
    language: str
    channels: tuple[int, ...]
    parts: list[Range]
    words: tuple[TimedWord, ...]  # in seconds from the start of the excerpt
    probability: float | None = None  # of the language, if it was detected
    # A retry is of speech that had too few words, and takes the place of those that it replaces.
    retry: bool = False
    replaces: tuple[TimedWord, ...] = ()


def folder() -> Path:
    return cache.root() / "recognition"


class Journal:
    """What is of use to a run that chooses from ``languages``, or from any if there are none.

    Without a ``key`` nothing is read or written. ``offset`` is where the excerpt starts, and None
    leaves out version 1, whose times count from the start of the file.
    """

    def __init__(
        self, key: str | None, languages: Sequence[str] = (), offset: float | None = 0.0
    ) -> None:
        self.notices: list[str] = []
        self.entries: list[JournalEntry] = []
        self.completed = False  # whether a run came to its end
        self._languages, self._offset = list(languages), offset
        self._first_version: list[JournalEntry] = []
        self._found: list[str] = []  # the language that version 1 found
        self._covered: dict[tuple[tuple[int, ...], bool], list[Range]] = {}
        self._path = folder() / f"{key}.jsonl" if key else None
        if self._path:
            with contextlib.suppress(OSError):
                for line in self._path.read_bytes().splitlines():
                    self._load(line)
                os.utime(self._path)
            _prune()
        if len(languages) == 1:
            for entry in self.unchecked():
                self._hold([entry])

    def covered(self, channels: tuple[int, ...], retried: bool = False) -> list[Range]:
        return self._covered.get((channels, retried), [])

    def unchecked(self) -> list[JournalEntry]:
        """Chunks of version 1 that nothing has replaced. They may hold other languages."""
        found: list[JournalEntry] = []
        taken = {channels: parts for (channels, retry), parts in self._covered.items() if not retry}
        for entry in self._first_version:
            others = taken.get(entry.channels, [])
            if self._wants_first(entry.language) and not ranges.intersection(entry.parts, others):
                found.append(entry)
                taken[entry.channels] = ranges.union(others + entry.parts)
        return found

    def before(self, language: str, channels: tuple[int, ...], sample: int) -> str:
        """The text of the last chunk in that language that ends by then."""
        own = (e for e in self.entries if (e.language, e.channels) == (language, channels))
        earlier = (e for e in own if e.parts[-1][1] <= sample and not e.retry)
        last = max(earlier, key=lambda entry: entry.parts[-1], default=None)
        return "".join(word.text for word in last.words) if last else ""

    def add(self, entries: Sequence[JournalEntry]) -> None:
        """Those of one chunk, on one line, so that a kill leaves all or none."""
        self._hold(entries)
        self._append({"entries": [vars(entry) for entry in entries]})

    def complete(self) -> None:
        self.completed = True
        self._append({"complete": True})

    def _hold(self, entries: Sequence[JournalEntry]) -> None:
        for entry in entries:
            covered = self.covered(entry.channels, entry.retry)
            if entry.retry or not ranges.intersection(entry.parts, covered):
                self.entries.append(entry)
                self._covered[entry.channels, entry.retry] = ranges.union(covered + entry.parts)

    def _load(self, line: bytes) -> None:
        """A line that is damaged or cut short, or of a later version, is passed over."""
        with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
            stored = json.loads(line)
            if stored["version"] == 1 and self._offset is not None:
                self._load_first_version(stored, self._offset)
            elif stored["version"] == VERSION and stored.pop("checksum") == cache.key_of(stored):
                self._load_chunk(stored)

    def _load_chunk(self, stored: dict[str, Any]) -> None:
        # A choice among fewer languages than ours may have forced the wrong one on the speech.
        ours, theirs = set(self._languages), set(stored["languages"])
        fair = not theirs or bool(ours and ours <= theirs)
        if "complete" in stored:
            self.completed |= fair
            return
        entries = [e for e in map(_entry, stored["entries"]) if not ours or e.language in ours]
        # Two runs at once write some chunks twice.
        new = [e for e in entries if ranges.difference(e.parts, self.covered(e.channels, e.retry))]
        if fair and new:
            self._hold(entries)

    def _load_first_version(self, stored: dict[str, Any], offset: float) -> None:
        if "probability" in stored:
            self._found = self._found or [stored["language"]]
        elif "complete" in stored:
            self.completed |= self._wants_first(stored["language"])
        else:
            stored["words"] = [
                (text, round(start - offset, 3), round(end - offset, 3), probability)
                for text, start, end, probability in stored["words"]
            ]
            self._first_version.append(_entry(stored))

    def _wants_first(self, language: str) -> bool:
        return language in (self._languages or self._found)

    def _append(self, record: dict[str, Any]) -> None:
        if self._path is None:
            return
        record = {"version": VERSION, "languages": self._languages, **record}
        line = json.dumps(record | {"checksum": cache.key_of(record)})
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with open(self._path, "ab") as file:
                # The line break comes first, to end any line that was cut short.
                file.write(f"\n{line}".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            self.notices.append(
                f"finished chunks cannot be kept in {self._path.parent} ({cause}), so another run "
                "would start again; set DIARIZE_CACHE to another folder"
            )
            self._path = None


def _entry(stored: dict[str, Any]) -> JournalEntry:
    words, replaces = (
        tuple(TimedWord(str(text), *map(float, rest)) for text, *rest in listed)
        for listed in (stored["words"], stored.get("replaces", ()))
    )
    parts = [(int(start), int(end)) for start, end in stored["parts"]]
    probability, retry = stored.get("probability"), bool(stored.get("retry"))
    return JournalEntry(
        str(stored["language"]),
        tuple(stored["channels"]),
        parts,
        words,
        probability,
        retry,
        replaces,
    )


def _prune() -> None:
    oldest = time.time() - KEPT_DAYS * 24 * 3600
    with contextlib.suppress(OSError):
        for path in folder().glob(f"{'[0-9a-f]' * 64}.jsonl"):
            if path.stat().st_mtime < oldest:
                path.unlink()
