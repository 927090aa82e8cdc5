"""The finished chunks of a recording, kept so that no speech is recognised twice.

CACHE/recognition/KEY.jsonl has a line for each chunk, for a language that was found, and for a run
that came to its end.

The key is a digest of the sound, the weights, the terms and the beam. The words are personal data:
only their owner can read them, and they are removed when unused for a month.
"""

import contextlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diarize import cache
from diarize.recognised import TimedWord
from diarize.recognition import ranges
from diarize.recognition.ranges import Range

VERSION = 1
KEPT_DAYS = 30


@dataclass(frozen=True)
class JournalEntry:
    language: str
    channels: tuple[int, ...]
    parts: list[Range]
    words: tuple[TimedWord, ...]  # in seconds of the whole file


def folder() -> Path:
    return cache.root() / "recognition"


class Journal:
    """Without a ``key`` nothing is read or written."""

    def __init__(self, key: str | None) -> None:
        self.notices: list[str] = []
        self.found_language: tuple[str, float] | None = None  # and its probability
        self.completed: set[str] = set()  # the languages in which a run came to its end
        self._entries: list[JournalEntry] = []
        self._covered: dict[tuple[str, tuple[int, ...]], list[Range]] = {}
        self._path = folder() / f"{key}.jsonl" if key else None
        if self._path:
            with contextlib.suppress(OSError):
                for line in self._path.read_bytes().splitlines():
                    self._load(line)
                os.utime(self._path)
            _prune()

    def entries(self, language: str | None, channels: tuple[int, ...]) -> list[JournalEntry]:
        return [e for e in self._entries if (e.language, e.channels) == (language, channels)]

    def covered(self, language: str | None, channels: tuple[int, ...]) -> list[Range]:
        return self._covered.get((language or "", channels), [])

    def before(self, language: str, channels: tuple[int, ...], sample: int) -> str:
        """The text of the last chunk that ends by then."""
        earlier = (e for e in self.entries(language, channels) if e.parts[-1][1] <= sample)
        last = max(earlier, key=lambda entry: entry.parts[-1], default=None)
        return "".join(word.text for word in last.words) if last else ""

    def add(self, entry: JournalEntry) -> None:
        self._hold(entry)
        self._append(vars(entry))

    def add_language(self, language: str, probability: float) -> None:
        self.found_language = language, probability
        self._append({"language": language, "probability": probability})

    def complete(self, language: str) -> None:
        self.completed.add(language)
        self._append({"language": language, "complete": True})

    def _hold(self, entry: JournalEntry) -> None:
        covered = self.covered(entry.language, entry.channels)
        if not ranges.intersection(entry.parts, covered):  # two runs at once write some twice
            self._entries.append(entry)
            self._covered[entry.language, entry.channels] = ranges.union(covered + entry.parts)

    def _load(self, line: bytes) -> None:
        """A line that a kill cut short, or of another version, is passed over."""
        with contextlib.suppress(KeyError, TypeError, ValueError):
            stored = json.loads(line)
            if stored["version"] != VERSION:
                return
            language = str(stored["language"])
            if "complete" in stored:
                self.completed.add(language)
                return
            if "probability" in stored:
                self.found_language = self.found_language or (language, stored["probability"] + 0.0)
                return
            parts = [(int(start), int(end)) for start, end in stored["parts"]]
            words = tuple(
                TimedWord(str(text), *map(float, rest)) for text, *rest in stored["words"]
            )
            self._hold(JournalEntry(language, tuple(stored["channels"]), parts, words))

    def _append(self, record: dict[str, Any]) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with open(self._path, "ab") as file:
                # The line break comes first, to end any line that was cut short.
                file.write(b"\n" + json.dumps({"version": VERSION, **record}).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            self.notices.append(
                f"finished chunks cannot be kept in {self._path.parent} ({cause}), so another run "
                "would start again; set DIARIZE_CACHE to another folder"
            )
            self._path = None


def _prune() -> None:
    oldest = time.time() - KEPT_DAYS * 24 * 3600
    with contextlib.suppress(OSError):
        for path in folder().glob(f"{'[0-9a-f]' * 64}.jsonl"):
            if path.stat().st_mtime < oldest:
                path.unlink()
