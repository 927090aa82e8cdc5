"""What a command that follows a stream needs: a line that shows the present, and a way to stop."""

import errno
import os
import shutil
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from diarize.turns import Turn, clock

_INTERRUPTS = signal.SIGINT, signal.SIGTERM


@contextmanager
def unless_hung_up() -> Iterator[None]:
    """For writing to standard error, whose terminal or reader may be gone. That stops nothing."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EIO, errno.EPIPE):
            raise
        # Or Python would fail again, noisily, when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class Status:
    """Who is speaking and everyone's talk time, on the terminal's last line."""

    def __init__(self, shown: bool, latency: float) -> None:
        self._shown, self._latency = shown, latency
        self._talk: Counter[str] = Counter()  # milliseconds
        self._last: Turn | None = None
        self._text = ""

    def show(self, turns: Sequence[Turn], seconds: float) -> None:
        for turn in turns:
            self._talk[turn.speaker] += round(1000 * turn.duration)
            self._last = turn
        if not self._shown:
            return
        last = self._last
        now = f"{last.speaker} is speaking" if last and last.end >= seconds - self._latency else ""
        totals = (f"{name} {clock(time / 1000)}" for name, time in self._talk.most_common())
        text = "  ".join([clock(round(seconds)), f"{now or 'silence':22} |", *totals])
        # A line that wraps could not be written over.
        text = "".join(filter(str.isprintable, text))[: shutil.get_terminal_size().columns - 1]
        if text != self._text:
            with unless_hung_up():
                click.echo(f"\r{text.ljust(len(self._text))}", err=True, nl=False)
            self._text = text

    def clear(self) -> None:
        if self._text:
            with unless_hung_up():
                click.echo(f"\r{' ' * len(self._text)}\r", err=True, nl=False)
            self._text = ""


class _Woken(Exception):
    pass


class Stop:
    """Ctrl-C, SIGTERM or a closed terminal as the end of the stream. Only a wait is cut short."""

    def __init__(self) -> None:
        self.asked = self._waiting = False

    @contextmanager
    def catching(self) -> Iterator[None]:
        """A second signal has its usual effect, but for SIGHUP: shell and terminal both send it."""
        usual: dict[int, Any] = {}

        def restore(numbers: Iterable[int]) -> None:
            for number in numbers:
                signal.signal(number, usual[number])

        def handle(*_: object) -> None:
            restore(_INTERRUPTS)
            first, self.asked = not self.asked, True
            if first and self._waiting:
                raise _Woken

        if threading.current_thread() is threading.main_thread():
            numbers = [*_INTERRUPTS]
            # Under nohup it is ignored, and the stream goes on.
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
                numbers.append(signal.SIGHUP)
            usual |= {number: signal.getsignal(number) for number in numbers}
            for number in numbers:
                signal.signal(number, handle)
        try:
            yield
        finally:
            restore(usual)

    def waiting(self, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
        def until_asked(size: int) -> bytes:
            try:
                self._waiting = True
                try:
                    return b"" if self.asked else read(size)
                finally:
                    self._waiting = False
            except _Woken:
                return b""

        return until_asked
