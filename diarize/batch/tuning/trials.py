"""Trials: one corpus, diarized and scored under changed settings.

Each recording's turns are cached under the key of its job. A search is deterministic, so after a
kill it resumes by running again, and finds its trials done.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from diarize import pipeline
from diarize.batch import evaluation, keys, runner
from diarize.batch.corpus import Item
from diarize.batch.evaluation import OracleOptions
from diarize.batch.executors import Pool
from diarize.batch.jobs import Died, Executor, Job, Outcome
from diarize.batch.runner import ProgressReporter
from diarize.batch.setup import Setup
from diarize.cache import Arrays, Cache
from diarize.errors import DiarizeError, SettingsError
from diarize.result import Result
from diarize.scoring import Score, pool, sheets
from diarize.scoring.sheets import Document
from diarize.settings.dotted_keys import Values, changed, changes
from diarize.settings.sections import Settings
from diarize.turns import Turn

RESULTS = Cache("trials")

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total} trials [{elapsed}<{remaining}{postfix}]"
_ENDLESS_BAR = "{desc}: {n:.0f} trials [{elapsed}{postfix}]"


@dataclass(frozen=True, eq=False)
class Trial:
    number: int  # from 1
    values: Values  # those that differ from the configuration's
    scores: Mapping[str, Score]  # by recording; none if the values clash, or a recording failed
    stretches: Mapping[str, Sequence[Score]] = field(default_factory=dict)  # of those that are cut
    failure: str | None = None

    @property
    def der(self) -> float | None:
        return pool(self.scores.values()).der

    def describe(self) -> Document:
        figures = sheets.sheet({}, self.scores)["overall"]
        return {"trial": self.number, "values": dict(self.values), **figures, "cause": self.failure}


class Trials:
    """Runs them, each only once, and keeps them in ``done``."""

    def __init__(
        self, setup: Setup, execute: Executor, reporter: ProgressReporter, bar: tqdm
    ) -> None:
        self.setup, self.done = setup, list[Trial]()
        self.items = [item for item in setup.corpus.items if item.audio]
        self.failures = list(
            setup.corpus.failures
        )  # of recordings that are left out, and of trials
        self.warnings: list[str] = []
        self.cuts: Mapping[str, Sequence[float]] = {}  # where recordings are scored in stretches
        self._execute, self._reporter, self._bar = execute, reporter, bar
        self._known: dict[Any, Trial] = {}
        self._first: dict[tuple[Settings, str], Result] = {}  # from ``screen``, not yet scored

    def screen(self, values: Values) -> None:
        """Leave out the recordings that fail under these values, and pass on others' notices."""
        settings = self._settings(values)
        jobs = [self._job(item, settings) for item in self.items]
        for _, outcome in self._outcomes(jobs):
            self._bar.update(1 / len(jobs))
            if isinstance(outcome, str):
                self.failures.append(outcome)
            else:
                self._first[settings, outcome.uri] = outcome
                for notice in outcome.notices:
                    self.warn(f"{outcome.uri}: {notice}")
        working = {uri for _, uri in self._first}
        self.items = [item for item in self.items if item.uri in working]
        if not self.items:
            raise DiarizeError(f"no recording could be diarized; {self.failures[-1]}")

    def count_new(self, proposals: Sequence[Values]) -> int:
        return len(set(map(self._identity, proposals)) - self._known.keys())

    def run(self, proposals: Sequence[Values]) -> list[Trial]:
        """A trial for each, side by side. One in which a recording fails gets no score."""
        identities = list(map(self._identity, proposals))
        pairs = zip(identities, proposals, strict=True)
        new = {identity: values for identity, values in pairs if identity not in self._known}
        # A recording's trials follow each other, so that a process can reuse its observations.
        todo = [(s, item) for item in self.items for s in new if isinstance(s, Settings)]
        scores: dict[Any, dict[str, Score]] = {identity: {} for identity in new}
        stretches: dict[Any, dict[str, list[Score]]] = {identity: {} for identity in new}
        causes: dict[Any, list[str]] = {identity: [] for identity in new}
        for (settings, item), outcome in self._results(todo):
            if isinstance(outcome, str):
                causes[settings].append(outcome)
                continue
            protocol = self.setup.protocol
            figures = evaluation.scores(item, outcome, protocol, OracleOptions())
            scores[settings][item.uri] = figures["system"]
            if cuts := self.cuts.get(item.uri):
                stretches[settings][item.uri] = evaluation.stretches(item, outcome, protocol, cuts)
        base = self.setup.options.settings
        for identity, values in new.items():
            if isinstance(identity, Settings):
                values, cause = changes(identity, base), min(causes[identity], default=None)
            else:
                cause = identity[1]
                self._bar.update()
            number = len(self.done) + 1
            if cause:
                self._add(identity, Trial(number, values, {}, failure=cause))
            else:
                in_order = dict(sorted(scores[identity].items()))
                self._add(identity, Trial(number, values, in_order, stretches[identity]))
        return [self._known[identity] for identity in identities]

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._bar.clear()
            self._reporter.warn(message)

    def _add(self, identity: Any, trial: Trial) -> None:
        earlier = [one.der for one in self.done if one.der is not None]
        self._known[identity] = trial
        self.done.append(trial)
        if trial.failure and isinstance(identity, Settings):
            self.failures.append(f"trial {trial.number} has no score: {trial.failure}")
        elif trial.failure:
            self.warn(f"trial {trial.number} was not run: {trial.failure}")
        if trial.der is not None and trial.der < min(earlier, default=np.inf):
            self._bar.set_postfix_str(f"least DER {trial.der:.2f}", refresh=False)
            self._bar.clear()
            self._reporter.say(
                f"trial {trial.number}: DER {trial.der:.2f}{', the least so far' * bool(earlier)}"
            )

    def _settings(self, values: Values) -> Settings:
        return changed(self.setup.options.settings, values)

    def _identity(self, values: Values) -> Settings | tuple[str, str]:
        """The settings, or the values and why they give none."""
        try:
            return self._settings(values)
        except SettingsError as error:
            return repr(values), str(error)

    def _job(self, item: Item, settings: Settings) -> Job:
        options = replace(self.setup.options, settings=settings)
        return evaluation.job_for(item, options, self.setup.oracle)

    def _results(
        self, todo: Sequence[tuple[Settings, Item]]
    ) -> Iterator[tuple[tuple[Settings, Item], Outcome]]:
        rest = []
        for settings, item in todo:
            if screened := self._first.pop((settings, item.uri), None):
                yield (settings, item), screened
            else:
                rest.append((settings, item))
        for index, outcome in self._outcomes([self._job(item, s) for s, item in rest]):
            self._bar.update(1 / len(self.items))
            yield rest[index], outcome

    def _outcomes(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        pending = []
        for index, job in enumerate(jobs):
            try:
                key, job = keys.key(job), keys.with_cache(job)
            except DiarizeError as error:
                yield index, str(error)
                continue
            if (stored := RESULTS.load(key)) is None:
                pending.append((index, key, job))
            else:
                yield index, _unpacked(job.uri, stored)
        if not pending:
            return
        pending.sort(key=lambda entry: -runner.size(entry[2]))
        for place, outcome in self._computed([job for *_, job in pending]):
            index, key, _ = pending[place]
            if isinstance(outcome, Result) and (notice := RESULTS.save(key, _packed(outcome))):
                self.warn(notice)
            yield index, outcome

    def _computed(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        """A job whose process dies is run once more, alone, when it has all the memory."""
        died = []
        with self._execute(jobs) as outcomes:
            for place, outcome in outcomes:
                if isinstance(outcome, Died):
                    died.append(place)
                else:
                    yield place, outcome
        for place in died:
            self.warn(f"{jobs[place].name}: its process died, so it is run again, alone")
            with self._execute([jobs[place]]) as outcomes:
                yield from ((place, outcome) for _, outcome in outcomes)


@contextlib.contextmanager
def running(
    setup: Setup, open_pool: Pool, reporter: ProgressReporter, total: int | None, at_once: int
) -> Iterator[Trials]:
    """For about ``total`` trials, ``at_once`` of which may run side by side."""
    pipeline.check(setup.options)
    for warning in setup.corpus.warnings:
        reporter.warn(warning)
    style = {"bar_format": _BAR if total else _ENDLESS_BAR, "disable": not setup.options.progress}
    with (
        open_pool(at_once * len(setup.corpus.items)) as execute,
        tqdm(desc="trying", total=total, leave=False, **style) as bar,
    ):
        yield Trials(setup, execute, reporter, bar)
    RESULTS.prune()


def _packed(result: Result) -> Arrays:
    return {
        "spans": np.array([(turn.start, turn.end) for turn in result.turns], float),
        "speakers": np.array([turn.speaker for turn in result.turns], str),
        "notices": np.array(result.notices, str),
    }


def _unpacked(uri: str, arrays: Arrays) -> Result:
    pairs = zip(arrays["spans"].tolist(), arrays["speakers"].tolist(), strict=True)
    turns = tuple(Turn(start, end, speaker) for (start, end), speaker in pairs)
    return Result(uri, 0, turns, notices=tuple(arrays["notices"].tolist()))
