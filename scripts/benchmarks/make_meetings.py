"""Simulate meetings for tuning, and others with different voices for checking.

Writes OUT/{tune,check}-{long,short}/ with ../shared/tools/replay.py. Short meetings last
30 to 120 s. The two halves share no voice and no turn pattern.
"""

import argparse
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

SHARED = Path(__file__).resolve().parents[3] / "shared"
SIZES = {"long": (12, 240, 600), "short": (20, 30, 120)}  # meetings, least and most seconds


def talk_time(pattern: Path, start: float, seconds: float) -> Counter[str]:
    talk: Counter[str] = Counter()
    for fields in map(str.split, pattern.read_text().splitlines()):
        onset = float(fields[3]) - start
        length = min(onset + float(fields[4]), seconds) - max(onset, 0)
        if length >= 0.1:
            talk[fields[7]] += length
    return talk


def make(out: Path, voices: list[Path], pattern_sets: list[list[Path]], size: str) -> None:
    count, shortest, longest = SIZES[size]
    rng = random.Random(out.name)
    out.mkdir(parents=True, exist_ok=True)
    rooms = [*sorted((SHARED / "rooms").iterdir()), None]
    for index in range(count):
        while True:
            pattern = rng.choice(pattern_sets[index % 2])
            start, seconds = rng.randrange(0, 900), rng.randrange(shortest, longest)
            talk = talk_time(pattern, start, seconds)
            if talk.total() > 0.6 * seconds and len(talk) <= len(voices):
                break
        room = rooms[index % len(rooms)]
        command = [sys.executable, SHARED / "tools/replay.py", pattern]
        command += [out / f"{out.name}{index:02}", *rng.sample(voices, len(talk))]
        command += ["--start", start, "--seconds", seconds, "--seed", index]
        command += ["--snr", rng.choice([10, 15, 20, 30]), *(["--room", room] if room else [])]
        subprocess.run([str(part) for part in command], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", choices=["tune", "check"])
    args = parser.parse_args()
    voices = sorted((SHARED / "voices/long").iterdir())
    patterns = [
        sorted((SHARED / "labels" / name).glob("*.rttm")) for name in ("ami_dev", "voxconverse_dev")
    ]
    for half, name in enumerate(["tune", "check"]):
        for size in SIZES if args.only in (None, name) else ():
            make(args.out / f"{name}-{size}", voices[half::2], [p[half::2] for p in patterns], size)


if __name__ == "__main__":
    main()
