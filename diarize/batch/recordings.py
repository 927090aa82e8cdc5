"""``diarize run`` on many recordings."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from diarize import pipeline
from diarize.batch import inputs, pages, runner, store
from diarize.batch.jobs import Executor, Job
from diarize.batch.outputs import Destination, Outputs
from diarize.batch.runner import Audience, Task
from diarize.errors import DiarizeError, SettingsError
from diarize.formats import FORMATS, format_for
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.settings.marks import Marks
from diarize.settings.options import Options


def run(
    paths: Sequence[str],
    options: Options,
    marks: Marks,
    destination: Destination,
    execute: Executor,
    audience: Audience,
) -> list[str]:
    """Diarize the files and the audio in the folders, and return the failures."""
    folder, reports = _folders(paths, destination)
    format = format_for(None, destination.format)
    pipeline.check(options)
    ids = inputs.unique_ids(inputs.audio_files(paths))
    tasks, failures = [], []
    for audio, uri in ids.items():
        if uri != recording_id(audio):
            audience.warn(f"{audio}: another input has the same name, so its id is {uri}")
        path = folder / (store.file_stem(uri) + FORMATS[format])
        try:
            job = Job((audio,), marks.apply(replace(options, uri=uri), recording_id(audio)))
        except DiarizeError as error:
            failures.append(f"{audio}: {error}")
        else:
            tasks.append(Task(job, Outputs(path, format, options.alternatives)))

    _spare_references(tasks)
    store.prepare(folder)
    page_of = {}
    if reports:
        store.make_folder(reports)
        page_of = {uri: reports / f"{store.file_stem(uri)}.html" for uri in ids.values()}
    written = [path for task in tasks for path in task.outputs.paths]
    read = [*ids, *(file for task in tasks for file in task.job.files), *destination.spared]
    runner.check_outputs([*written, *page_of.values()], read)

    def then(task: Task, result: Result) -> None:
        if page_of:
            pages.write(page_of[result.uri], task.job, result)

    return failures + runner.run(tasks, execute, audience, then)


def _folders(paths: Sequence[str], destination: Destination) -> tuple[Path, Path | None]:
    """Where a batch's results and reports go, once the options are known to suit a batch."""
    output, report = destination.output, destination.report
    if "-" in paths:
        raise SettingsError("standard input cannot be one of several inputs; run it alone")
    if output is None:
        raise SettingsError("several recordings need a folder for their results; give -o FOLDER")
    files = {extension.lower() for extension in (*FORMATS.values(), ".html", ".htm")}
    for option, path in (("-o", output), ("--report", report)):
        if path and not os.path.isdir(path) and Path(path).suffix.lower() in files:
            raise SettingsError(f"{path}: with several recordings, {option} must be a folder")
    return Path(output), None if report is None else Path(report)


def _spare_references(tasks: Sequence[Task]) -> None:
    """A file beside its audio that no batch wrote is probably someone's annotation."""
    for task in tasks:
        path = task.outputs.path
        beside = task.folder.resolve() == Path(task.job.name).parent.resolve()
        if beside and path.exists() and not store.knows(task.folder, task.job.uri):
            raise DiarizeError(
                f"{path}: may be the reference for {task.job.name}, and would be overwritten; "
                "move it, or choose another folder"
            )
