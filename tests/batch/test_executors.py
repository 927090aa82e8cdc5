"""Real processes, killed for real. Every Dask process is started here, on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys

import pytest

from diarize.batch import cluster, local
from diarize.batch.jobs import Job
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from tests import needs
from tests.commands import (
    PROGRAM,
    clip,
    diarize,
    needs_models,
    rttms,
    started,
    two_meetings,
    wait_for,
)

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """A folder of clips, and the RTTMs of an unbroken run in one process."""
    root = tmp_path_factory.mktemp("batch")
    for index in range(6):
        clip(root / "in" / f"c{index}.wav", 6 * index, 6 * index + 12)
    assert diarize("run", root / "in", "-o", root / "out").status == 0
    return root / "in", rttms(root / "out")


def workers(process):
    assert process.poll() is None
    children = needs.module("psutil").Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def gone(process):
    psutil = needs.module("psutil")
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_cores_are_shared_out_exactly():
    assert [local.shares(*case) for case in ((2, 9), (8, 3), (4, 1))] == [[1, 1], [3, 3, 2], [4]]


def test_a_killed_batch_resumes_to_the_same_results(batch, tmp_path):
    clips, unbroken = batch
    command = [*PROGRAM, "run", clips, "-o", tmp_path]
    with started([*command, "--jobs", 1], **SILENT) as process:
        wait_for(lambda: rttms(tmp_path))
        (worker,) = workers(process)
        process.kill()
    wait_for(lambda: gone(worker))
    done = len(list(tmp_path.glob(".diarize/*.json")))
    assert 0 < done < len(unbroken)
    with started([*command, "--jobs", 2], stderr=subprocess.PIPE) as process:
        errors = process.communicate()[1]
    assert (process.returncode, errors.count("already done")) == (0, done)
    assert all(line.startswith(("[", "diarize: warning")) for line in errors.splitlines())
    assert rttms(tmp_path) == unbroken


def test_a_dead_worker_costs_one_recording(batch, tmp_path):
    clips, unbroken = batch
    command = [*PROGRAM, "run", clips / "c0.wav", clips / "c1.wav", "-o", tmp_path, "-j", 1]
    with started(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: workers(process))[0].kill()
        errors = process.communicate()[1]
    assert process.returncode == 1 and "c0.wav: its process died" in errors.splitlines()[-1]
    assert rttms(tmp_path) == {"c1": unbroken["c1"]}


def test_ctrl_c_stops_every_process_without_a_traceback(batch, tmp_path):
    command = [*PROGRAM, "run", batch[0], "-o", tmp_path, "-j", 1, "-c", "paper"]
    with started(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        (worker,) = wait_for(lambda: workers(process))
        wait_for(lambda: worker.cpu_times().user > 0.2)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, errors.strip()) == (130, "diarize: error: interrupted")
    assert gone(worker) and {path.name for path in tmp_path.rglob("*")} <= {".diarize", "lock"}


@contextlib.contextmanager
def scheduler(folder, **environment):
    """A client of a new scheduler, and a function that starts a worker with further options."""
    distributed = needs.module("distributed")
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    where = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(*command):
            running = started([*dask, *command], cwd=folder, env=os.environ | environment, **SILENT)
            return stack.enter_context(running)

        def worker(*options):
            plain = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
            return start("worker", address, *loopback, *plain, *options)

        start("scheduler", *loopback, "--port", 0, "--scheduler-file", where)
        wait_for(lambda: where.exists() and where.read_text().rstrip().endswith("}"))
        address = json.loads(where.read_text())["address"]
        yield stack.enter_context(distributed.Client(address, set_as_default=False)), worker


def test_a_cluster_gives_the_same_rttms_though_a_worker_is_killed(batch, tmp_path):
    clips, unbroken = batch
    with scheduler(tmp_path) as (client, worker):
        pair = [worker(), worker()]
        client.wait_for_workers(2)
        victim = next(at for at, pid in client.run(os.getpid).items() if pid == pair[0].pid)
        # From another folder than the workers', so that relative paths would not do.
        command = [*PROGRAM, "run", clips.name, "-o", tmp_path / "out"]
        command += ["--scheduler", client.scheduler.address]
        with started(command, cwd=clips.parent, stderr=subprocess.PIPE) as run:
            wait_for(lambda: client.processing()[victim])
            pair[0].kill()
            errors = run.communicate()[1]
    assert run.returncode == 0, errors
    assert rttms(tmp_path / "out") == unbroken


def test_tuning_on_a_cluster_gives_the_same_trials(tmp_path, monkeypatch):
    clip(tmp_path / "in" / "a.wav", 0, 9, reference=True)
    command = ["tune", tmp_path / "in", "-o", tmp_path / "tuned.yaml", "--trials", 3, "--json"]
    here = diarize(*command)
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path / "empty"))
    with scheduler(tmp_path) as (client, worker):
        worker()
        there = diarize(*command, "--scheduler", client.scheduler.address)
    assert (there.status, there.computed, there.out) == (0, [], here.out)


def test_neural_and_linking_on_a_cluster(tmp_path):
    needs_models()
    command = ["run", two_meetings(tmp_path / "in"), "-c", "neural", "--link", "-o"]
    with scheduler(tmp_path) as (client, worker):
        worker()
        here = diarize(*command, tmp_path / "here")
        there = diarize(*command, tmp_path / "there", "--scheduler", client.scheduler.address)
    assert (here.status, there.status, there.computed) == (0, 0, [])
    assert rttms(tmp_path / "there") == rttms(tmp_path / "here")
    assert all("PERSON_001" in text for text in rttms(tmp_path / "there").values())


DEADLY_WORKER = """
import os, time
from diarize import Result
from diarize.batch import cluster

