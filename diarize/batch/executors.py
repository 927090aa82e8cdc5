"""The choice between this machine and a cluster."""

import contextlib
import functools
from collections.abc import Callable

from diarize.batch import cluster, local
from diarize.batch.jobs import Executor

# Given the most jobs that one batch will have, an executor for any number of batches.
Pool = Callable[[int], contextlib.AbstractContextManager[Executor]]


def executor(cores: int | None, scheduler: str | None, notify: Callable[[str], None]) -> Executor:
    if scheduler is None:
        return functools.partial(local.execute, cores=cores)
    cluster.check(scheduler)
    return functools.partial(cluster.execute, address=scheduler, notify=notify)


def pool(cores: int | None, scheduler: str | None, notify: Callable[[str], None]) -> Pool:
    if scheduler is None:
        return functools.partial(local.pool, cores)
    execute = executor(cores, scheduler, notify)
    return lambda _: contextlib.nullcontext(execute)
