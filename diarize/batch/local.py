"""Running jobs in processes on this machine.

The standard library's pools lose every job when one process dies, and leave their processes
running when the parent is killed.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from tqdm import tqdm

from diarize.batch.jobs import Job, Outcome, attempt
from diarize.cores import available_cores

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")


@contextlib.contextmanager
def execute(
    jobs: Sequence[Job], cores: int | None = None
) -> Iterator[Iterator[tuple[int, Outcome]]]:
    """An ``Executor`` that keeps no more than ``cores`` busy."""
    processes: dict[Connection, BaseProcess] = {}
    try:
        yield _outcomes(jobs, cores or available_cores(), processes)
    finally:
        for pipe in list(processes):
            _stop(pipe, processes)


def shares(cores: int, jobs: int) -> list[int]:
    """The cores of each process: one, unless there are more cores than jobs."""
    count = min(cores, jobs)
    return [cores // count + (index < cores % count) for index in range(count)]


def _outcomes(
    jobs: Sequence[Job], cores: int, processes: dict[Connection, BaseProcess]
) -> Iterator[tuple[int, Outcome]]:
    waiting = deque(range(len(jobs)))
    busy: dict[Connection, tuple[int, int]] = {}

    def assign(pipe: Connection, share: int) -> None:
        index = waiting.popleft()
        busy[pipe] = index, share
        with contextlib.suppress(OSError):  # a dead process shows when we read from it
            pipe.send(jobs[index])

    # All are started before any is sent a job, which can block until the process is up.
    for pipe, share in [(_start(share, processes), share) for share in shares(cores, len(jobs))]:
        assign(pipe, share)
    while busy:
        ready = wait(list(busy))
        for pipe in [pipe for pipe in busy if pipe in ready]:
            index, share = busy.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                _stop(pipe, processes)
                outcome = (
                    f"{jobs[index].name}: its process died, perhaps for lack of memory; "
                    "run again, with fewer --jobs"
                )
            if waiting:
                assign(pipe if pipe in processes else _start(share, processes), share)
            yield index, outcome


def _start(cores: int, processes: dict[Connection, BaseProcess]) -> Connection:
    # Not forked, because this process already has the threads of numerical libraries.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, cores))
    with _inherited_by_child(cores):
        process.start()
        processes[ours] = process
    theirs.close()
    return ours


@contextlib.contextmanager
def _inherited_by_child(cores: int) -> Iterator[None]:
    """What must hold before the child's first import: its thread limits, and deafness to Ctrl-C.

    The terminal sends Ctrl-C to every process, and only the parent is to answer it.
    """
    limits = {f"{name}_NUM_THREADS": str(cores) for name in _THREAD_VARIABLES}
    before = {name: os.environ[name] for name in limits if name in os.environ}
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
    os.environ.update(limits)
    try:
        yield
    finally:
        for name in limits:
            del os.environ[name]
        os.environ.update(before)
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def _stop(pipe: Connection, processes: dict[Connection, BaseProcess]) -> None:
    # Workers write no results, so killing one loses nothing.
    process = processes.pop(pipe)
    process.kill()
    process.join()
    pipe.close()


def _serve(pipe: Connection, cores: int) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    # tqdm's own lock is a system semaphore, which a killed process would be scolded for leaking.
    tqdm.set_lock(threading.RLock())
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv(), cores))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
