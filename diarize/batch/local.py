"""Running jobs in processes on this machine.

The standard library's pools lose every job when one process dies, and leave their processes
running when the parent is killed.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import ModuleType

from tqdm import tqdm

from diarize.batch.jobs import Died, Executor, Job, Outcome, attempt
from diarize.cores import available_cores
from diarize.recognition.keeper import WhisperKeeper

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")


@contextlib.contextmanager
def execute(
    jobs: Sequence[Job], cores: int | None = None
) -> Iterator[Iterator[tuple[int, Outcome]]]:
    """An ``Executor`` that keeps no more than ``cores`` busy."""
    with pool(cores, len(jobs)) as executor, executor(jobs) as outcomes:
        yield outcomes


@contextlib.contextmanager
def pool(cores: int | None, most_jobs: int) -> Iterator[Executor]:
    """An ``Executor`` whose processes live on between batches. Read each batch to its end.

    ``most_jobs`` is the size of the largest batch, which decides how the cores are shared out.
    """
    processes: dict[Connection, BaseProcess] = {}
    idle: list[tuple[Connection | None, int]] = [
        (None, share) for share in shares(cores or available_cores(), most_jobs)
    ]
    try:
        yield lambda jobs: contextlib.nullcontext(_outcomes(jobs, idle, processes))
    finally:
        for pipe in list(processes):
            _stop(pipe, processes)


def shares(cores: int, jobs: int) -> list[int]:
    """The cores of each process: one, unless there are more cores than jobs."""
    count = min(cores, jobs)
    return [cores // count + (index < cores % count) for index in range(count)]


def _outcomes(
    jobs: Sequence[Job],
    idle: list[tuple[Connection | None, int]],
    processes: dict[Connection, BaseProcess],
) -> Iterator[tuple[int, Outcome]]:
    """``idle`` holds each share of the cores that is free, with its process if it has one."""
    waiting = deque(range(len(jobs)))
    busy: dict[Connection, tuple[int, int]] = {}

    def running(pipe: Connection | None, share: int) -> Connection:
        return pipe if pipe is not None and pipe in processes else _start(share, processes)

    def assign(pipe: Connection, share: int) -> None:
        index = waiting.popleft()
        busy[pipe] = index, share
        with contextlib.suppress(OSError):  # a dead process shows when we read from it
            pipe.send(jobs[index])

    # All are started before any is sent a job, which can block until the process is up.
    taken, idle[:] = idle[: len(jobs)], idle[len(jobs) :]
    for pipe, share in [(running(*place), place[1]) for place in taken]:
        assign(pipe, share)
    while busy:
        ready = wait(list(busy))
        for pipe in [pipe for pipe in busy if pipe in ready]:
            index, share = busy.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                _stop(pipe, processes)
                outcome = Died(
                    f"{jobs[index].name}: its process died, perhaps for lack of memory; "
                    "run again, with fewer --jobs"
                )
            if waiting:
                assign(running(pipe, share), share)
            else:
                idle.insert(0, (pipe, share))
            yield index, outcome


def _start(cores: int, processes: dict[Connection, BaseProcess]) -> Connection:
    # Not forked, because this process already has the threads of numerical libraries.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, cores))
    with _inherited_by_child(cores), _without_main():
        process.start()
        processes[ours] = process
    theirs.close()
    return ours


@contextlib.contextmanager
def _inherited_by_child(cores: int) -> Iterator[None]:
    """What must hold before the child's first import: its thread limits, and ignoring Ctrl-C.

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


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """A spawned process runs its parent's script again, and a user's may have no guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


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
    whisper = WhisperKeeper()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv(), cores, whisper))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
