"""Fit the speaker model's settings to labelled recordings, and print them.

An evolution strategy lowers the confusion and the error in the count. In each round, recordings
from every corpus are diarized twice, on either side of the present values along a direction of
their own. With --folds it is instead fitted without each part of the real recordings, and those are
scored.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import corpora
from threadpoolctl import threadpool_limits

from diarize.assignment import best_pairs
from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings, SpeakerRange, load_settings
from diarize.speakers.inference import infer

# Each key's unit of the search, in its logarithm or log odds. The result is steep in the radius.
KEYS = {
    "speakers.dimensions": 1,
    "speakers.noise_scale": 1,
    "speakers.outlier_power": 1,
    "speakers.mfcc_variance": 1,
    "speakers.between_speaker_variance": 1,
    "speakers.within_speaker_variance": 1,
    "speakers.sigma": 2,
    "speakers.cut_probability": 2,
    "speakers.keep_probability": 2,
    "speakers.repulsion": 2.5,
    "speakers.repulsion_radius": 0.5,
    "transitions.gamma.rate": 4,
    "transitions.concentration.shape": 2.5,
    "transitions.rho.a": 2,
}
_COLLAR = 0.25  # seconds, as in lenient DER
_PERTURBATION = 0.17  # the standard deviation of a direction, in logarithms
_STEP_SIZE = 0.05  # of a round, at first
_STEPS, _DRAWS = (
    6000,
    (2, 16),
)  # from a corpus in a round: about, and the fewest and most recordings
_MISCOUNT, _MOST_MISCOUNT = 0.2, 3  # the loss for each speaker too few or too many
_MERGE = 0.4  # more for too few, with over 10% confusion: a user mends a split far more easily
_SHORT_SCHEDULE = "sampler.chains=1", "sampler.sweeps=8", "sampler.thin=1"


@dataclass(frozen=True, eq=False)
class Example:
    audio: Path
    observations: Observations
    seconds: np.ndarray  # (steps, people) in which the reference has each person alone

    def loss(self, settings: Settings) -> float:
        """Confusion counts by its root, so that a few hopeless recordings do not rule."""
        labels = infer(self.observations, settings, SpeakerRange(), 0, 1).labels
        shared = np.eye(labels.max() + 1)[labels].T @ self.seconds
        right = sum(shared[pair] for pair in best_pairs(shared))
        confusion = 100 * (1 - right / self.seconds.sum())
        miscount = min(abs(shared.shape[0] - shared.shape[1]), _MOST_MISCOUNT)
        merged = shared.shape[0] < shared.shape[1] and confusion > 10
        return float(np.sqrt(confusion + 2) + _MISCOUNT * miscount + _MERGE * merged)


def examples(audios: Sequence[Path], settings: Settings) -> list[Example]:
    found = []
    for audio in audios:
        observations = corpora.observe(audio, settings)
        spans = observations.spans
        seconds = corpora.solo_shares(audio, spans, _COLLAR) * np.diff(spans)
        found += [Example(audio, observations, seconds)] if seconds.any() else []
    return found


def unbounded(key: str, value: float) -> float:
    return np.log(value / (1 - value) if key.endswith("probability") else value) / KEYS[key]


def bounded(key: str, x: float) -> float:
    value = float(np.exp(x * KEYS[key]))
    return value / (1 + value) if key.endswith("probability") else value


def changed(section: Any, key: str, value: float) -> Any:
    name, _, rest = key.partition(".")
    new = changed(getattr(section, name), rest, value) if rest else value
    return replace(section, **{name: new})


def at(settings: Settings, keys: Sequence[str], point: np.ndarray) -> Settings:
    for key, x in zip(keys, point, strict=True):
        settings = changed(settings, key, bounded(key, x))
    return settings


def fit(
    sets: Sequence[list[Example]], start: Settings, keys: Sequence[str], rounds: int
) -> Settings:
    """Returns ``start`` at the mean of the last third of the rounds."""
    rng, brief = np.random.default_rng(start.seed), load_settings(start, _SHORT_SCHEDULE)
    lengths, points = [np.mean([len(one.seconds) for one in own]) for own in sets], []
    draws = np.clip(np.divide(_STEPS, lengths), *_DRAWS).astype(int)
    point = np.array([unbounded(k, reduce(getattr, k.split("."), start)) for k in keys])
    for number in range(rounds):
        data = [
            own[index]
            for own, count in zip(sets, draws, strict=True)
            for index in np.resize(rng.permutation(len(own)), min(count, 2 * len(own)))
        ]
        directions, brief = rng.normal(size=(len(data), len(keys))), replace(brief, seed=number)
        losses = np.array(
            [
                [
                    one.loss(at(brief, keys, point + side * way))
                    for side in (_PERTURBATION, -_PERTURBATION)
                ]
                for one, way in zip(data, directions, strict=True)
            ]
        )
        gains = losses[:, 1] - losses[:, 0]
        step_size = _STEP_SIZE * (1 - 0.7 * number / rounds)
        point = point + step_size * gains @ directions / (np.linalg.norm(gains) + 1e-9)
        points.append(point)
        print(f"Round {number + 1}: loss {losses.mean():.3f}", flush=True)
    return at(start, keys, np.mean(points[-max(rounds // 3, 1) :], axis=0))


def left_out(
    simulated: list[list[Example]], real: list[list[Example]], folds: int, *how: Any
) -> dict[Path, corpora.Run]:
    """Each real recording, diarized with a fit that never saw it."""
    runs = {}
    for fold in range(folds):
        rest = [[one for n, one in enumerate(own) if n % folds != fold] for own in real]
        fitted = fit([*simulated, *rest], *how)
        for own in real:
            runs |= {one.audio: corpora.diarize(one.audio, fitted) for one in own[fold::folds]}
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulated", type=Path, nargs="+", help="folders of recordings")
    parser.add_argument("-c", "--config", default="default", help="where the fit starts")
    parser.add_argument("--rounds", type=int, default=16)
    parser.add_argument("--folds", type=int, default=0)
    args = parser.parse_args()
    settings, names = load_settings(args.config), ("talk", "real", "calls")
    simulated, real = (
        [examples(corpora.recordings(folder), settings) for folder in folders]
        for folders in (args.simulated, [corpora.CORPORA[name] for name in names])
    )
    keys = [key for key in KEYS if "mfcc" not in key or settings.front_end != "neural"]
    with threadpool_limits(1):
        if not args.folds:
            fitted = fit([*simulated, *real], settings, keys, args.rounds)
            for key in keys:
                print(f"{key}: {reduce(getattr, key.split('.'), fitted):.3g}")
            return
        runs = left_out(simulated, real, args.folds, settings, keys, args.rounds)
    for name in names:
        audios = corpora.recordings(corpora.CORPORA[name])
        found = {audio: runs.get(audio) or corpora.diarize(audio, settings) for audio in audios}
        scores = corpora.score({audio: run.result.turns for audio, run in found.items()})
        print(f"{name}, left out: {corpora.summary(scores)}")


if __name__ == "__main__":
    main()
