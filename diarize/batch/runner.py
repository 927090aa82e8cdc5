"""A batch from start to end: reuse what is done, share out the rest, and store it as it comes."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from diarize.batch import jobs, store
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
    reused: bool = False


class Audience(Protocol):
    """Whoever is told how a batch goes."""

    def warn(self, message: str) -> None: ...

    def following(
        self, tasks: Sequence[Task]
    ) -> AbstractContextManager[Callable[[Finished], None]]:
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
    audience: Audience,
    then: Callable[[Task, Result], None],
) -> list[str]:
    """Write every task's outputs, pass each result to ``then``, and return the failures."""
    failures: list[str] = []

    def finished(one: Finished) -> None:
        if isinstance(one.outcome, str):
            failures.append(one.outcome)
        else:
            try:
                then(one.task, one.outcome)
            except DiarizeError as error:
                failures.append(str(error))
        show(one)

    with audience.following(tasks) as show:
        _work(tasks, executor, finished)
    return failures


def _work(tasks: Sequence[Task], executor: Executor, finished: Callable[[Finished], None]) -> None:
    pending: list[tuple[Task, str]] = []
    for task in tasks:
        try:
            key = jobs.key(task.job)
        except DiarizeError as error:
            finished(_failed(task, str(error)))
            continue
        stored = store.load(task.folder, task.job.uri, key)
        if stored is None:
            pending.append((task, key))
        else:
            finished(_written(task, stored, reused=True))
    if not pending:
        return
    # The longest first, so that no core is left alone with a long one at the end.
    pending.sort(key=lambda entry: -_size(entry[0].job.name))
    with executor([task.job for task, _ in pending]) as outcomes:
        for index, outcome in outcomes:
            task, key = pending[index]
            if isinstance(outcome, str):
                finished(_failed(task, outcome))
            else:
                # The record comes first, so that any output that exists is never computed again.
                store.save(task.folder, key, outcome)
                finished(_written(task, outcome, reused=False))


def _written(task: Task, result: Result, reused: bool) -> Finished:
    notices = task.outputs.write(result, only_changed=reused)
    return Finished(task, replace(result, notices=(*result.notices, *notices)), reused)


def _failed(task: Task, reason: str) -> Finished:
    path = task.outputs.path
    return Finished(task, reason + (f" ({path} is from an earlier run)" if path.exists() else ""))


def _identity(path: PathLike) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        status = os.fstat(0) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    return None


def _size(path: str) -> int:
    with contextlib.suppress(OSError):
        return os.path.getsize(path)
    return 0
