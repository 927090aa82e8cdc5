"""Fit the count's calibration in diarize/speakers/judge.json. Run it after fit_judge.

The slope of the levels' odds comes from simulation. The rate of unseen people also learns from the
real corpora, and the figures printed for those leave each recording out of its own fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from benchmarks import corpora
from scipy.optimize import OptimizeResult, minimize, minimize_scalar
from scipy.special import expit
from threadpoolctl import threadpool_limits

from diarize.settings.sections import Settings
from diarize.speakers import counting, judge
from training.fit_judge import Example, Seen, arguments, examples, save, search

_PENALTY = 0.3
_SEEDS = 4  # searches of each real recording, so that the few of them count for more


@dataclass(frozen=True)
class Trial:
    """The count of one kind of observation, under other numbers than the stored ones."""

    learnt: judge.Learnt
    slope: float

    def found(self, one: Seen) -> dict[int, float]:
        return counting.pooled(one.ladders[1:], self._with([]), 0)

    def fit(self, seen: Sequence[Seen]) -> OptimizeResult:
        """The weights of the signs, by the likelihood of counting.with_unseen."""
        unseen, signs = np.arange(counting.MOST_UNSEEN + 1), np.array([one.signs for one in seen])
        pairs = ((self.found(one), one.people) for one in seen)
        short = np.array([[found.get(people - n, 0) for n in unseen] for found, people in pairs])

        def loss(weights: np.ndarray) -> float:
            each = expit(signs @ weights)[:, None]
            right = (short * (1 - each) * each**unseen).sum(axis=1)
            return _PENALTY * weights[1:] @ weights[1:] - np.log(right + 1e-3).sum()

        return minimize(loss, np.r_[-1, np.zeros(signs.shape[1] - 1)])

    def claim(self, one: Seen, weights: np.ndarray, settings: Settings) -> tuple[float, bool]:
        """The probability of the likeliest count, and whether it is right."""
        spread = counting.with_unseen(self.found(one), one.signs, self._with(weights), settings)
        return max(spread.values()), max(spread, key=spread.__getitem__) == one.people

    def _with(self, weights: Sequence[float] | np.ndarray) -> judge.Learnt:
        return replace(self.learnt, count={"slope": self.slope, "unseen": weights})


def monologue(example: Example) -> Example:
    """The steps of whoever says most. Lectures and voice notes are common, and seldom simulated."""
    found, person = example.observations, example.shares.sum(axis=0).argmax()
    kept, sizes = example.shares[:, person] > 0.8, np.diff(found.bounds)
    alone = replace(
        found,
        values=found.values[kept.repeat(sizes)],
        bounds=np.append(0, np.cumsum(sizes[kept])),
        first=(found.first | ~np.append(False, kept[:-1]))[kept],
        spans=found.spans[kept],
        voices=None if found.voices is None else found.voices[kept],
        rivals=found.rivals and (lambda labels: np.zeros((labels.max() + 1,) * 2)),
    )
    return Example(alone, np.ones((kept.sum(), 1)))


def fit(kind: str, known: list[Example], settings: Settings) -> None:
    talkative = [one for one in known if (one.shares > 0.8).sum(axis=0).max() > 40]
    simulated = [search(one, settings, 2) for one in [*known, *map(monologue, talkative[::2])]]
    learnt = judge.learnt(kind)
    best = minimize_scalar(lambda slope: Trial(learnt, slope).fit(simulated).fun, bounds=(0.2, 4))
    trial = Trial(learnt, round(float(best.x), 3))
    real = [
        (name, [search(one, settings, seed) for seed in range(_SEEDS)])
        for name in ("talk", "real")
        for one in examples(corpora.recordings(corpora.CORPORA[name]), settings)
    ]

    def weights(left_out: list[Seen] | None) -> np.ndarray:
        others = [one for _, seen in real if seen is not left_out for one in seen]
        return trial.fit([*simulated, *others]).x

    claims: dict[str, list[tuple[float, bool]]] = {"talk": [], "real": [], "both": []}
    for name, seen in real:
        without = weights(seen)
        for where in (name, "both"):
            claims[where] += [trial.claim(one, without, settings) for one in seen]
    for name, pairs in claims.items():
        claimed, right = np.mean(pairs, axis=0)
        print(f"{name}, each recording left out: claimed {claimed:.0%}, right {right:.0%}")
    save(kind, count={"slope": trial.slope, "unseen": weights(None).round(3).tolist()})


def main() -> None:
    kind, audios, settings = arguments(__doc__)
    with threadpool_limits(1):
        fit(kind, list(examples(audios, settings)), settings)


if __name__ == "__main__":
    main()
