"""Fit a preset's `confidence` section on simulation, and measure it on everything else.

SIMULATED holds conversations/, tune-*/ and check-*/. A second of a turn is right if its speaker,
mapped as DER maps them, is talking then. Seconds when nobody talks are not confusion, and are not
counted. The count's figures on talk and real are not left out; fit_count prints those.
"""

import argparse
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row
from scipy.optimize import minimize
from scipy.special import expit

from diarize import Turn
from diarize.scoring import speaker_mapping
from diarize.settings.sections import ConfidenceSettings, Settings, load_settings
from diarize.speakers import confidence


@dataclass
class Judged:
    cues: np.ndarray  # (turns, cues)
    right: np.ndarray  # (turns,) seconds
    wrong: np.ndarray
    counts: list[tuple[dict[int, float], int]]  # per recording: the claimed, and the true


def judge(files: list[Path], settings: Settings) -> Judged:
    cues, right, wrong, counts = [], [], [], []
    for audio in files:
        run, truth = corpora.diarize(audio, settings), corpora.reference(audio)
        if run.speakers is None:
            continue
        turns = run.observations.turns(run.speakers.labels)
        mapping = speaker_mapping(truth, [Turn(a, b, str(label)) for a, b, label in turns])
        frames = round(100 * max(turn.end for turn in truth))
        talking = {turn.speaker: np.zeros(frames, bool) for turn in truth}
        for turn in truth:
            talking[turn.speaker][round(100 * turn.start) : round(100 * turn.end)] = True
        anyone = np.any(list(talking.values()), axis=0)
        for start, end, label in turns:
            during = slice(round(100 * start), round(100 * end))
            right.append(talking.get(mapping.get(str(label)), anyone & False)[during].sum() / 100)
            wrong.append(anyone[during].sum() / 100 - right[-1])
        cues.append(confidence.cues(turns, run.observations.spans, run.speakers))
        counts.append((run.speakers.counts, len(talking)))
    return Judged(np.concatenate(cues), np.array(right), np.array(wrong), counts)


def fit(judged: Judged, present: ConfidenceSettings) -> ConfidenceSettings:
    def loss(weights: np.ndarray) -> float:
        odds = judged.cues @ weights
        misfit = judged.right @ np.logaddexp(0, -odds) + judged.wrong @ np.logaddexp(0, odds)
        return misfit + 5 * weights[1:] @ weights[1:]

    weights = minimize(loss, np.zeros(len(confidence.CUES))).x.round(2).tolist()
    return replace(present, **dict(zip(confidence.CUES, weights, strict=True)))


def measures(judged: Judged, settings: ConfidenceSettings) -> list[str]:
    sure = expit(judged.cues @ [getattr(settings, cue) for cue in confidence.CUES])
    seconds = judged.right + judged.wrong
    gaps = np.bincount(np.minimum(10 * sure, 9).astype(int), judged.right - sure * seconds)
    order = np.argsort(sure)
    speech, confusion = (np.cumsum([0, *x[order]]) / x.sum() for x in (seconds, judged.wrong))
    claimed = np.mean([max(shares.values()) for shares, _ in judged.counts])
    met = np.mean([max(shares, key=shares.__getitem__) == true for shares, true in judged.counts])
    return [
        f"{np.abs(gaps).sum() / seconds.sum():.3f}",
        f"{np.interp(0.1, speech, confusion):.0%}",
        f"{claimed:.0%} / {met:.0%}",
    ]


def pooled(parts: list[Judged]) -> Judged:
    arrays = (np.concatenate([vars(part)[n] for part in parts]) for n in ("cues", "right", "wrong"))
    return Judged(*arrays, [count for part in parts for count in part.counts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulated", type=Path)
    parser.add_argument("-c", "--config", default="default")
    args = parser.parse_args()
    settings = load_settings(args.config)

    def judged(*folders: Path) -> Judged:
        return judge([audio for f in folders for audio in corpora.recordings(f)], settings)

    folders = args.simulated / "conversations", *sorted(args.simulated.glob("tune-*"))
    fitted = fit(judged(*folders), settings.confidence)
    print("confidence:", *(f"  {key}: {value}" for key, value in asdict(fitted).items()), sep="\n")
    print("(the same as the preset's)" if fitted == settings.confidence else "(not the preset's)")
    held_out = {name: judged(folder) for name, folder in CORPORA.items()}
    held_out["check"] = judged(*sorted(args.simulated.glob("check-*")))
    held_out["talk and real"] = pooled([held_out["talk"], held_out["real"]])
    print(table_row("Set", "ECE", "Confusion in the least sure 10%", "Count claimed / right"))
    for name, part in held_out.items():
        print(table_row(name, *measures(part, fitted)))


if __name__ == "__main__":
    main()
