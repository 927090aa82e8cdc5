"""``diarize run`` as a batch: on many recordings, or to link their speakers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from diarize import pipeline
from diarize.batch import keys, ownership, pages, people, runner, store
from diarize.batch.jobs import Executor, Job
from diarize.batch.outputs import Destination
from diarize.batch.runner import Finished, ProgressReporter, Task
from diarize.errors import DiarizeError, SettingsError
from diarize.formats import FORMATS
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.settings.options import Options
from diarize.settings.time_marks import TimeMarks
from diarize.speakers import centroids


def run(
    recordings: Mapping[str, tuple[str, ...]],
    options: Options,
    marks: TimeMarks,
    destination: Destination,
    execute: Executor,
    reporter: ProgressReporter,
) -> list[str]:
    """Diarize each id's audio, and return the failures."""
    folder = _folder(recordings, destination, options)
    pipeline.check(options)
    tasks, failures = _tasks(recordings, options, marks, folder, destination, reporter)
    page_of = {}
    if destination.report is not None:
        for uri, audio in recordings.items():
            path = pages.path_in(Path(destination.report), uri)
            page_of[uri] = ownership.Place.at(path, ownership.is_beside(path, audio))
    if destination.writing and len(recordings) > 1 and not options.link:
        for warning in _numbered_renames(destination.writing.renames):
            reporter.warn(warning)

    def publish(one: Finished, result: Result) -> list[str]:
        said = len(result.notices)
        result = destination.named(pages.repeatable(result, one.task.job, destination.flags))
        notices = [*result.notices[said:], *one.task.outputs.write(result, one.reused)]
        if page_of:
            try:
                pages.write(page_of[result.uri], one.task.job, result, destination.flags)
            except DiarizeError as error:
                failures.append(str(error))
        return notices

    _spare_others(tasks, page_of)
    with store.locked(folder):
        if destination.report is not None:
            store.make_folder(Path(destination.report))
        written = [path for task in tasks for path in task.outputs.paths]
        written += [page.path for page in page_of.values()]
        written += [folder / people.TABLE] if options.link else []
        read = [file for audio in recordings.values() for file in Job(audio, options).files]
        runner.check_outputs(written, [*read, *destination.spared])
        if (folder / "scores.json").exists() and (folder / "settings.yaml").exists():
            reporter.warn(f"{folder}: its scores and settings.yaml are eval's, not this run's")
        if options.link:
            failed = _linking(folder, tasks, options, execute, reporter, publish)
        else:
            if people.drop_table(folder):
                reporter.warn(f"{folder}: its labels are no longer linked; --link restores them")
            failed = runner.run(tasks, execute, reporter, publish)
    return failures + [cause for _, cause in failed]


def _linking(
    folder: Path,
    tasks: Sequence[Task],
    options: Options,
    execute: Executor,
    reporter: ProgressReporter,
    publish: runner.OnResult,
) -> list[tuple[Task, str]]:
    """Outputs wait until all are diarized, so the labels do not depend on which ends first."""
    register = people.load(folder, keys.networks(options.settings)["embedder"])
    done: list[tuple[Finished, Result]] = []

    def keep(one: Finished, result: Result) -> list[str]:
        done.append((one, result if result.recognised else replace(result, steps=())))
        return []

    failed = runner.run(tasks, execute, reporter, keep)
    threshold = options.settings.neural.link_threshold
    register.add([(one.key, result) for one, result in done], threshold)
    people.save(folder, register)
    for one, result in done:
        try:
            for notice in publish(one, centroids.renamed(result, register.labels(result.uri))):
                reporter.warn(f"{result.uri}: {notice}")
        except ownership.InTheWay as error:
            failed.append((one.task, str(error)))
    count = len({one.person for found in register.appearances.values() for one in found})
    reporter.say(f"{count} {'person' if count == 1 else 'people'}; see {folder / people.TABLE}")
    return failed


def _tasks(
    recordings: Mapping[str, tuple[str, ...]],
    options: Options,
    marks: TimeMarks,
    folder: Path,
    destination: Destination,
    reporter: ProgressReporter,
) -> tuple[list[Task], list[str]]:
    """A task for each recording, or why it has none."""
    format, suffix = destination.format_of(None)
    names = {uri: recording_id(audio[0]) for uri, audio in recordings.items()}
    for warning in marks.share_hints(names):
        reporter.warn(warning)
    tasks, failures = [], []
    for uri, audio in recordings.items():
        if uri != names[uri] and len(recordings) > 1:
            reporter.warn(f"{audio[0]}: another input has the same name, so its id is {uri}")
        path = folder / (store.file_stem(uri) + suffix)
        try:
            job = Job(audio, marks.apply(replace(options, uri=uri), names[uri]))
        except DiarizeError as error:
            failures.append(f"{audio[0]}: {error}")
        else:
            tasks.append(Task(job, destination.outputs(path, format, job)))
    return tasks, failures


def _folder(
    recordings: Mapping[str, tuple[str, ...]], destination: Destination, options: Options
) -> Path:
    """Where the results go, once the destination is known to suit a batch."""
    case = "--link" if options.link else "several recordings"
    if any("-" in audio for audio in recordings.values()):
        raise SettingsError(f"standard input cannot be used with {case}; save it to a file")
    if destination.output is None:
        raise SettingsError(f"with {case}, the results need a folder; give -o FOLDER")
    files = {extension.lower() for extension in (*FORMATS.values(), ".html", ".htm")}
    for option, path in (("-o", destination.output), ("--report", destination.report)):
        if path and not os.path.isdir(path) and Path(path).suffix.lower() in files:
            raise SettingsError(f"{path}: with {case}, {option} must be a folder")
    return Path(destination.output)


def _spare_others(tasks: Sequence[Task], page_of: Mapping[str, ownership.Place]) -> None:
    for task in tasks:
        task.outputs.spare_others(task.job.uri)
        if page_of:
            page_of[task.job.uri].check()


def _numbered_renames(renames: Sequence[str]) -> list[str]:
    return [
        f"--rename {change}: each recording numbers its own speakers, so {match[1]} may be "
        "someone else in each; name people with --enroll or --hints, or add --link"
        for change in renames
        if (match := re.match(r"\s*(SPEAKER[_ ]\d+)\s*=", change))
    ]
