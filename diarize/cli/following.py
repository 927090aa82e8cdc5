"""What a command that follows a stream needs: a line that shows the present, and a way to stop."""

import shutil
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from diarize.turns import Turn, clock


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
            click.echo(f"\r{text.ljust(len(self._text))}", err=True, nl=False)
            self._text = text

    def clear(self) -> None:
        if self._text:
            click.echo(f"\r{' ' * len(self._text)}\r", err=True, nl=False)
            self._text = ""


class _Woken(Exception):
    pass


class Stop:
    """Ctrl-C or SIGTERM as the end of the stream. No work is cut short, only a wait."""

    def __init__(self) -> None:
        self.asked = self._waiting = False

    @contextmanager
    def catching(self) -> Iterator[None]:
        """A second signal has its usual effect."""
        usual: dict[int, Any] = {}

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def handle(*_: object) -> None:
            restore()
            self.asked = True
            if self._waiting:
                raise _Woken

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                usual[number] = signal.signal(number, handle)
        try:
            yield
        finally:
            restore()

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
