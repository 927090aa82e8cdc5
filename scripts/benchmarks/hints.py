"""What ten seconds a person of hints are worth. The hinted seconds are not scored.

A person's hints are spread over the recording: up to 3 s from the middle of each of their turns
alone, longest first. A recording was wrong if its lenient confusion without hints is over 2%.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row
from diarize import Turn
from diarize.formats import rttm
from diarize.frontend.speech import runs, touched
from diarize.scoring import Protocol, score
from diarize.settings.sections import Settings, load_settings

_SECONDS, _LONGEST = 10, 3


def hints_for(audio: Path) -> tuple[Turn, ...]:
    truth, found = corpora.reference(audio), []
    frames = round(100 * max(turn.end for turn in truth))
    names = sorted({turn.speaker for turn in truth})
    talking = np.array(
        [touched([(t.start, t.end) for t in truth if t.speaker == n], frames) for n in names]
    )
    for name, own in zip(names, talking & (talking.sum(axis=0) == 1), strict=True):
        left = _SECONDS
        for start, end in sorted((runs(own) / 100).tolist(), key=lambda run: run[0] - run[1]):
            if (length := min(end - start, _LONGEST, left)) >= 0.3:
                found.append(Turn((start + end - length) / 2, (start + end + length) / 2, name))
                left -= length
    return tuple(sorted(found))


def compare(audio: Path, settings: Settings) -> list[float]:
    """Scored seconds, and then confusion and all error without hints and with them."""
    hints, truth = hints_for(audio), rttm.read(audio.with_suffix(".rttm"))[audio.stem]
    frames = round(100 * max(turn.end for turn in truth.turns))
    rest = (runs(~touched([(hint.start, hint.end) for hint in hints], frames)) / 100).tolist()
    results = (corpora.diarize(audio, settings, hints=given).result for given in ((), hints))
    before, after = (score(truth, r.turns, rest, Protocol(0.25, True)) for r in results)
    errors = (one.miss + one.false_alarm + one.confusion for one in (before, after))
    return [before.scored, before.confusion, after.confusion, *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="*", type=Path, default=list(CORPORA.values()))
    audios = [audio for one in parser.parse_args().corpus for audio in corpora.recordings(one)]
    print(table_row("Preset", "Were wrong", "Their confusion", "With hints", "Worse by a point"))
    for preset in ("default", "neural"):
        rows = np.array([compare(audio, load_settings(preset)) for audio in audios])
        wrong = rows[:, 1] > 0.02 * rows[:, 0]
        seconds, before, after = rows[wrong, :3].sum(axis=0)
        change = (rows[:, 4] - rows[:, 3]) / np.maximum(rows[:, 0], 1e-9)
        worse = [f"{a.stem} {c:+.1%}" for a, c in zip(audios, change, strict=True) if c > 0.01]
        shares = f"{before / seconds:.1%}", f"{after / seconds:.1%}"
        print(
            table_row(preset, f"{wrong.sum()} of {len(rows)}", *shares, ", ".join(worse) or "none")
        )


if __name__ == "__main__":
    main()
