"""What ``run`` and ``eval`` share: checks, executors, and working through many recordings."""

import functools
from collections.abc import Callable, Sequence

import click
from tqdm import tqdm

from diarize import pipeline
from diarize.batch import cluster, local, runner
from diarize.batch.jobs import Executor, Job
from diarize.batch.runner import Finished, Task
from diarize.cli import summary
from diarize.cli.console import Console
from diarize.errors import DiarizeError
from diarize.result import Result


def check(job: Job) -> None:
    """Refuse impossible options before any work."""
    pipeline.check(
        job.config,
        num_speakers=job.num_speakers,
        min_speakers=job.min_speakers,
        max_speakers=job.max_speakers,
        enroll=job.enroll,
    )


def executor(cores: int | None, scheduler: str | None, console: Console) -> Executor:
    if scheduler is None:
        return functools.partial(local.execute, cores=cores)
    cluster.check(scheduler)
    return functools.partial(cluster.execute, address=scheduler, notify=console.warn)


def work_through(
    tasks: Sequence[Task],
    execute: Executor,
    console: Console,
    then: Callable[[Task, Result], None],
) -> list[str]:
    """Run the tasks with a line for each, pass the results to ``then``, and return the failures."""
    failures: list[str] = []
    several = len({task.folder for task in tasks}) > 1
    ended = 0

    def finished(one: Finished) -> None:
        nonlocal ended
        ended += 1
        notices: Sequence[str] = ()
        name = f"{one.task.folder.name}/" * several + one.task.job.uri
        if isinstance(one.outcome, str):
            failures.append(one.outcome)
            state = "failed"
        else:
            state = summary.headline(one.outcome) + " (already done)" * one.reused
            notices = one.outcome.notices
            try:
                then(one.task, one.outcome)
            except DiarizeError as error:
                failures.append(str(error))
        bar.clear()
        console.say(f"[{ended}/{len(tasks)}] {name}: {state}")
        for notice in notices:
            console.warn(f"{name}: {notice}")
        bar.update()
        bar.refresh()

    with tqdm(total=len(tasks), unit="file", leave=False, disable=not console.shows_bars) as bar:
        runner.run(tasks, execute, finished)
    return failures


def conclude(failures: Sequence[str], console: Console) -> None:
    """List the failures, if there are any, and exit with status 1."""
    for failure in sorted(set(failures)):
        console.error(failure)
    if failures:
        raise click.exceptions.Exit(1)
