"""The search, with Optuna's tree-structured Parzen estimator (TPE).

The speech settings decide miss and false alarm, and the others decide confusion. So each group has
a study of its own, which is told only its own part of the DER, and one trial serves both.

Each half of the corpus has its own studies, which never learn a score of the other half.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from diarize.batch.tuning.holdout import CONFUSION, FALSE_ALARM, MISS, SCORED, Split
from diarize.batch.tuning.trials import Trial, Trials
from diarize.errors import SettingsError
from diarize.settings.dotted_keys import Values, decides_speech, flattened
from diarize.settings.space import Domain, Interval, Space

DEFAULT_TRIALS = 60
AT_ONCE = 4  # trials in a round, whatever the cores, so that a seed gives one result
PENALTY = 0.1  # points of DER that each changed setting must earn; less is the sampler's noise

_RANDOM_TRIALS = 8  # before TPE has enough to learn from. Both halves draw the same ones
_CLOSING_TRIALS = 6  # two for each half, and two for the whole
# rounds without a new trial, after which a space of few values counts as exhausted
_MAX_IDLE_ROUNDS = 10
_DIGITS = 2  # significant ones, so that the file is readable and holds just what was tried

Objective = Callable[[np.ndarray], float]  # of the columns' totals


@dataclass(frozen=True)
class Limits:
    trials: int | None = None
    minutes: float | None = None

    def __post_init__(self) -> None:
        if self.trials is not None and not (isinstance(self.trials, Integral) and self.trials > 0):
            raise SettingsError(f"--trials must be a whole number from 1, not {self.trials!r}")
        if self.minutes is not None and not (
            isinstance(self.minutes, Real) and 0 < self.minutes < math.inf
        ):
            raise SettingsError(f"--minutes must be a number above 0, not {self.minutes!r}")

    @property
    def most_trials(self) -> int | None:
        return self.trials or (None if self.minutes else DEFAULT_TRIALS)

    def deadline(self) -> float:
        """On the clock of ``time.monotonic``, if the work starts now."""
        return time.monotonic() + 60 * (self.minutes or math.inf)


def der(totals: np.ndarray) -> float:
    return _percent(totals[MISS:].sum(), totals[SCORED])


def detection_error(totals: np.ndarray) -> float:
    return _percent(totals[MISS] + totals[FALSE_ALARM], totals[SCORED])


def confusion(totals: np.ndarray) -> float:
    """Of the speech that was found, or a trial would gain by missing what is hard."""
    return _percent(totals[CONFUSION], totals[SCORED] - totals[MISS])


@dataclass(frozen=True, eq=False)
class Group:
    """Keys that are judged by one objective."""

    name: str  # of the objective
    objective: Objective
    owns: Callable[[str], bool]


WHOLE = Group("DER", der, lambda _: True)


def groups(space: Space) -> list[Group]:
    if len(set(map(decides_speech, space.domains))) == 1:
        return [WHOLE]
    return [
        Group("miss and false alarm", detection_error, decides_speech),
        Group("confusion", confusion, lambda key: not decides_speech(key)),
    ]


def search(
    trials: Trials, space: Space, split: Split, most: int | None, deadline: float
) -> tuple[Trial, list[Trial]]:
    """The best trial on the whole corpus, and that of each half's own search."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        return _search(trials, space, split, most or math.inf, deadline)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _search(
    trials: Trials, space: Space, split: Split, most: float, deadline: float
) -> tuple[Trial, list[Trial]]:
    def run(proposals: Sequence[Values], limit: float) -> list[Trial]:
        """As many of them as the limit allows."""
        while len(trials.done) + trials.count_new(proposals) > limit:
            proposals = proposals[:-1]
        return trials.run(proposals)

    base = flattened(trials.setup.options.settings)
    everything = np.ones(len(split.in_first), bool)
    starts = run([{}, *space.starts], most)
    folds = [_Fold(space, base, split, units, starts) for units in split.halves or [everything]]
    combining = len(groups(space)) > 1
    limit = most - combining * min(_CLOSING_TRIALS, most / 4)
    idle = 0
    while len(trials.done) + 1 <= limit and idle < _MAX_IDLE_ROUNDS and time.monotonic() < deadline:
        before = len(trials.done)
        asked = [(fold, *fold.ask()) for _ in range(AT_ONCE // len(folds)) for fold in folds]
        ran = run([values for *_, values in asked], limit)
        for (fold, pending, _), trial in zip(asked, ran, strict=False):
            fold.tell(pending, trial)
        idle = 0 if len(trials.done) > before else idle + 1
    if idle == _MAX_IDLE_ROUNDS:
        why = "the search found no other values to try in the space"
    elif len(trials.done) + 1 <= limit:
        why = "the time of --minutes ran out"
    else:
        why = "the rest were kept for combining the best values, which needed no more"
    whole = _Selector(split, everything, trials.done)
    selectors = [whole, *(fold.selector for fold in folds)]
    if combining:
        # The best speech settings alone, and with the best of the others.
        bests = [[selector.best_values(group) for group in groups(space)] for selector in selectors]
        closing = [speech for speech, _ in bests] + [speech | rest for speech, rest in bests]
        for selector, trial in zip(selectors * 2, run(closing, most), strict=False):
            if selector is not whole:
                selector.trials.append(trial)
    if len(trials.done) < most < math.inf:
        trials.warn(f"ran {len(trials.done)} of {most} trials: {why}")
    return whole.best(WHOLE), [fold.selector.best(WHOLE) for fold in folds]


@dataclass(frozen=True, eq=False)
class _Selector:
    """Chooses among some trials by their scores on some units."""

    split: Split
    units: np.ndarray
    trials: list[Trial]

    def loss(self, trial: Trial, group: Group) -> float:
        if not trial.scores:
            return math.inf
        return group.objective(self.split.seconds(trial)[self.units].sum(axis=0))

    def best(self, group: Group) -> Trial:
        return min(
            self.trials,
            key=lambda trial: (
                self.loss(trial, group) + PENALTY * sum(map(group.owns, trial.values))
            ),
        )

    def best_values(self, group: Group) -> dict[str, Any]:
        return {key: value for key, value in self.best(group).values.items() if group.owns(key)}


class _Fold:
    """The search on one half."""

    def __init__(
        self, space: Space, base: Values, split: Split, units: np.ndarray, starts: Sequence[Trial]
    ) -> None:
        self.selector = _Selector(split, units, list(dict.fromkeys(starts)))
        self._space, self._base = space, base
        self._studies = []
        seeds = np.random.SeedSequence(base["seed"]).generate_state(len(groups(space))).tolist()
        for group, seed in zip(groups(space), seeds, strict=True):
            domains = {key: domain for key, domain in space.domains.items() if group.owns(key)}
            distributions = {key: _distribution(domain) for key, domain in domains.items()}
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True, seed=seed
            )
            study = optuna.create_study(sampler=sampler)
            for trial in self.selector.trials:
                values = {key: trial.values.get(key, base[key]) for key in domains}
                if all(_contains(domains[key], value) for key, value in values.items()):
                    loss = self.selector.loss(trial, group)
                    study.add_trial(
                        optuna.trial.create_trial(
                            params=values, distributions=distributions, value=loss
                        )
                    )
            self._studies.append((group, study, distributions))

    def ask(self) -> tuple[list[optuna.Trial], Values]:
        pending = [study.ask(distributions) for _, study, distributions in self._studies]
        values = {
            key: _rounded(value, self._space.domains[key])
            for asked in pending
            for key, value in asked.params.items()
        }
        return pending, _with_hysteresis(values, self._base, self._space.domains)

    def tell(self, pending: Sequence[optuna.Trial], trial: Trial) -> None:
        self.selector.trials.append(trial)
        for (group, study, _), asked in zip(self._studies, pending, strict=True):
            study.tell(asked, self.selector.loss(trial, group))


def _distribution(domain: Domain) -> BaseDistribution:
    if not isinstance(domain, Interval):
        return CategoricalDistribution(domain)
    if isinstance(domain.low, int):
        return IntDistribution(domain.low, int(domain.high), domain.log)
    return FloatDistribution(domain.low, domain.high, domain.log)


def _contains(domain: Domain, value: Any) -> bool:
    return domain.low <= value <= domain.high if isinstance(domain, Interval) else value in domain


def _rounded(value: Any, domain: Domain) -> Any:
    """To ``_DIGITS`` of the value on a log scale, and otherwise of the range."""
    if not (isinstance(domain, Interval) and isinstance(value, float)):
        return value
    scale = min(value if domain.log else math.inf, domain.high - domain.low)
    rounded = round(value, _DIGITS - 1 - math.floor(math.log10(scale)))
    return rounded if _contains(domain, rounded) else value


def _with_hysteresis(values: dict[str, Any], base: Values, domains: Mapping[str, Domain]) -> Values:
    """An offset above the onset would be refused, so it is lowered, or else the onset raised."""
    onset, offset = ({**base, **values}[key] for key in ("speech.onset", "speech.offset"))
    for key, value in (("speech.offset", onset), ("speech.onset", offset)):
        if offset > onset and key in domains and _contains(domains[key], value):
            return values | {key: value}
    return values


def _percent(part: float, whole: float) -> float:
    return float(100 * part / whole) if whole > 0 else math.inf
