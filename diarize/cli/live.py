"""``diarize live``: who is speaking, while they speak."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from diarize.cli import options, run, summary
from diarize.cli.console import Console
from diarize.cli.following import Status, Stop, unless_hung_up
from diarize.errors import DiarizeError
from diarize.formats import FORMATS, format_for
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.live.session import Live

_SHARED = (
    "config",
    "overrides",
    "seed",
    "max_speakers",
    "uri",
    "enroll",
    "channel",
    "track",
    "quiet",
)


@click.command("live", params=[param for param in run.command.params if param.name in _SHARED])
@click.argument("audio")
@click.option("--rate", type=options.COUNT, metavar="HZ", help="AUDIO is raw 16-bit mono samples.")
@click.option(
    "--latency",
    type=float,
    default=2.0,
    show_default=True,
    metavar="SECONDS",
    help="The most audio that may pass before speech is labelled.",
)
@click.option("-o", "--output", metavar="FILE", help="At the end, write the best result here.")
@click.option(
    "--format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="Of -o.  [default: by its extension, else rttm]",
)
def command(
    audio: str,
    rate: int | None,
    output: str | None,
    format: str | None,
    uri: str | None,
    channel: int | None,
    track: int | None,
    quiet: bool,
    **given: Any,  # keywords of Live
) -> None:
    """Say who is speaking, while they speak.

    AUDIO is - for standard input, a named pipe or a file. Each line of the output is JSON with a
    start, end, speaker and confidence. Ctrl-C ends the stream.
    """
    from diarize.files import check_output
    from diarize.formats.ids import recording_id
    from diarize.live import pipes, session
    from diarize.settings.clips import file_of

    console, stop = Console(quiet), Stop()
    if output == "-" or (format and not output):
        raise click.UsageError("standard output is always JSON lines; give -o FILE for a result")
    if rate and (channel or track):
        raise click.UsageError("raw samples are mono; leave out --channel and --track, or --rate")
    if output:
        clips = [file_of(clip) for clips in given["enroll"].values() for clip in clips]
        check_output(output, [audio, given["config"], *clips])
        format = format_for(output, format)
    uri = uri or ("audio" if audio == "-" else recording_id(audio))
    session.prepare(**given)
    screen = _Screen(console, pipes.name_of(audio), given["latency"])

    live = None
    with stop.catching():
        try:
            with pipes.opened(audio, rate, screen.notify, stop.waiting, track, channel) as stream:
                live = session.Live(stream.rate, uri=uri, keep=bool(output), **given)
                for block in stream.blocks:
                    screen.show(live.push(block), live)
                    if stop.asked or screen.closed:
                        break
            screen.show(live.finish(), live)
            if not live.seconds:
                raise DiarizeError(f"{screen.name}: holds no audio that decodes; check it")
        except Exception:
            # what was processed is worth having, however the stream ended
            if live and live.seconds:
                screen.conclude(live, output, format)
            elif stop.asked:
                raise KeyboardInterrupt from None
            raise
        screen.conclude(live, output, format)


class _Screen:
    """Lines for the reader, for as long as there is one, above the status."""

    def __init__(self, console: Console, name: str, latency: float) -> None:
        self._console, self.name = console, name
        self.status, self.closed = Status(console.shows_bars, latency), False
        self._notices: list[str] = []  # they wait, as audio that proves unreadable gets one line
        self.notify = self._notices.append
        self._said: set[str] = set()
        self._seconds = 0.0
        self._to_terminal = sys.stdout.isatty()

    def show(self, turns: Sequence[Turn], live: "Live") -> None:
        if not turns and live.seconds == self._seconds:
            return
        self._seconds = live.seconds
        self.warn([*self._notices, *live.notices])
        self._notices.clear()
        if turns and not self.closed:
            self.status.clear()
            lines = (json.dumps(asdict(turn), ensure_ascii=False) + "\n" for turn in turns)
            try:
                self._console.result("".join(lines))
            except BrokenPipeError:
                self.closed = True
                # Or Python would fail again, noisily, when it flushes at exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except DiarizeError:
                if not self._to_terminal:
                    raise
                self.closed = True  # a terminal refuses only once it has been closed
        self.status.show(turns, live.seconds)

    def conclude(self, live: "Live", output: str | None, format: str | None) -> None:
        """The result is written before anything more is shown, as the terminal may be gone."""
        try:
            result = live.result() if output else None
            if result and output:
                result.write(output, format)
        finally:
            self.status.clear()
        if result and not self.closed:
            self.warn(result.notices)
            with unless_hung_up():
                self._console.say(summary.describe(result))

    def warn(self, notices: Sequence[str]) -> None:
        for notice in notices:
            if notice not in self._said:
                self._said.add(notice)
                self.status.clear()
                with unless_hung_up():
                    self._console.warn(f"{self.name}: {notice}")
