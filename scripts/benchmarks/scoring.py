"""Time ``diarize score`` beside NIST's md-eval, as whole processes, and compare their answers.

Both score a folder of references and UEMs against seeded, perturbed copies of the references.
Exits 1 if we are slower or differ by more than 0.01 points. Needs ``sctk``.
"""

import argparse
import json
import random
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from diarize.formats import rttm
from diarize.turns import Turn

AMI_DEV = Path(__file__).resolve().parents[3] / "shared" / "labels" / "ami_dev"


def perturbed(turns: list[Turn], rng: random.Random) -> list[Turn]:
    """One turn in twenty dropped, one in ten given to a random speaker, every edge moved."""
    names = sorted({turn.speaker for turn in turns})
    return [
        Turn(
            turn.start + rng.gauss(0, 0.2),
            turn.end + rng.gauss(0, 0.2),
            "system_" + (rng.choice(names) if rng.random() < 0.1 else turn.speaker),
        )
        for turn in turns
        if rng.random() > 0.05
    ]


def write_inputs(labels: Path, scratch: Path) -> list[str]:
    """The ``-r``, ``-s`` and ``-u`` options, which both programs spell alike."""
    rng = random.Random(0)
    references = sorted(labels.glob("*.rttm"))
    contents = {
        "r": [path.read_text() for path in references],
        "s": [
            rttm.dumps(uri, perturbed(turns, rng))
            for path in references
            for uri, turns in rttm.read_turns(path).items()
        ],
        "u": [path.with_suffix(".uem").read_text() for path in references],
    }
    options = []
    for flag, texts in contents.items():
        (scratch / flag).write_text("\n".join(texts))
        options += [f"-{flag}", str(scratch / flag)]
    return options


def timed(command: list[str]) -> tuple[float, float, str]:
    """Wall seconds, CPU seconds and standard output."""
    cpu, wall = children_cpu(), time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - wall, children_cpu() - cpu, output


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path, nargs="?", default=AMI_DEV, help="ID.rttm and ID.uem")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    if not any(args.labels.glob("*.rttm")):
        parser.error(f"{args.labels} holds no RTTM files")
    with tempfile.TemporaryDirectory() as scratch:
        inputs = write_inputs(args.labels, Path(scratch))
        commands = {
            "diarize score": [sys.executable, "-m", "diarize", "score", "--json", *inputs],
            "md-eval": ["sctk", "md-eval", "-c", "0.25", *inputs],
        }
        # In turn, so that a change in the machine's load falls on both.
        rounds = [{name: timed(c) for name, c in commands.items()} for _ in range(args.repeats)]
    overall = json.loads(rounds[0]["diarize score"][2])["overall"]
    der = {
        "diarize score": overall["der"],
        "md-eval": float(re.findall(r"DIARIZATION ERROR = ([\d.]+)", rounds[0]["md-eval"][2])[-1]),
    }
    print(f"{overall['recordings']} recordings, median of {args.repeats} runs")
    wall = {name: statistics.median(one[name][0] for one in rounds) for name in commands}
    for name in commands:
        cpu = statistics.median(one[name][1] for one in rounds)
        print(f"{name:14} wall {wall[name]:.2f} s  CPU {cpu:.2f} s  DER {der[name]:.3f}")
    ratio = wall["diarize score"] / wall["md-eval"]
    print(f"wall time ratio {ratio:.2f} (target: at most 1)")
    sys.exit(ratio > 1 or abs(der["diarize score"] - der["md-eval"]) > 0.01)


if __name__ == "__main__":
    main()
