"""Arrays that cost time to compute, kept in the user's cache folder.

    CACHE/NAME/KEY.npz    the arrays, and ``version``

A cache only saves time: an entry that is damaged or cannot be written is computed again. Entries
may hold voice embeddings, which are personal data. Only their owner can read them, and they are
removed when unused for a month.
"""

import contextlib
import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import filelock
import numpy as np
import platformdirs

VERSION = 1
KEPT_DAYS = 30
MOST_BYTES = 10 * 2**30  # in one folder; the features of over a hundred hours

Arrays = Mapping[str, np.ndarray]

_KEY_PATTERN = "[0-9a-f]" * 64


def root() -> Path:
    given = os.environ.get("DIARIZE_CACHE")
    usual = platformdirs.user_cache_path("diarize", appauthor=False)
    return Path(given).expanduser() if given else usual


def key_of(*parts: object) -> str:
    """A digest of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Cache:
    name: str

    @property
    def folder(self) -> Path:
        return root() / self.name

    def load(self, key: str) -> Arrays | None:
        path = self.folder / f"{key}.npz"
        try:
            with open(path, "rb") as file, np.load(file) as stored:
                arrays = dict(stored)
            if arrays.pop("version") != VERSION:
                return None
        except Exception:  # a damaged archive may raise anything
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return arrays

    def save(self, key: str, arrays: Arrays) -> str | None:
        """Returns a notice if they could not be kept."""
        partial = self.folder / f"{key}.{os.urandom(6).hex()}.tmp"
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            with open(partial, "xb") as file:
                np.savez(file, version=VERSION, **arrays)  # type: ignore[arg-type]
            os.replace(partial, self.folder / f"{key}.npz")
        except OSError as error:
            return (
                f"nothing can be kept in {self.folder} ({(error.strerror or str(error)).lower()}), "
                "so work is repeated; set DIARIZE_CACHE to another folder"
            )
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
        return None

    def fetch(
        self, key: str, compute: Callable[[], Arrays], notify: Callable[[str], object]
    ) -> Arrays:
        """The entry, computed by only one of the processes that lack it at the same time."""
        if (arrays := self.load(key)) is None:
            with self._locked(key):
                if (arrays := self.load(key)) is None:
                    arrays = compute()
                    if notice := self.save(key, arrays):
                        notify(notice)
            self.prune()
        return arrays

    def prune(self) -> None:
        """Remove what is old, and then the least recently used until the rest fit."""
        files = []
        for path in self.folder.glob(f"{_KEY_PATTERN}.*"):
            with contextlib.suppress(OSError):
                status = path.stat()
                files.append((status.st_mtime, status.st_size, path))
        oldest, total = time.time() - KEPT_DAYS * 24 * 3600, 0
        for used, size, path in sorted(files, reverse=True):
            total += size
            if used < oldest or total > MOST_BYTES:
                with contextlib.suppress(OSError):
                    path.unlink()

    @contextlib.contextmanager
    def _locked(self, key: str) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            # Without a lock the work is at worst done twice.
            with contextlib.suppress(OSError, NotImplementedError):
                self.folder.mkdir(0o700, parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(self.folder / f"{key}.lock"))
            yield
