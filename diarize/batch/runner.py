"""A batch from start to end: reuse what is done, share out the rest, and store it as it comes."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from diarize.batch import keys, ownership, people, store
from diarize.batch.jobs import Executor, Job, Outcome
from diarize.batch.outputs import Outputs
from diarize.errors import DiarizeError
from diarize.files import PathLike, check_output
from diarize.result import Result


@dataclass(frozen=True)
class Task:
    job: Job
    outputs: Outputs

    @property
    def folder(self) -> Path:
        return self.outputs.path.parent


@dataclass(frozen=True)
class Finished:
    task: Task
    outcome: Outcome
    key: str = ""
    reused: bool = False


# What is done with each result; it returns notices.
OnResult = Callable[[Finished, Result], Sequence[str]]


class ProgressReporter(Protocol):
    """Receives a batch's messages and progress."""

    def say(self, text: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def progress(self, tasks: Sequence[Task]) -> AbstractContextManager[Callable[[Finished], None]]:
        """Within the ``with`` block, a function to call as each task ends."""


def check_outputs(paths: Iterable[Path], inputs: Iterable[PathLike | None]) -> None:
    """``check_output`` for many files against many, without comparing every pair."""
    by_identity = {_identity(path): path for path in inputs if path is not None}
    by_identity.pop(None, None)
    seen: set[str] = set()
    for path in paths:
        check_output(path, [by_identity.get(_identity(path))])
        real = os.path.realpath(path)
        if real in seen and (path.is_file() or not path.exists()):
            raise DiarizeError(f"{path}: two outputs would be written to it; rename one")
        seen.add(real)


def run(
    tasks: Sequence[Task],
    executor: Executor,
    reporter: ProgressReporter,
    on_result: OnResult,
) -> list[tuple[Task, str]]:
    """Pass each result to ``on_result``, and return the failures and their causes."""
    failures = []
    with reporter.progress(tasks) as show, contextlib.closing(_finish(tasks, executor)) as ending:
        for one in ending:
            if isinstance(one.outcome, str):
                path = one.task.outputs.path
                earlier = f" ({path} is from an earlier run)" if path.exists() else ""
                failures.append((one.task, one.outcome + earlier))
            else:
                try:
                    notices = (*one.outcome.notices, *on_result(one, one.outcome))
                    one = replace(one, outcome=replace(one.outcome, notices=notices))
                except ownership.InTheWay as error:  # the result is stored, for the next run
                    failures.append((one.task, str(error)))
                    one = replace(one, outcome=str(error))
            show(one)
    return failures


def _finish(tasks: Sequence[Task], executor: Executor) -> Generator[Finished, None, None]:
    pending: list[tuple[Task, str]] = []
    uses = Counter((task.job.audio, task.job.uri) for task in tasks)
    for task in tasks:
        try:
            key = keys.key(task.job)
            if uses[task.job.audio, task.job.uri] > 1:
                task = replace(task, job=keys.with_cache(task.job))
        except DiarizeError as error:
            yield Finished(task, str(error))
            continue
        if stored := _stored(task, key):
            yield Finished(task, stored, key, reused=True)
        else:
            pending.append((task, key))
    if not pending:
        return
    # The longest first, so that no core is left alone with a long one at the end. Folder by folder,
    # so that none waits for features that another is computing.
    folders = list(dict.fromkeys(task.folder for task in tasks))
    pending.sort(key=lambda entry: (folders.index(entry[0].folder), -size(entry[0].job)))
    with executor([task.job for task, _ in pending]) as outcomes:
        for index, outcome in outcomes:
            task, key = pending[index]
            if not isinstance(outcome, str):
                _store(task, key, outcome)
            yield Finished(task, outcome, key)


def _stored(task: Task, key: str) -> Result | None:
    result = store.load(task.folder, task.job.uri, key)
    if result is None or not task.job.options.link:
        return result
    voices = people.load_voices(task.folder, task.job.uri, key)
    return None if voices is None else replace(result, voices=voices)


def _store(task: Task, key: str, result: Result) -> None:
    # In this order, a kill at any point leaves nothing stale that the next run would keep, and
    # no output whose work would be done again.
    task.outputs.clear()
    if task.job.options.link:
        people.save_voices(task.folder, key, result)
    store.save(task.folder, key, result)


def _identity(path: PathLike) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        status = os.fstat(0) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    return None


def size(job: Job) -> int:
    """Bytes of audio, as a guess at the work."""
    with contextlib.suppress(OSError):
        return sum(map(os.path.getsize, job.audio))
    return 0
