"""Running jobs on a Dask cluster. Workers read the audio; only this process writes."""

import contextlib
import functools
import logging
import os
import pickle
import pkgutil
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from diarize.batch import keys
from diarize.batch.jobs import Job, Outcome, attempt
from diarize.errors import DiarizeError, SettingsError
from diarize.progress import Abandoned, stopping_when
from diarize.recognition.keeper import WhisperKeeper

CONNECT_SECONDS = 10
POLL_SECONDS = 2.0  # between polls for workers, while nothing ends

_EMPTY_POLLS = 3  # before a notice, so that a worker that is being restarted is not missed


def check(address: str) -> None:
    """Refuse a missing extra or a malformed address before any work."""
    try:
        from distributed.comm import get_address_host_port
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask; install this package with its [cluster] extra"
        ) from None
    try:
        host, port = get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise SettingsError(f"--scheduler {address!r} is not an address; give tcp://HOST:PORT")


@contextlib.contextmanager
def execute(
    jobs: Sequence[Job], address: str, notify: Callable[[str], None]
) -> Iterator[Iterator[tuple[int, Outcome]]]:
    """An ``Executor`` that gives each job one thread of a worker."""
    with _connected(address) as client:
        yield _outcomes(_Cluster(client, address, notify), jobs)


def all_run_neural(address: str) -> bool:
    """Whether every worker that has joined so far has the neural preset's models."""
    from diarize.recognition.preset import can_run_neural

    check(address)
    with _connected(address) as client:
        answers = client.run(can_run_neural, on_error="return")
    return all(answer is True for answer in answers.values())


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    # Whatever matters comes back as an outcome or an exception; the log would add tracebacks.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError):
        raise DiarizeError(
            f"{address}: no Dask scheduler answers; check the address and that it is running"
        ) from None
    with client:
        _check_installed(client, address)
        yield client


def _check_installed(client: Any, address: str) -> None:
    """Ask with a function of the standard library, which a machine without diarize can load."""
    probe = pkgutil.resolve_name, f"{__name__}:CONNECT_SECONDS"
    try:
        client.run_on_scheduler(*probe)
    except (ImportError, AttributeError) as error:
        raise DiarizeError(_lacks(f"the scheduler at {address}", error)) from None
    answers = client.run(*probe, on_error="return")
    lacking = sorted(at for at in answers if isinstance(answers[at], ImportError | AttributeError))
    if lacking:
        others = f", like {len(lacking) - 1} more," if len(lacking) > 1 else ""
        raise DiarizeError(_lacks(f"the worker at {lacking[0]}{others}", answers[lacking[0]]))


def _lacks(machine: str, cause: object) -> str:
    return f"{machine} cannot load diarize ({cause}); install the same version there"


def _task(job: Job) -> Callable[[], Outcome]:
    """A worker that cannot unpickle its task dies, and one may join after the check.

    So the job travels as bytes, in a local function, which is sent whole and not by its name.
    """
    packed = pickle.dumps(functools.partial(_work, _absolute(job), _installed(job)))
    name, lacks = job.name, _lacks("the worker at {}", "{}")

    def task() -> Any:  # an annotation of ours would be sent along
        try:
            work = pickle.loads(packed)
        except (ImportError, AttributeError) as error:
            from distributed import get_worker

            return f"{name}: {lacks.format(get_worker().address, error)}"
        return work()

    return task


def _outcomes(cluster: "_Cluster", jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
    # Dask blames a worker's death on every job that was sent to it, running or waiting.
    suspects = []
    for index, outcome in cluster.run(jobs):
        if outcome is None:
            suspects.append(index)
        else:
            yield index, outcome
    for index in sorted(suspects, reverse=True):  # the shortest first, as the least likely cause
        ((_, outcome),) = cluster.run([jobs[index]])
        died = f"{jobs[index].name}: every worker that took it died; check their memory"
        yield index, outcome or died


class _Cluster:
    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._empty_polls = 0
        if not client.nthreads():
            notify(f"{address} has no workers yet; waiting for one")
            self._empty_polls = _EMPTY_POLLS

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome | None]]:
        """Each job's index and outcome as it ends; None if its workers died."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        indices = {}
        try:
            for index, job in enumerate(jobs):
                future = self._client.submit(_task(job), pure=False)
                indices[future.key] = index, future
                future.add_done_callback(ended.put)
            while indices:
                try:
                    index, future = indices.pop(ended.get(timeout=POLL_SECONDS).key)
                except queue.Empty:
                    self._poll_workers()
                else:
                    yield index, _outcome(future, jobs[index])
        except (CancelledError, OSError, RuntimeError):
            raise DiarizeError(
                f"{self._address}: the scheduler was lost; run the same command again to resume"
            ) from None

    def _poll_workers(self) -> None:
        self._empty_polls = 0 if self._client.nthreads() else self._empty_polls + 1
        if self._empty_polls == _EMPTY_POLLS:
            self._notify(
                f"{self._address} has no workers left; waiting for one. "
                "Start a worker, or press Ctrl-C and resume later"
            )


def _outcome(future: Any, job: Job) -> Outcome | None:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return None
    except (CancelledError, OSError):
        raise
    except Exception as error:
        return f"{job.name}: the worker failed with {error!r}; see its log"
    finally:
        future.release()


def _installed(job: Job) -> tuple[str, dict[str, str]]:
    """What a worker must share with us, for its result to belong under our key."""
    return keys.package(), keys.networks(job.options.settings)


def _absolute(job: Job) -> Job:
    clips = job.options.enroll
    enroll = {name: list(map(os.path.abspath, paths)) for name, paths in clips.items()}
    return Job(tuple(map(os.path.abspath, job.audio)), replace(job.options, enroll=enroll))


def _work(job: Job, ours: tuple[str, dict[str, str]]) -> Outcome:
    for path in job.files:
        if not os.path.exists(path):
            return f"{path}: the worker cannot see this file; mount it there under the same path"
    try:
        version, networks = _installed(job)
    except DiarizeError:
        return f"{job.name}: the worker lacks the models; run `diarize models install` there"
    if version != ours[0]:
        return (
            f"{job.name}: the worker has diarize {version}, not {ours[0]}; "
            "install the same version everywhere"
        )
    if networks != ours[1]:
        return (
            f"{job.name}: the worker has other models; copy ours there with "
            "`diarize models install --from`"
        )
    try:
        with stopping_when(_cancellation()):
            return attempt(job, 1, _whisper(threading.get_ident()))
    except Abandoned:
        return f"{job.name}: was stopped, since nobody waited for it"


@functools.cache
def _whisper(thread: int) -> WhisperKeeper:
    """Each of a worker's threads keeps its own, since a model on one core serves one at a time."""
    return WhisperKeeper()


def _cancellation() -> Callable[[], bool]:
    """Whether the task on this thread has lost its client. Dask notes that, and lets it run on."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled"
