"""The front end of a whole file, run as the stream comes, so that its result is ready at the end.

That front end pulls its audio, so it has a thread. The caller waits whenever the thread works.
"""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

import numpy as np

from diarize.audio.part import Part
from diarize.audio.source import Notify, Source
from diarize.errors import DiarizeError
from diarize.frontend import cepstral, frames
from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings

_PAGE = 4096  # rows read at once


class _Abandoned(Exception):
    pass


class OfflineFrontEnd:
    def __init__(
        self, name: str, rate: int, channels: int, settings: Settings, notify: Notify
    ) -> None:
        hops: SimpleQueue[Any] = SimpleQueue()
        replies: SimpleQueue[Any] = SimpleQueue()  # None asks for a hop; else the outcome
        files = ExitStack()

        def read(first: int) -> Iterator[np.ndarray]:
            while True:
                replies.put(None)
                if (hop := hops.get()) is None:
                    return
                if hop is _Abandoned:
                    raise _Abandoned
                yield hop

        def work() -> None:
            try:
                part = Part(name, Source(rate, channels, None, read), (*range(channels),), notify)
                replies.put(_extract(part.mono(0), settings, files))
            except Exception as error:
                replies.put(error)

        thread = threading.Thread(target=work, name="live-offline", daemon=True)
        thread.start()
        weakref.finalize(self, _abandon, hops, thread, files)
        self._hops, self._replies, self._outcome = hops, replies, replies.get()

    def add(self, hop: np.ndarray | None) -> None:
        """A failure waits for ``observations``, as it need not stop the stream."""
        if self._outcome is None:
            self._hops.put(hop)
            self._outcome = self._replies.get()

    def observations(self) -> Observations:
        """Of all that was added, after which nothing more can be."""
        self.add(None)
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome()


def _abandon(hops: SimpleQueue[Any], thread: threading.Thread, files: ExitStack) -> None:
    hops.put(_Abandoned)
    if thread is not threading.current_thread():
        thread.join()
    files.close()


def _extract(
    audio: Iterator[np.ndarray], settings: Settings, files: ExitStack
) -> Callable[[], Observations]:
    if settings.front_end == "neural":
        from diarize.frontend.neural import embedding

        analysis = embedding.analyse_audio(audio, settings.neural, None, 1)
        return lambda: embedding.observe(analysis, settings.neural)

    settings = replace(settings, speech=cepstral.with_available_detector(settings.speech))
    try:
        columns: list[Any] = [_DiskArray(files) for _ in range(4)]
        for part in frames.in_chunks(audio, settings.speech, 1, settings.features):
            for column, rows in zip(columns, vars(part).values(), strict=True):
                if rows is not None:
                    column.append(rows)
    except OSError as error:
        raise DiarizeError(
            f"what was heard cannot be kept in a temporary file ({error.strerror}); "
            "set TMPDIR to a folder with room"
        ) from None
    bands, loudness, speech, voices = columns
    whole = frames.Frames(bands, loudness[:], speech[:], voices if len(voices) else None)
    return lambda: cepstral.observe(whole, settings)


class _DiskArray:
    """An array that grows on disk, since a day's frames would not fit in memory."""

    def __init__(self, files: ExitStack) -> None:
        self._file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._length = 0
        self._none = np.zeros(0, np.float32)  # of the rows' type and shape

    def __len__(self) -> int:
        return self._length

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._length, *self._none.shape[1:])

    def append(self, rows: np.ndarray) -> None:
        self._file.write(rows.tobytes())
        self._file.flush()
        self._length, self._none = self._length + len(rows), rows[:0].copy()

    def __getitem__(self, index: slice | np.ndarray) -> np.ndarray:
        """The rows at rising places."""
        wanted = np.arange(*index.indices(self._length)) if isinstance(index, slice) else index
        shape, kind = self._none.shape[1:], self._none.dtype
        size, parts = kind.itemsize * int(np.prod(shape)), [self._none]
        for near in np.split(wanted, np.flatnonzero(np.diff(wanted // _PAGE)) + 1):
            if len(near):
                self._file.seek(int(near[0]) * size)
                data = self._file.read(int(near[-1] + 1 - near[0]) * size)
                parts.append(np.frombuffer(data, kind).reshape(-1, *shape)[near - near[0]])
        return np.concatenate(parts)
