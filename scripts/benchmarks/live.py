"""Print `diarize live` against its targets, as rows of a Markdown table.

accuracy   lenient DER at the latency against the same preset on whole files, and the cost meanwhile
cost       the share of a core that the command takes when fed in real time, and how late lines are
hours      the cost of the last hour against the first, and the peak memory, on simulated meetings
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import diarize
from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row
from diarize.audio import RATE, open_audio
from diarize.scoring import speaker_mapping
from diarize.settings.sections import load_settings

COST = {"default": 5, "neural": 25}  # percent of one core
PACKET = 2 * RATE // 50  # bytes: 20 ms


def samples_of(audio: Path) -> np.ndarray:
    with open_audio(audio) as recording:
        return np.concatenate(list(recording.blocks()))


def as_bytes(samples: np.ndarray) -> bytes:
    return (samples.clip(-1, 1) * 32767).astype("<i2").tobytes()


def command(preset: str, latency: float, folder: str) -> list[str]:
    flags = ["--rate", str(RATE), "-c", preset, "--latency", str(latency), "-q"]
    return [sys.executable, "-m", "diarize", "live", "-", *flags, "-o", f"{folder}/out.rttm"]


def busy(process: subprocess.Popen) -> float:
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def accuracy(preset: str, args: argparse.Namespace) -> Iterator[tuple[str, str, str]]:
    for corpus in args.corpus or ("talk", "replayed"):
        files = corpora.recordings(CORPORA[corpus])[:: args.every]
        turns, used, streamed = {}, 0.0, 0.0
        for audio in files:
            live = diarize.Live(RATE, config=preset, latency=args.latency, keep=False)
            samples, before = samples_of(audio), time.process_time()
            turns[audio] = live.push(samples) + live.finish()
            used, streamed = used + time.process_time() - before, streamed + live.seconds
        settings = load_settings(preset)
        whole = {audio: corpora.diarize(audio, settings).result.turns for audio in files}
        ours, best = (corpora.score(found)["lenient"]["der"] for found in (turns, whole))
        what = f"{corpus}, {len(files)} recordings"
        yield f"Lenient DER on {what}", f"{ours:.1f}, against {best:.1f}", "Within 6 points"
        seconds, right, confidence = np.concatenate([outcomes(*pair) for pair in turns.items()]).T
        right, confidence = (np.average(values, weights=seconds) for values in (right, confidence))
        yield f"Mean confidence on {what}", f"{confidence:.2f}, with {right:.2f} right", ""
        yield f"Cost on {what}, unpaced", f"{used / streamed:.1%}", ""


def outcomes(audio: Path, turns: list[diarize.Turn]) -> np.ndarray:
    """Seconds, rightness and confidence of each turn in whose middle one person speaks."""
    reference, rows = corpora.reference(audio), []
    names = speaker_mapping(reference, turns)
    for turn in turns:
        middle = (turn.start + turn.end) / 2
        speaking = [true.speaker for true in reference if true.start <= middle < true.end]
        if len(speaking) == 1:
            rows.append((turn.duration, speaking == [names.get(turn.speaker)], turn.confidence))
    return np.reshape(rows, (-1, 3))


def cost(preset: str, args: argparse.Namespace) -> Iterator[tuple[str, str, str]]:
    """The clock starts after a lead-in, which is sent at once, and fills the memory if long."""
    data = as_bytes(samples_of(CORPORA["replayed"] / "r01.ogg"))
    lead, end = (2 * RATE * seconds for seconds in (args.lead_in, args.lead_in + args.seconds))
    lines: list[tuple[float, float]] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command(preset, args.latency, folder), stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as process,
    ):
        arrivals = ((time.monotonic(), json.loads(line)["start"]) for line in process.stdout)
        reader = threading.Thread(target=lines.extend, args=[arrivals])
        reader.start()
        process.stdin.write(data[:lead])
        process.stdin.flush()
        before = -1.0
        while before != (before := busy(process)):  # until it has caught up
            time.sleep(1)
        started = time.monotonic() - args.lead_in
        for at in range(lead, min(end, len(data)), PACKET):
            time.sleep(max(started + (at + PACKET) / 2 / RATE - time.monotonic(), 0))
            process.stdin.write(data[at : at + PACKET])
            process.stdin.flush()
        share = (busy(process) - before) / (time.monotonic() - started - args.lead_in)
        process.stdin.close()
        reader.join()
    delays = np.array([when - started - start for when, start in lines if start >= args.lead_in])
    timely = f"{np.mean(delays <= args.latency + 0.5):.1%} of {len(delays)}"
    yield "Cost in real time, with -o", f"{share:.1%}", f"Under {COST.get(preset, '?')}%"
    yield "Lines within the latency and 0.5 s", f"{timely}; at most {delays.max():.2f} s", "99%"


def meetings(rng: np.random.Generator) -> Iterator[bytes]:
    """The simulated meetings in turn for ever, with fresh noise, a second at a time."""
    for audio in itertools.cycle(corpora.recordings(CORPORA["replayed"])):
        samples = samples_of(audio)
        for second in samples[: len(samples) // RATE * RATE].reshape(-1, RATE):
            yield as_bytes(second + 0.02 * samples[::100].std() * rng.standard_normal(RATE))


def hours(preset: str, args: argparse.Namespace) -> Iterator[tuple[str, str, str]]:
    """A shorter stream compares its first and last eighth."""
    eighth, marks = round(args.hours * 3600 / 8), []
    stream = meetings(np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            command(preset, args.latency, folder), stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        )
        for seconds in (10, *[eighth] * 8):  # the first few let it start
            process.stdin.writelines(itertools.islice(stream, seconds))
            marks.append(busy(process))
        process.stdin.close()
        ended = time.monotonic()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("diarize live failed")
    first, *_, last = np.diff(marks)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    costs = f"{last / first:.2f} ({last / eighth:.1%} and {first / eighth:.1%})"
    yield f"Last eighth of {args.hours:g} h against the first", costs, "At most 1.5"
    yield "Peak memory, with -o", f"{peak:.0f} MB", "Under 1 GB"
    yield "Wait for -o at the end", f"{time.monotonic() - ended:.0f} s", ""


def main() -> None:
    parts = {"accuracy": accuracy, "cost": cost, "hours": hours}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="+", choices=parts)
    parser.add_argument("-c", "--config", action="append", help="default: default and neural")
    parser.add_argument("--latency", type=float, default=2.0)
    parser.add_argument("--corpus", action="append", choices=CORPORA, help="accuracy: only this")
    parser.add_argument("--every", type=int, default=1, help="accuracy: every Nth recording")
    parser.add_argument("--lead-in", type=int, default=300, help="cost: seconds sent at once")
    parser.add_argument("--seconds", type=int, default=240, help="cost: seconds in real time")
    parser.add_argument("--hours", type=float, default=8, help="hours: the stream's length")
    args = parser.parse_args()
    print(table_row("Preset", "Measure", "Measured", "Target"), "|---" * 4 + "|", sep="\n")
    for part, preset in itertools.product(args.part, args.config or COST):
        for row in parts[part](preset, args):
            print(table_row(preset, *row), flush=True)


if __name__ == "__main__":
    main()
