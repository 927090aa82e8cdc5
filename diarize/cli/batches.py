"""What ``run`` and ``eval`` share: choosing an executor, and showing a batch's progress."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence

import click
from tqdm import tqdm

from diarize.batch import executors
from diarize.batch.jobs import Executor
from diarize.batch.runner import Finished, Task
from diarize.cli import summary
from diarize.cli.console import Console


def executor(cores: int | None, scheduler: str | None, console: Console) -> Executor:
    return executors.executor(cores, scheduler, console.warn)


class BatchConsole(Console):
    """A batch's ``ProgressReporter`` on the terminal."""

    @contextlib.contextmanager
    def progress(self, tasks: Sequence[Task]) -> Iterator[Callable[[Finished], None]]:
        several = len({task.folder for task in tasks}) > 1
        ended = itertools.count(1)

        def show(one: Finished) -> None:
            name = f"{one.task.folder.name}/" * several + one.task.job.uri
            result = None if isinstance(one.outcome, str) else one.outcome
            state = summary.headline(result) if result else "failed"
            bar.clear()
            self.say(
                f"[{next(ended)}/{len(tasks)}] {name}: {state}{' (already done)' * one.reused}"
            )
            for notice in result.notices if result else ():
                self.warn(f"{name}: {notice}")
            bar.update()
            bar.refresh()

        with tqdm(total=len(tasks), unit="file", leave=False, disable=not self.shows_bars) as bar:
            yield show

    def conclude(self, failures: Sequence[str]) -> None:
        """List the failures, if there are any, and exit with status 1."""
        for failure in sorted(set(failures)):
            self.error(failure)
        if failures:
            raise click.exceptions.Exit(1)
