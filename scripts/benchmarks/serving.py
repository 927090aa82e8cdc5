"""Time the Pipeline and `diarize serve`. Run it alone, from scripts/: python -m benchmarks.serving

calls   a 30 s clip: the command, a Pipeline's later calls, and the same through the server
load    200 requests from 8 clients, a tenth of them bad or abandoned
cancel  how soon a call on a long recording stops, in each stage
"""

import argparse
import http.client
import itertools
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import soundfile

import diarize
from benchmarks.corpora import table_row
from benchmarks.run import ROOT, measure

PROGRAM = [sys.executable, "-m", "diarize"]
REQUESTS, CLIENTS = 200, 8
_REPEATS = 7
_CLIPS = 4  # different ones, so that a reply that went to the wrong client would show


def clip(folder: Path, start: float, seconds: float) -> Path:
    samples, rate = soundfile.read(ROOT / "examples/meeting.ogg")
    path = folder / f"from{start:g}.wav"
    soundfile.write(path, samples[int(start * rate) : int((start + seconds) * rate)], rate)
    return path


@contextmanager
def server(config: str) -> Iterator[tuple[int, psutil.Process]]:
    command = [*PROGRAM, "serve", "--port", "0", "--quiet", "-c", config]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            line = process.stderr.readline()
            if not (port := re.search(r":(\d+)$", line)):
                raise SystemExit(line)
            yield int(port[1]), psutil.Process(process.pid)
        finally:
            process.terminate()
            print(process.stderr.read(), end="")


def ask(port: int, name: str = "", audio: bytes = b"", wait: bool = True) -> tuple[int, bytes]:
    """Diarize the audio, or without a name ask for /health. The status is 0 if it hung up."""
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        if name:
            head = (
                f'--part\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
            )
            kind = {"Content-Type": "multipart/form-data; boundary=part"}
            body = head.encode() + audio + b"\r\n--part--\r\n"
            connection.request("POST", "/v1/diarize", body, kind)
        else:
            connection.request("GET", "/health")
        if not wait:
            return 0, b""
        reply = connection.getresponse()
        return reply.status, reply.read()


def timed(call: Callable[[], object], *others: psutil.Process) -> tuple[float, float]:
    """Wall seconds, and the CPU seconds of this process and the others."""

    def used() -> float:
        return time.process_time() + sum(sum(one.cpu_times()[:2]) for one in others)

    wall, cpu = time.perf_counter(), used()
    call()
    return time.perf_counter() - wall, used() - cpu


def calls(folder: Path, config: str) -> None:
    """The three take turns, so that a busy machine slows them alike."""
    audio, pipeline = clip(folder, 0, 30), diarize.Pipeline(config)
    rows: dict[str, list[tuple[float, float]]] = {"Command": [], "Pipeline": [], "Server": []}
    with server(config) as (port, process):
        pipeline(audio)
        if (reply := ask(port, audio.name, audio.read_bytes()))[0] != 200:
            raise SystemExit(reply)
        for _ in range(_REPEATS):
            cost = measure([*PROGRAM, "run", audio, "-q", "-c", config])
            rows["Command"].append((cost.seconds, cost.seconds * cost.cores))
            rows["Pipeline"].append(timed(lambda: pipeline(audio)))
            rows["Server"].append(timed(lambda: ask(port, audio.name, audio.read_bytes()), process))
    print(table_row("Median", "Wall s", "CPU s", "Wall over the row above", "CPU over it"))
    above = None
    for name, times in rows.items():
        medians = np.median(times, axis=0)
        ratios = ["", ""] if above is None else [f"{ratio:.2f}" for ratio in medians / above]
        print(table_row(name, *(f"{value:.3f}" for value in medians), *ratios))
        above = medians


def load(folder: Path, config: str, seconds: float) -> None:
    clips = [clip(folder, 5 * n, seconds) for n in range(_CLIPS)]
    command = [*PROGRAM, "run", "-q", "-c", config, "--format", "json"]
    expected = [subprocess.check_output([*command, path], cwd=ROOT) for path in clips]
    megabytes, waits, over = [], [], threading.Event()

    def request(number: int) -> str:
        path = clips[number % _CLIPS]
        if number % 20 == 9:
            outcome = "bad, refused" if ask(port, "bad.wav", b"no audio")[0] == 400 else "WRONG"
        elif number % 20 == 19:
            ask(port, path.name, path.read_bytes(), wait=False)
            outcome = "abandoned"
        else:
            same = ask(port, path.name, path.read_bytes()) == (200, expected[number % _CLIPS])
            outcome = "equal to the command's" if same else "WRONG"
        megabytes.append(process.memory_info().rss / 2**20)
        return outcome

    def watch() -> None:
        while not over.wait(0.1):
            start = time.perf_counter()
            healthy = ask(port)[0] == 200
            waits.append(time.perf_counter() - start if healthy else np.inf)

    def all_requests() -> None:
        try:
            print(dict(Counter(clients.map(request, range(REQUESTS)))))
        finally:
            over.set()

    with server(config) as (port, process), ThreadPoolExecutor(CLIENTS + 1) as clients:
        watching = clients.submit(watch)
        wall, cpu = timed(all_requests, process)
        watching.result()
    print(f"{REQUESTS} requests of {seconds:g} s in {wall:.1f} s, and {cpu:.1f} CPU s")
    print(f"/health: median {statistics.median(waits):.3f} s, slowest {max(waits):.3f} s")
    print(f"memory: {megabytes[19]:.0f} MB after the twentieth, {megabytes[-1]:.0f} after the last")


def cancel(config: str, minutes: int) -> None:
    samples, rate = soundfile.read(ROOT / "examples/meeting.ogg", dtype="float32")
    long, pipeline = np.resize(samples, minutes * 60 * rate), diarize.Pipeline(config).warm_up()
    asked: list[tuple[float, str]] = []
    stages = ["opening"]

    class NeverSet(threading.Event):
        def is_set(self) -> bool:
            asked.append((time.perf_counter(), stages[-1]))
            return False

    pipeline(long, rate, progress=lambda stage, _: stages.append(stage), cancel=NeverSet())
    asked.append((time.perf_counter(), "the end"))
    gap, stage = max((b[0] - a[0], a[1]) for a, b in itertools.pairwise(asked))
    print(f"{minutes} minutes: at most {gap:.2f} s between two looks at cancel, in {stage}")
    for stage in ("listening", "sampling"):
        print(f"cancelled in {stage}: stopped after {_stopping(pipeline, long, rate, stage):.2f} s")


def _stopping(pipeline: diarize.Pipeline, samples: np.ndarray, rate: int, stage: str) -> float:
    stop, asked = threading.Event(), []

    def progress(name: str, done: float) -> None:
        if name == stage and done > 0.2:
            asked.append(time.perf_counter())
            stop.set()

    try:
        pipeline(samples, rate, progress=progress, cancel=stop)
    except diarize.Cancelled:
        return time.perf_counter() - asked[0]
    raise SystemExit(f"the call was not cancelled in {stage}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=["calls", "load", "cancel"])
    parser.add_argument("-c", "--config", default="default")
    parser.add_argument("--seconds", type=float, default=30, help="of each clip under load")
    parser.add_argument("--minutes", type=int, default=60, help="of the recording to cancel")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "calls" in args.parts:
            calls(Path(folder), args.config)
        if "load" in args.parts:
            load(Path(folder), args.config, args.seconds)
    if "cancel" in args.parts:
        cancel(args.config, args.minutes)


if __name__ == "__main__":
    main()
