"""``diarize eval``: every configuration on every recording, and the files that record it."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from diarize import pipeline
from diarize.batch import evaluation, ownership, pages, runner, store
from diarize.batch.corpus import REFERENCES, Corpus
from diarize.batch.evaluation import OracleOptions
from diarize.batch.inputs import folded
from diarize.batch.jobs import Executor
from diarize.batch.outputs import Outputs
from diarize.batch.runner import Finished, ProgressReporter, Task
from diarize.errors import DiarizeError
from diarize.files import remove, write_atomically
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.scoring import Protocol, Score, pairing, sheets
from diarize.scoring.sheets import Document
from diarize.settings.options import Options
from diarize.settings.sections import Settings, load_settings

_SETTINGS = "settings.yaml"
_STYLES = ("json", "csv")


@dataclass(frozen=True)
class Experiment:
    corpus: Corpus
    configs: Mapping[str, Options]  # by name; each lacks only what the corpus supplies
    config_files: Mapping[str, str | None]  # what each name was given as
    folder: Path
    protocol: Protocol
    oracle: OracleOptions
    report: bool
    flags: Sequence[str] = ()  # the command line's options but -c, for a page to repeat

    def folder_of(self, name: str) -> Path:
        return self.folder / name if len(self.configs) > 1 else self.folder

    def index_in(self, folder: Path) -> Path:
        taken = any(folded(item.uri) == "index" for item in self.corpus.items)
        return folder / ("index of pages.html" if taken else "index.html")  # no id has a space


def named(configs: Sequence[str]) -> dict[str, str | None]:
    """Each ``-c`` under a name of its own, for its column and its folder."""
    names: dict[str, str | None] = {}
    for config in configs:
        stem = name = store.file_stem(recording_id(config))
        number = 1
        while folded(name) in map(folded, names):
            number += 1
            name = f"{stem}_{number}"
        names[name] = config
    return names or {"default": None}


def run_experiment(
    experiment: Experiment, execute: Executor, reporter: ProgressReporter
) -> tuple[Document, list[str]]:
    """The scores, which are also written to the folder, and the failures."""
    for options in experiment.configs.values():
        pipeline.check(options)
    folders = list(
        dict.fromkeys([experiment.folder, *map(experiment.folder_of, experiment.configs)])
    )
    tasks = _tasks(experiment)
    _keep_apart(folders, experiment.corpus)
    _spare_others(experiment, folders, tasks)
    with contextlib.ExitStack() as locks:
        for folder in folders:
            locks.enter_context(store.locked(folder))
        _prepare(experiment, folders, tasks)
        for warning in experiment.corpus.warnings:
            reporter.warn(warning)
        return _run_and_score(experiment, tasks, execute, reporter)


def _run_and_score(
    experiment: Experiment, tasks: Sequence[Task], execute: Executor, reporter: ProgressReporter
) -> tuple[Document, list[str]]:
    corpus, protocol, oracle = experiment.corpus, experiment.protocol, experiment.oracle
    items = {item.uri: item for item in corpus.items}
    names = {experiment.folder_of(name): name for name in experiment.configs}
    # Until its result arrives, a recording counts as all missed.
    missed = {uri: evaluation.scores(item, None, protocol, oracle) for uri, item in items.items()}
    scores = {name: dict(missed) for name in experiment.configs}
    absent = {uri: item.failure for uri, item in items.items() if item.failure}
    causes = {name: dict(absent) for name in experiment.configs}
    failures = list(corpus.failures)

    def then(one: Finished, result: Result) -> list[str]:
        task, item, name = one.task, items[result.uri], names[one.task.folder]
        notices = task.outputs.write(result, one.reused)
        scores[name][item.uri] = evaluation.scores(item, result, protocol, oracle)
        if experiment.report:
            config = experiment.config_files[name]
            flags = [*(["-c", config] if config else []), *experiment.flags]
            try:
                pages.write(
                    ownership.Place.at(task.outputs.page, task.outputs.beside_audio),
                    task.job,
                    result,
                    flags,
                    reference=item.reference,
                    uem=item.uem,
                    protocol=protocol,
                    index=experiment.index_in(task.folder),
                )
            except DiarizeError as error:
                failures.append(str(error))
        return notices

    for task, cause in runner.run(tasks, execute, reporter, then):
        causes[names[task.folder]][task.job.uri] = cause
        failures.append(cause)
    references = {uri: item.reference for uri, item in items.items()}
    for warning in pairing.scoring_warnings(references, evaluation.by_figure(missed)["system"]):
        reporter.warn(warning)
    return _record(experiment, scores, causes), failures


def _tasks(experiment: Experiment) -> list[Task]:
    tasks = []
    for name, options in experiment.configs.items():
        for item in (item for item in experiment.corpus.items if item.audio):
            path = experiment.folder_of(name) / f"{store.file_stem(item.uri)}.rttm"
            outputs = Outputs(path, beside_audio=ownership.is_beside(path, item.audio))
            tasks.append(Task(evaluation.job_for(item, options, experiment.oracle), outputs))
    return tasks


def _spare_others(experiment: Experiment, folders: Sequence[Path], tasks: Sequence[Task]) -> None:
    for task in tasks:
        task.outputs.spare_others(task.job.uri)
        if experiment.report and task.outputs.beside_audio:
            ownership.spare(task.outputs.page)
    with_audio = {task.folder for task in tasks if task.outputs.beside_audio}
    for folder in folders:
        if experiment.report:
            ownership.spare(experiment.index_in(folder))
        if folder in with_audio and not store.is_batch(folder):
            for path in (folder / _SETTINGS, *_score_files(folder)):
                ownership.spare(path)


def _prepare(experiment: Experiment, folders: Sequence[Path], tasks: Sequence[Task]) -> None:
    """Check every output, and write the settings."""
    settings = {
        experiment.folder_of(name) / _SETTINGS: options.settings
        for name, options in experiment.configs.items()
    }
    # Left alone when it means the same, so that it can be given back as -c.
    given = experiment.config_files.values()
    changed = {path: new for path, new in settings.items() if not _gives(path, new, given)}
    written = [*changed, *(path for folder in folders for path in _score_files(folder))]
    written += [task.outputs.path for task in tasks]
    written += [task.outputs.page for task in tasks if experiment.report]
    read = [*experiment.corpus.files, *given]
    runner.check_outputs(written, read)
    if changed:
        # If this run is stopped, no earlier scores may stand beside its settings.
        for folder in {experiment.folder, *(path.parent for path in changed)}:
            for path in _score_files(folder):
                remove(path)
            pages.clear([experiment.index_in(folder)])
    for path, values in changed.items():
        write_atomically(path, values.to_yaml())


def _gives(path: Path, settings: Settings, given: Iterable[str | None]) -> bool:
    """Whether the file can stay. One from an earlier release lacks the newer keys."""
    if store.holds(path, settings.to_yaml()):
        return True
    is_given = path.resolve() in {Path(file).resolve() for file in given if file}
    return is_given and load_settings(path) == settings


def _keep_apart(folders: Sequence[Path], corpus: Corpus) -> None:
    """Results among the references would be taken for references the next time."""
    homes = {file.parent.resolve() for file in corpus.files if file.suffix.lower() in REFERENCES}
    for folder in folders:
        if folder.resolve() in homes or folder.resolve() == corpus.root:
            raise DiarizeError(
                f"{folder}: holds the corpus, and results could overwrite its references; "
                "choose another folder"
            )


def _record(
    experiment: Experiment,
    scores: Mapping[str, Mapping[str, Mapping[str, Score]]],
    causes: Mapping[str, Mapping[str, str]],
) -> Document:
    protocol = evaluation.describe(experiment.protocol, experiment.corpus.items, experiment.oracle)
    documents, systems = {}, {}
    for name in experiment.configs:
        figures = evaluation.by_figure(scores[name])
        systems[name] = figures.pop("system")
        documents[name] = document = sheets.sheet(protocol, systems[name], figures)
        evaluation.add_status(document, causes[name], experiment.corpus.failures)
        _update_pages(experiment, experiment.folder_of(name), document)
        _write_scores(experiment.folder_of(name), document)
    if len(documents) > 1:
        document = sheets.comparison(documents, systems)
        _write_scores(experiment.folder, document)
    return document


def _update_pages(experiment: Experiment, folder: Path, document: Document) -> None:
    """Write the index, and leave no page whose figures are not the table's."""
    index, rows = experiment.index_in(folder), document["files"]
    pages.clear(pages.path_in(folder, uri) for uri in rows if rows[uri]["cause"])
    page_of = {uri: pages.path_in(folder, uri) for uri in rows if not rows[uri]["cause"]}
    if experiment.report:
        pages.write_index(index, document, page_of)
    elif not store.holds(_score_files(folder)[0], sheets.render(document, "json")):
        pages.clear([index, *page_of.values()])
    elif not all(map(Path.exists, page_of.values())):
        pages.clear([index])


def _write_scores(folder: Path, document: Document) -> None:
    for path, style in zip(_score_files(folder), _STYLES, strict=True):
        write_atomically(path, sheets.render(document, style))


def _score_files(folder: Path) -> list[Path]:
    return [folder / f"scores.{style}" for style in _STYLES]
