"""``diarize eval``: every configuration on every recording, and the files that record it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from diarize import pipeline
from diarize.batch import evaluation, pages, runner, store
from diarize.batch.corpus import Corpus
from diarize.batch.evaluation import Peeks
from diarize.batch.inputs import folded
from diarize.batch.jobs import Executor
from diarize.batch.outputs import Outputs
from diarize.batch.runner import Audience, Task
from diarize.errors import DiarizeError
from diarize.files import write_atomically
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.scoring import Protocol, Score, pairing, sheets
from diarize.scoring.sheets import Document
from diarize.settings.options import Options

_SETTINGS = "settings.yaml"
_STYLES = ("json", "csv")


@dataclass(frozen=True)
class Experiment:
    corpus: Corpus
    configs: Mapping[str, Options]  # by name; each lacks only what the corpus supplies
    config_files: Sequence[str]
    folder: Path
    protocol: Protocol
    peeks: Peeks
    report: bool

    def folder_of(self, name: str) -> Path:
        return self.folder / name if len(self.configs) > 1 else self.folder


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


def conduct(
    experiment: Experiment, execute: Executor, audience: Audience
) -> tuple[Document, list[str]]:
    """The scores, which are also written to the folder, and the failures."""
    corpus, protocol, peeks = experiment.corpus, experiment.protocol, experiment.peeks
    items = {item.uri: item for item in corpus.items}
    tasks = _prepare(experiment)
    for warning in corpus.warnings:
        audience.warn(warning)

    # Until its result arrives, a recording counts as all missed.
    missed = {uri: evaluation.scores(item, None, protocol, peeks) for uri, item in items.items()}
    scores = {experiment.folder_of(name): dict(missed) for name in experiment.configs}

    def then(task: Task, result: Result) -> None:
        item = items[result.uri]
        scores[task.folder][item.uri] = evaluation.scores(item, result, protocol, peeks)
        if experiment.report:
            pages.write(_page(task), task.job, result, item)

    failures = corpus.failures + runner.run(tasks, execute, audience, then)
    references = {uri: item.reference for uri, item in items.items()}
    for warning in pairing.doubts(references, evaluation.by_figure(missed)["system"]):
        audience.warn(warning)
    return _record(experiment, scores), failures


def _prepare(experiment: Experiment) -> list[Task]:
    """Make the folders, check every output, and write the settings."""
    corpus = experiment.corpus
    tasks: list[Task] = []
    settings: dict[Path, str] = {}
    written = _score_files(experiment.folder) if len(experiment.configs) > 1 else []
    for name, options in experiment.configs.items():
        pipeline.check(options)
        folder = experiment.folder_of(name)
        tasks += [
            Task(
                evaluation.job_for(item, options, experiment.peeks),
                Outputs(folder / f"{store.file_stem(item.uri)}.rttm"),
            )
            for item in corpus.items
            if item.audio
        ]
        written += _score_files(folder)
        # Left alone when it is unchanged, so that it can be given back as -c.
        if not store.holds(folder / _SETTINGS, options.settings.to_yaml()):
            settings[folder / _SETTINGS] = options.settings.to_yaml()
    written += [task.outputs.path for task in tasks]
    written += [_page(task) for task in tasks if experiment.report]

    folders = [experiment.folder_of(name) for name in experiment.configs]
    _keep_apart([experiment.folder, *folders], corpus)
    for folder in folders:
        store.prepare(folder)
    runner.check_outputs([*written, *settings], [*corpus.files, *experiment.config_files])
    for path, text in settings.items():
        write_atomically(path, text)
    return tasks


def _keep_apart(folders: Sequence[Path], corpus: Corpus) -> None:
    """Results among the references would be taken for references the next time."""
    homes = {file.parent.resolve() for file in corpus.files if file.suffix.lower() == ".rttm"}
    for folder in folders:
        if folder.resolve() in homes or folder.resolve() == corpus.root:
            raise DiarizeError(
                f"{folder}: holds the corpus, and results could overwrite its references; "
                "choose another folder"
            )


def _record(
    experiment: Experiment, scores: Mapping[Path, Mapping[str, Mapping[str, Score]]]
) -> Document:
    with_uem = [item.uem is not None for item in experiment.corpus.items]
    protocol = sheets.describe_protocol(experiment.protocol, with_uem) | {
        "reference_speech": experiment.peeks.speech,
        "reference_count": experiment.peeks.count,
    }
    documents, systems = {}, {}
    for name in experiment.configs:
        figures = evaluation.by_figure(scores[experiment.folder_of(name)])
        systems[name] = figures.pop("system")
        documents[name] = document = sheets.sheet(protocol, systems[name], figures)
        _write_scores(experiment.folder_of(name), document)
    if len(documents) > 1:
        document = sheets.comparison(documents, systems)
        _write_scores(experiment.folder, document)
    return document


def _write_scores(folder: Path, document: Document) -> None:
    for path, style in zip(_score_files(folder), _STYLES, strict=True):
        write_atomically(path, sheets.render(document, style))


def _score_files(folder: Path) -> list[Path]:
    return [folder / f"scores.{style}" for style in _STYLES]


def _page(task: Task) -> Path:
    return task.outputs.path.with_suffix(".html")
