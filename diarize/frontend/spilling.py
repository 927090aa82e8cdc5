"""Rows that grow with the recording: the first in memory, and the rest in a temporary file."""

import contextlib
import tempfile
import threading
import weakref
from typing import IO, Any

import numpy as np

# Twenty minutes of mel bands, so that short recordings never touch the disk. Four hours of bands
# and voices are 276 MB.
_MOST_IN_MEMORY = 15 * 2**20


class SpillingArray:
    """Appended in pieces, and indexed by rows. What the disk will not take stays in memory."""

    def __init__(self, first: np.ndarray) -> None:
        self._no_rows = first[:0].copy()
        self._pieces: list[np.ndarray | int] = []  # the rows, or their place in the file
        self._bounds = [0]
        self._file: IO[bytes] | None = None
        self._lock, self._bytes = threading.Lock(), 0
        self.append(first)

    def __len__(self) -> int:
        return self._bounds[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self._no_rows.shape[1:]

    def append(self, rows: np.ndarray) -> None:
        self._bytes += rows.nbytes
        place = self._write(rows) if self._bytes > _MOST_IN_MEMORY else None
        self._pieces.append(rows if place is None else place)
        self._bounds.append(len(self) + len(rows))

    def finished(self) -> "np.ndarray | SpillingArray":
        """A plain array, if it is small."""
        return self if self._bytes > _MOST_IN_MEMORY else np.concatenate(self._pieces)

    def __getitem__(self, index: slice | np.ndarray) -> np.ndarray:
        """Rows by a slice, or by places from 0."""
        wanted = np.arange(*index.indices(len(self))) if isinstance(index, slice) else index
        pieces, parts = np.searchsorted(self._bounds, wanted, "right") - 1, [self._no_rows]
        heads = np.flatnonzero(np.diff(pieces, prepend=-1)).tolist()
        for start, end in zip(heads, [*heads[1:], len(wanted)], strict=False):
            piece, rows = (
                self._pieces[pieces[start]],
                wanted[start:end] - self._bounds[pieces[start]],
            )
            parts.append(piece[rows] if isinstance(piece, np.ndarray) else self._read(piece, rows))
        return np.concatenate(parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[:],)

    def _write(self, rows: np.ndarray) -> int | None:
        with contextlib.suppress(OSError):
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            place = self._file.seek(0, 2)
            if self._file.write(rows.tobytes()) == rows.nbytes:
                return place
        return None

    def _read(self, place: int, rows: np.ndarray) -> np.ndarray:
        assert self._file is not None
        first, last = int(rows.min()), int(rows.max())
        size = self._bytes // len(self)
        with self._lock:
            self._file.seek(place + first * size)
            data = self._file.read((last + 1 - first) * size)
        return np.frombuffer(data, self._no_rows.dtype).reshape(-1, *self.shape[1:])[rows - first]
