"""``diarize.score``, ``diarize.evaluate`` and ``diarize.tune``: the commands, from Python."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from diarize.errors import SettingsError
from diarize.files import PathLike
from diarize.scoring import Protocol, loading, pooled_scores
from diarize.scoring.pooled_scores import Scores
from diarize.settings import arguments
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.settings.space import SpaceSource, keys_set, load_space

if TYPE_CHECKING:
    from diarize.batch.runner import Finished, Task
    from diarize.batch.tuning.outcome import Tuning


def score(
    reference: Any,
    system: Any,
    uem: Any = None,
    *,
    collar: float = 0.25,
    skip_overlap: bool = False,
    scorer: str = "nist",
) -> Scores:
    """Score turns against references, as ``diarize score`` does.

    Each side is a file, a folder, a Result or a pyannote Annotation, a list of those, or a mapping
    from ids to Results or Annotations. ``uem`` is files, a Timeline, (start, end) pairs, or a
    mapping from ids to pairs. ``collar`` is NIST's: seconds on each side of a boundary.
    """
    sheet, warnings = loading.score(reference, system, uem, Protocol(collar, skip_overlap, scorer))
    reporter = _LoggingReporter()
    for warning in warnings:
        reporter.warn(warning)
    return pooled_scores.of_sheet(sheet, reporter.notices)


def evaluate(
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    config: Config | Sequence[Config] = None,
    overrides: Overrides = (),
    seed: int | None = None,
    best_of: bool = False,
    floor: bool = False,
    report: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Diarize a corpus into the folder ``output`` and score it, as ``diarize eval`` does.

    Returns ``Scores``; for a list of configurations, a dict of them by name. A recording that
    fails counts as all missed, and is named in ``failures``. ``options`` are ``reference``,
    ``uem``, ``audio``, ``collar``, ``skip_overlap``, ``scorer``, ``reference_speech``,
    ``reference_count``, and of ``run`` the speaker counts, ``channel``, ``track``, ``combine``
    and ``jobs``.
    """
    from diarize.batch import executors, experiment
    from diarize.batch.setup import Setup

    several = isinstance(config, list | tuple)
    configs: list[Any] = list(config) if isinstance(config, list | tuple) else [config]
    if not configs or (report and output is None):
        raise SettingsError("report needs an output folder" if configs else "config is empty")
    files = [os.fspath(one) if isinstance(one, str | os.PathLike) else None for one in configs]
    labels = [
        file or ("default" if one is None else "config")
        for file, one in zip(files, configs, strict=True)
    ]
    names = list(experiment.named(labels))
    reporter = _LoggingReporter(_bar(progress))
    execute = executors.executor(options.get("jobs"), scheduler, reporter.warn)
    setup = Setup.of(corpus, configs[0], overrides, seed, **options)
    # What a page needs to repeat the run. A file is named by the experiment itself.
    spelled = None if several or files[0] else configs[0]
    with contextlib.ExitStack() as stack:
        plan = experiment.Experiment(
            corpus=setup.corpus,
            configs={
                name: replace(setup.options, settings=load_settings(one, overrides, seed))
                for name, one in zip(names, configs, strict=True)
            },
            config_files=dict(zip(names, files, strict=True)),
            folder=Path(output or stack.enter_context(tempfile.TemporaryDirectory())),
            protocol=setup.protocol,
            oracle=replace(setup.oracle, best_of=best_of, floor=floor),
            report=report,
            flags=arguments.words(replace(setup.options, channel=None), spelled, overrides, seed),
        )
        document, failures = experiment.run_experiment(plan, execute, reporter)
    reporter.fail(failures)
    shared = {key: document[key] for key in ("version", "protocol")}
    sheets = document.get("configs", {names[0]: document})
    found = {
        n: pooled_scores.of_sheet(shared | sheets[n], reporter.notices, failures) for n in names
    }
    return found if several else found[names[0]]


def tune(
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    config: Config = None,
    overrides: Overrides = (),
    seed: int | None = None,
    space: SpaceSource = None,
    trials: int | None = None,
    minutes: float | None = None,
    report: PathLike | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> "Tuning":
    """Find the settings with the least DER on a corpus, as ``diarize tune`` does.

    They are written to the YAML file ``output``, and the page of trials to ``report``, if given.
    ``space`` is a file or a mapping, and ``options`` are those of ``evaluate``.
    """
    from diarize.batch import tuning

    tuning.require("optuna", "sklearn", "matplotlib")
    from diarize.batch import executors
    from diarize.batch.setup import Setup
    from diarize.batch.tuning import tuner
    from diarize.batch.tuning.search import Limits

    if isinstance(report, bool):
        raise SettingsError("report is the name of the page to write, such as 'trials.html'")
    reporter, limits = _LoggingReporter(), Limits(trials, minutes)
    pool = executors.pool(options.get("jobs"), scheduler, reporter.warn)
    setup = Setup.of(corpus, config, overrides, seed, **options, progress=_bar(progress))
    fixed = keys_set(overrides)
    searched = load_space(setup.options.settings, space, (), fixed, setup.oracle.speech)
    tuner.check_outputs(setup, config, [path for path in (output, report) if path], space)
    found = tuner.tune(setup, config, searched, limits, pool, reporter)
    reporter.fail(found.failures)
    if output:
        found.write(output)
    if report:
        found.write_report(report)
    return found


def _bar(progress: Any) -> bool:
    if callable(progress):
        raise SettingsError("progress takes a function only for one recording; give True for a bar")
    return bool(progress)


@dataclass
class _LoggingReporter:
    """Keeps warnings, and logs those that change what a score means."""

    shows_bar: bool = False
    notices: list[str] = field(default_factory=list)

    def say(self, text: str) -> None:
        logging.getLogger("diarize").info("%s", text)

    def warn(self, message: str) -> None:
        self.notices.append(message)
        logging.getLogger("diarize").warning("%s", message)

    def fail(self, failures: Sequence[str]) -> None:
        for failure in sorted(set(failures)):
            logging.getLogger("diarize").error("%s", failure)

    @contextlib.contextmanager
    def progress(self, tasks: "Sequence[Task]") -> "Iterator[Callable[[Finished], None]]":
        from tqdm import tqdm

        def show(one: "Finished") -> None:
            if not isinstance(one.outcome, str):
                self.notices += [f"{one.outcome.uri}: {notice}" for notice in one.outcome.notices]
            bar.update()

        with tqdm(total=len(tasks), unit="file", leave=False, disable=not self.shows_bar) as bar:
            yield show
