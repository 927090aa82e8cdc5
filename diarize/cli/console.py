"""Results go to standard output, and everything else to standard error."""

import logging
import os
import sys
from dataclasses import dataclass

import click

from diarize.errors import DiarizeError


@dataclass(frozen=True)
class Console:
    quiet: bool = False

    def __post_init__(self) -> None:
        # The readers of text files log their warnings.
        logging.getLogger("diarize").handlers = [_Relay(self)]

    @property
    def shows_bars(self) -> bool:
        return not self.quiet and sys.stderr.isatty()

    def say(self, text: str) -> None:
        if not self.quiet:
            click.echo(text, err=True)

    def warn(self, message: str) -> None:
        self.say(f"diarize: warning: {_one_line(message)}")

    def error(self, message: str) -> None:
        click.echo(f"diarize: error: {_one_line(message)}", err=True)

    def result(self, text: str) -> None:
        """As UTF-8 whatever the locale, so that redirecting gives the same bytes as ``-o``."""
        try:
            click.echo(text.encode("utf-8", "replace"), nl=False)
        except BrokenPipeError:
            raise  # click ends quietly when the reader has gone
        except OSError as error:
            # Or Python would fail again, noisily, when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            cause = (error.strerror or str(error)).lower()
            raise DiarizeError(
                f"standard output cannot be written ({cause}); send it somewhere else"
            ) from None


class _Relay(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__(logging.WARNING)
        self._console = console
        self._said: set[str] = set()  # a file may be read more than once

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            self._console.warn(message)


def _one_line(message: str) -> str:
    return " ".join(message.splitlines())
