"""Decode the start of a file on a thread, while the program is still loading what will read it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from diarize.audio.source import Source

_MOST_BYTES = 32 * 2**20  # nine minutes of one channel at 16 kHz: more than start-up has time for


class HeadStart(threading.Thread):
    """``read`` gives what the source's does, with its notices and errors at the same places."""

    def __init__(self, source: Source) -> None:
        super().__init__(name="diarize-decode")
        self._source, self._stopping = source, threading.Event()
        self._blocks: Iterator[np.ndarray] | None = None
        self._held: deque[np.ndarray | Callable[[], None]] = deque()
        self.start()

    def run(self) -> None:
        size = 0
        try:
            self._blocks = self._source.read(0)
            for block in self._blocks:
                self._held.append(block)
                size += block.nbytes
                if size >= _MOST_BYTES or self._stopping.is_set():
                    return
        except Exception as error:
            self._blocks = iter(())
            self._held.append(partial(_raise, error))

    def read(self, first: int) -> Iterator[np.ndarray]:
        self._halt()
        if first or self._blocks is None:  # only one reader can have it
            yield from self._source.read(first)
            return
        rest, held = self._blocks, self._held
        self._blocks, self._held = None, deque()
        while held:
            if isinstance(item := held.popleft(), np.ndarray):
                yield item
            else:
                item()
        yield from rest

    def close(self) -> None:
        self._halt()
        self._blocks, self._held = None, deque()

    def _halt(self) -> None:
        self._stopping.set()
        self.join()


def in_turn(action: Callable[[], None]) -> None:
    """Do it now or, in a head start, when the reader comes to this place in the audio."""
    if isinstance(thread := threading.current_thread(), HeadStart):
        thread._held.append(action)
    else:
        action()


def _raise(error: Exception) -> None:
    raise error
