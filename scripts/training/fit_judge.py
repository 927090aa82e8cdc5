"""Fit diarize/speakers/judge.json: whether two states are one person.

It learns from simulated recordings, on the pairs that the search really meets: the search runs with
the present judge, a new one is fitted to what it saw, and that is repeated. Simulation has more
like voices than life, so the bias and one other weight are then refitted to suit the real corpora.
The figures printed for those leave each recording out of its own fit.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from benchmarks import corpora
from scipy.optimize import minimize
from scipy.special import expit
from threadpoolctl import threadpool_limits

from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings, SpeakerRange, load_settings
from diarize.speakers import counting, judge
from diarize.speakers.inference import build
from diarize.speakers.search import Level
from training.material import ROOT

FILE = ROOT / "diarize/speakers/judge.json"
KINDS = {"voice": (None, []), "mfcc": (None, ["features.voice=false"]), "neural": ("neural", [])}
_ROUNDS = 2
_PENALTY = 2e-2
_HOLD = 4e-3
# It matters only where the network cannot tell voices apart, which simulation too seldom shows.
_SET = {"spectrum": 3.0}
_LEANING = ("speaker_cost", "step_cost", "drift_cost", "separation", "least_run", "scatter")


@dataclass(frozen=True)
class Example:
    observations: Observations
    shares: np.ndarray  # (T, people) of each step that a person speaks alone


@dataclass(frozen=True)
class Seen:
    """What two searches of one recording met."""

    names: list[str]
    cues: np.ndarray  # (pairs, cues)
    differ: np.ndarray  # (pairs,)
    weights: np.ndarray
    ladders: list[list[Level]]
    signs: np.ndarray
    people: int


def examples(audios: list[Path], settings: Settings) -> Iterator[Example]:
    for audio in audios:
        observations = corpora.observe(audio, settings)
        if len(observations.first) > 1:
            yield Example(observations, corpora.solo_shares(audio, observations.spans))


def search(example: Example, settings: Settings, seed: int) -> Seen:
    model = build(example.observations, settings, SpeakerRange())
    rng, people = np.random.default_rng(seed), example.shares.shape[1]
    ladders = [model.search.start(rng, lambda _: None)]
    ladders.append(model.search.improve(model.likeliest(ladders[0]), rng, lambda _: None))
    names = list(model.judge.measure(np.zeros(model.data.steps, int)))
    rows, differ, weights = [], [], []
    for level in (level for levels in ladders for level in levels if 1 < level.count < people + 5):
        cues, odds = model.judge.measure(level.path), model.judge(level.path)
        held = np.eye(level.count)[level.path].T @ example.shares
        person = np.where(held.max(axis=1) > 0.2 * np.bincount(level.path), held.argmax(axis=1), -1)
        np.fill_diagonal(odds, np.inf)
        for a, b in {(min(pair), max(pair)) for pair in enumerate(odds.argmin(axis=1).tolist())}:
            rows.append([cues[name][a, b] for name in names])
            differ.append(min(person[a], person[b]) >= 0 and person[a] != person[b])
            # The closest pair decides; and a decision matters more the more speech it moves.
            stake = np.log2(2 + min(np.bincount(level.path)[[a, b]].min(), 60) / 4)
            weights.append(stake * (1 if odds[a, b] == odds.min() else 0.3))
    labels = model.likeliest(ladders[1])
    residuals, _ = model.search.fits(labels)
    signs = counting.signs_of_others(labels, residuals, example.observations.voices)
    arrays = np.reshape(rows, (-1, len(names))), np.array(differ, float), np.array(weights)
    return Seen(names, *arrays, ladders, signs, people)


def fit_pairs(seen: list[Seen]) -> dict[str, float]:
    """Logistic regression. A hidden layer fits simulation better, and real recordings worse."""
    cues, differ, weights = (
        np.concatenate([getattr(one, name) for one in seen])
        for name in ("cues", "differ", "weights")
    )
    bias = np.array(seen[0].names) == "bias"
    centre, scale = cues.mean(axis=0) * ~bias, cues.std(axis=0) + 1e-3 + bias
    x, weights = (cues - centre) / scale, weights / weights.sum()

    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        odds, pull = x @ slopes, _PENALTY * slopes * ~bias
        value = weights @ (np.logaddexp(0, odds) - differ * odds) + pull @ slopes / 2
        return value, weights * (expit(odds) - differ) @ x + pull

    slopes = minimize(loss, np.zeros(len(bias)), jac=True, method="L-BFGS-B").x / scale
    slopes[bias] -= slopes @ centre
    return dict(zip(seen[0].names, slopes.round(4).tolist(), strict=True))


def fit_wary(seen: list[Seen]) -> dict[str, float]:
    """Halfway to a fit without ``surprise``, which simulation flatters."""
    blind = np.array(["surprise" not in name for name in seen[0].names])
    whole, partial = fit_pairs(seen), fit_pairs([replace(s, cues=s.cues * blind) for s in seen])
    return {name: round((whole[name] + partial[name]) / 2, 4) for name in whole} | _SET


def shifted(weights: dict[str, float], seen: list[Seen], cue: str) -> dict[str, float]:
    """The weights, with the bias refitted where ``cue`` is 0 and where it is 1."""
    cues, differ = (np.concatenate([vars(s)[name] for s in seen]) for name in ("cues", "differ"))
    # Each recording counts by the root of its pairs, which are far from independent.
    stakes = np.concatenate([one.weights / np.sqrt(max(len(one.weights), 1)) for one in seen])
    odds = cues @ [weights[name] for name in seen[0].names]
    value = cues[:, seen[0].names.index(cue)]
    ends = np.column_stack([1 - value, value])

    def loss(moves: np.ndarray) -> float:
        moved = odds + ends @ moves
        misfit = stakes @ (np.logaddexp(0, moved) - differ * moved) / stakes.sum()
        return misfit + _HOLD * moves @ moves

    low, high = minimize(loss, np.zeros(2)).x.tolist()
    moved = {"bias": weights["bias"] + low, cue: weights[cue] + high - low}
    return weights | {name: round(value, 4) for name, value in moved.items()}


def save(kind: str, **parts: object) -> None:
    stored = json.loads(FILE.read_text())
    stored[kind] |= parts
    FILE.write_text(json.dumps(stored, indent=1) + "\n")
    judge.learnt.cache_clear()


def fit(kind: str, audios: list[Path], settings: Settings) -> None:
    gamma = settings.transitions.gamma
    neutral = {name: getattr(settings.search, name) for name in _LEANING}
    neutral |= {name: x for name, x in asdict(settings.confidence).items() if "speakers" in name}
    save(kind, neutral={**neutral, "gamma": gamma.shape / gamma.rate})
    known = list(examples(audios, settings))
    for seed in range(_ROUNDS):
        seen = [search(example, settings, seed) for example in known]
        save(kind, weights=fit_wary(seen) if kind == "voice" else fit_pairs(seen))
    suit_real_recordings(kind, settings)


def suit_real_recordings(kind: str, settings: Settings) -> None:
    sets = {name: corpora.recordings(corpora.CORPORA[name]) for name in ("talk", "real")}
    seen = {
        audio: [
            search(one, settings, seed) for one in examples([audio], settings) for seed in range(4)
        ]
        for audios in sets.values()
        for audio in audios
    }

    def suited(left_out: Path | None) -> dict[str, float]:
        others = [one for audio in seen if audio != left_out for one in seen[audio]]
        return shifted(simulated, others, "size" if kind == "neural" else "last_two")

    simulated = dict(judge.learnt(kind).weights)
    for name, audios in sets.items() if kind != "mfcc" else ():
        turns = {}
        for audio in audios:
            save(kind, weights=suited(audio))
            turns[audio] = corpora.diarize(audio, settings).result.turns
        print(f"{name}, each recording left out:", corpora.summary(corpora.score(turns)))
    save(kind, weights=suited(None))


def arguments(description: str) -> tuple[str, list[Path], Settings]:
    """From the command line: the kind of observation, the simulated recordings and the settings."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("simulated", type=Path, help="holds conversations/ and tune-*/")
    parser.add_argument("--kind", choices=list(KINDS), default="voice")
    args = parser.parse_args()
    folders = [args.simulated / "conversations", *sorted(args.simulated.glob("tune-*"))]
    audios = [audio for folder in folders for audio in corpora.recordings(folder)]
    return args.kind, audios, load_settings(*KINDS[args.kind])


def main() -> None:
    with threadpool_limits(1):
        fit(*arguments(__doc__))


if __name__ == "__main__":
    main()