def attempt(job, cores, whisper):
    if job.uri == "deadly":
        time.sleep(0.5)  # until the other has joined it on this worker
        os._exit(1)
    return Result(job.uri, 1, ())

cluster.attempt = attempt
"""


def test_a_recording_that_kills_its_workers_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.1)
    (tmp_path / "deadly.py").write_text(DEADLY_WORKER)
    jobs = [Job((__file__,), Options(load_settings(), uri)) for uri in ("deadly", "healthy")]
    said = []
    with scheduler(tmp_path, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0") as (client, worker):

        def notify(message):
            """The only source of workers, so that silence would never end."""
            said.append(message)
            worker("--preload", tmp_path / "deadly.py")

        with cluster.execute(jobs, client.scheduler.address, notify) as ending:
            outcomes = dict(ending)
    assert "every worker that took it died" in outcomes[0] and outcomes[1].uri == "healthy"
    assert "no workers yet" in said[0] and "no workers left" in said[1]


ENDLESS_WORKER = """
import pathlib, time
import numpy as np
from diarize import Result
from diarize.audio import open_audio
from diarize.batch import cluster

def attempt(job, cores, whisper):
    with open_audio(np.ones(16_000), 16_000) as recording:
        while job.uri == "endless":
            list(recording.blocks())
            pathlib.Path("begun").touch()
            time.sleep(0.05)
    return Result(job.uri, 1, ())

cluster.attempt = attempt
"""


def test_ctrl_c_frees_the_worker_for_the_next_recording(tmp_path, monkeypatch):
    def interrupt(_):
        wait_for((tmp_path / "begun").exists)
        raise KeyboardInterrupt

    (tmp_path / "endless.py").write_text(ENDLESS_WORKER)
    endless, brief = (Job((__file__,), Options(load_settings(), uri)) for uri in ("endless", "b"))
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.1)
    with scheduler(tmp_path) as (client, worker):
        address = client.scheduler.address
        worker("--preload", tmp_path / "endless.py")
        client.wait_for_workers(1)
        with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
            patched.setattr(cluster._Cluster, "_poll_workers", interrupt)
            with cluster.execute([endless], address, print) as outcomes:
                next(outcomes)
        wait_for(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())
        )
        with cluster.execute([brief], address, print) as outcomes:
            assert next(outcomes)[1].uri == "b"


def test_a_scheduler_that_does_not_answer(batch, tmp_path, monkeypatch):
    needs.module("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        ran = diarize("run", batch[0], "-o", tmp_path, "--scheduler", address)
    assert (ran.status, ran.err.count("\n")) == (1, 1) and "no Dask scheduler answers" in ran.err


@pytest.mark.parametrize("address", ["", "tcp://", "tcp://127.0.0.1:port", "smoke://127.0.0.1:1"])
def test_a_malformed_address_is_refused_without_connecting(address):
    needs.module("distributed")
    with pytest.raises(cluster.SettingsError, match="tcp://HOST:PORT"):
        cluster.check(address)


def test_a_machine_that_lacks_diarize_is_named_and_stays_up(tmp_path):
    hide = "import sys; sys.modules['diarize'] = None"
    job = Job((str(clip(tmp_path / "a.wav", 0, 1)),), Options(load_settings()))
    command = ["run", job.audio[0], "--scheduler"]
    with scheduler(tmp_path) as (client, worker):
        address = client.scheduler.address
        with cluster.execute([job], address, lambda _: None) as outcomes:
            worker("--preload", hide)  # it joins after the check
            ((_, outcome),) = outcomes
        (at,) = client.nthreads()
        assert f"the worker at {at} cannot load diarize" in outcome
        ran = diarize(*command, address)
        assert (ran.status, ran.err.count("\n")) == (1, 1) and f"worker at {at} cannot" in ran.err
        client.run_on_scheduler(exec, hide.replace("diarize", cluster.__name__), {})
        assert f"the scheduler at {address} cannot load" in diarize(*command, address).err
        assert client.submit(abs, -1).result() == 1
