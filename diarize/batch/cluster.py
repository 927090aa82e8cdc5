"""Running jobs on a Dask cluster. Workers read the audio; only this process writes."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from diarize.batch.jobs import Job, Outcome, attempt, package_version
from diarize.errors import DiarizeError, SettingsError

CONNECT_SECONDS = 10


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
        if not client.nthreads():
            notify(f"{address} has no workers yet; waiting for one")
        yield _outcomes(client, jobs, address)


def _outcomes(client: Any, jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Outcome]]:
    from distributed import KilledWorker, as_completed

    # Inside a partial, Dask does not search the job for things to take apart.
    tasks = (functools.partial(_work, _absolute(job), package_version()) for job in jobs)
    indices = {client.submit(task, pure=False): index for index, task in enumerate(tasks)}
    for future in as_completed(indices, loop=client.loop):
        index = indices.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = f"{jobs[index].name}: every worker that took it died; check their memory"
        except (CancelledError, OSError):
            raise DiarizeError(
                f"{address}: the scheduler was lost; run the same command again to resume"
            ) from None
        except Exception as error:
            outcome = f"{jobs[index].name}: the worker failed with {error!r}; see its log"
        future.release()
        yield index, outcome


def _absolute(job: Job) -> Job:
    clips = job.options.enroll
    enroll = {name: list(map(os.path.abspath, paths)) for name, paths in clips.items()}
    return Job(tuple(map(os.path.abspath, job.audio)), replace(job.options, enroll=enroll))


def _work(job: Job, version: str) -> Outcome:
    if package_version() != version:
        return (
            f"{job.name}: the worker has diarize {package_version()}, not {version}; "
            "install the same version everywhere"
        )
    for path in job.files:
        if not os.path.exists(path):
            return f"{path}: the worker cannot see this file; mount it there under the same path"
    return attempt(job, cores=1)
