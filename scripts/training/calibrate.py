"""Fit a preset's temperature on simulated recordings, and measure its confidence on the others.

A second of a turn is right if its speaker, mapped as DER maps them, is talking then. Seconds when
nobody talks are not confusion, and are not counted.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from benchmarks import corpora
from benchmarks.corpora import CORPORA, table_row

from diarize import Turn
from diarize.frontend.observations import Labelled
from diarize.hdphmm import selection
from diarize.scoring import speaker_mapping
from diarize.settings.sections import ConfidenceSettings, Settings, load_settings
from diarize.speakers import confidence

_TEMPERATURES = np.geomspace(0.5, 20, 60).round(1).tolist()


@dataclass(frozen=True, eq=False)
class Scored:
    turns: list[Labelled]
    spans: np.ndarray
    labels: np.ndarray
    samples: int
    counts: dict[int, float]
    shares: np.ndarray
    seconds: np.ndarray  # (turns, 2) right and wrong
    people: int

    def confidences(self, settings: ConfidenceSettings) -> list[float]:
        posteriors = confidence.of_steps(self.shares, self.samples, settings)
        return confidence.of_turns(self.turns, self.spans, self.labels, posteriors)


def score_turns(folder: Path, settings: Settings) -> list[Scored]:
    scored = []
    for audio in corpora.recordings(folder):
        run, truth = corpora.diarize(audio, settings), corpora.reference(audio)
        if run.speakers is None:
            continue
        labels, seconds = run.speakers.labels, []
        turns = run.observations.turns(labels)
        mapping = speaker_mapping(truth, [Turn(a, b, str(label)) for a, b, label in turns])
        frames = round(100 * max(turn.end for turn in truth))
        talking = {turn.speaker: np.zeros(frames, bool) for turn in truth}
        for turn in truth:
            talking[turn.speaker][round(100 * turn.start) : round(100 * turn.end)] = True
        anyone = np.any(list(talking.values()), axis=0)
        for start, end, label in turns:
            during = slice(round(100 * start), round(100 * end))
            right = talking.get(mapping.get(str(label)), anyone & False)[during].sum()
            seconds.append((right / 100, (anyone[during].sum() - right) / 100))
        samples = [sample for chain in run.speakers.chains for sample in chain.samples]
        found = turns, run.observations.spans, labels, len(samples), run.speakers.counts
        shares = selection.agreement(labels, samples)
        scored.append(Scored(*found, shares, np.reshape(seconds, (-1, 2)), len(talking)))
    return scored


def fit(sets: Sequence[Sequence[Scored]], present: ConfidenceSettings) -> ConfidenceSettings:
    """The temperature at which the worst set is best."""

    def of_turns(temperature: float) -> float:
        return max(turns(own, replace(present, temperature=temperature))[0] for own in sets)

    return replace(present, temperature=min(_TEMPERATURES, key=of_turns))


def turns(scored: Sequence[Scored], settings: ConfidenceSettings) -> tuple[float, float]:
    """The calibration error, and the share of confusion in the least confident tenth."""
    confidences = np.concatenate([one.confidences(settings) for one in scored])
    right, wrong = np.concatenate([one.seconds for one in scored]).T
    seconds, order = right + wrong, np.argsort(confidences)
    gaps = np.bincount(np.minimum(10 * confidences, 9).astype(int), right - confidences * seconds)
    speech, confusion = (np.cumsum([0, *x[order]]) / x.sum() for x in (seconds, wrong))
    return np.abs(gaps).sum() / seconds.sum(), np.interp(0.1, speech, confusion)


def counts(scored: Sequence[Scored]) -> tuple[float, float]:
    """The mean probability of the likeliest count, and how often it is right."""
    found = [(one.counts, one.people) for one in scored]
    claimed = np.mean([max(shares.values()) for shares, _ in found])
    return claimed, np.mean([max(shares, key=shares.__getitem__) == true for shares, true in found])


def measures(scored: Sequence[Scored], settings: ConfidenceSettings) -> list[str]:
    (error, caught), (claimed, met) = turns(scored, settings), counts(scored)
    return [f"{error:.3f}", f"{caught:.0%}", f"{claimed:.0%} / {met:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulated", type=Path, nargs="*", help="without any, nothing is fitted")
    parser.add_argument("--scenes", type=Path, help="a folder from scenes.py, to measure on")
    parser.add_argument("-c", "--config", default="default")
    args = parser.parse_args()
    settings = load_settings(args.config)
    fitted = settings.confidence
    if args.simulated:
        fitted = fit([score_turns(folder, settings) for folder in args.simulated], fitted)
    print(f"temperature: {fitted.temperature}")
    sets = {
        name: score_turns(at, settings)
        for name, at in (CORPORA | corpora.scenes(args.scenes)).items()
    }
    sets["All that are real"] = [*sets["talk"], *sets["real"], *sets["calls"]]
    print(table_row("Set", "ECE", "Confusion in the least sure 10%", "Count claimed / right"))
    for name, scored in sets.items():
        print(table_row(name, *measures(scored, fitted)))


if __name__ == "__main__":
    main()
