"""Time the report on a long recording: writing it, opening it in Chromium, and using it.

The audio is one recording repeated, and the turns are random: about one every 1.5 seconds,
with four timed words each.

    python -m benchmarks.report AUDIO [--hours 4] [--keep PAGE.html]
"""

import argparse
import itertools
import random
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from playwright.sync_api import Page, sync_playwright

from diarize import Result, Turn
from diarize.audio import RATE, open_audio
from diarize.report import write_report
from diarize.transcripts.transcript import Segment, Transcript, Word

KEY = "document.body.dispatchEvent(new KeyboardEvent('keydown', {key: '%s', bubbles: true}))"
ACTIONS = {
    "show all": KEY % "f",
    "zoom in": KEY % "+",
    "next doubt": KEY % "n",
    "move a boundary": KEY % "l",
    "split": "; ".join(KEY % key for key in "..s"),
    "change speaker": KEY % "2",
    "give a word": "; ".join(KEY % key for key in "w3"),
    "undo": "document.getElementById('undo').click()",
    "rename": "const n = document.querySelector('.name'); n.value = 'Ann'; n.onchange()",
    "merge": "const m = document.querySelector('.merge'); m.selectedIndex = 1; m.onchange()",
    "save the result": "document.getElementById('save-json').click()",
    "save the transcript": "document.getElementById('save-srt').click()",
}
UNTIL_PAINTED = """async () => {
    const start = performance.now();
    %s;
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


def repeat(source: Path, target: Path, seconds: int) -> None:
    with open_audio(source) as recording:
        samples = np.concatenate(list(recording.blocks()))
    with soundfile.SoundFile(target, "w", RATE, 1, "PCM_16", format="RF64") as file:
        for left in range(seconds * RATE, 0, -len(samples)):
            file.write(samples[:left])


def random_result(seconds: int) -> Result:
    rng, turns, start = random.Random(0), [], 0.0
    while (end := start + rng.uniform(0.3, 2.3)) < seconds:
        turns.append(Turn(start, end, f"speaker_{rng.randint(1, 12)}", rng.betavariate(9, 0.7)))
        start = end + 0.2
    return Result("long", seconds, tuple(turns))


def transcript_of(result: Result) -> Transcript:
    segments = []
    for turn in result.turns:
        times = np.linspace(turn.start, turn.end, 5).round(2).tolist()
        words = tuple(Word(" word", *span) for span in itertools.pairwise(times))
        segments.append(Segment(turn.start, turn.end, 4 * " word", words))
    return Transcript("json", tuple(segments))


def measure(page: Page, path: Path, seconds: int) -> None:
    begun = time.perf_counter()
    page.goto(path.resolve().as_uri(), timeout=0)
    page.wait_for_function("document.querySelector('audio').readyState >= 1", timeout=0)
    print(f"open, until it can play: {time.perf_counter() - begun:.1f} s")
    page.keyboard.press("Space")
    begun, near_end = time.perf_counter(), seconds - 30
    page.evaluate(f"document.querySelector('audio').currentTime = {near_end}")
    page.wait_for_function(f"document.querySelector('audio').currentTime > {near_end + 0.01}")
    print(f"seek to the end, until it plays: {1000 * (time.perf_counter() - begun):.0f} ms")
    for name, action in ACTIONS.items():
        print(f"{name}: {page.evaluate(UNTIL_PAINTED % action):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("audio", type=Path)
    parser.add_argument("--hours", type=float, default=4)
    parser.add_argument("--keep", type=Path, help="write the page here, and leave it")
    options = parser.parse_args()
    seconds = round(3600 * options.hours)
    result = random_result(seconds)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        audio, path = Path(folder, "long.wav"), options.keep or Path(folder, "long.html")
        repeat(options.audio, audio, seconds)
        begun = time.process_time()
        write_report(path, result, audio, transcript=transcript_of(result))
        print(f"{len(result.turns)} turns, a page of {path.stat().st_size / 1e6:.0f} MB")
        print(f"write: {time.process_time() - begun:.1f} s of CPU")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        measure(browser.new_page(), path, seconds)


if __name__ == "__main__":
    main()
