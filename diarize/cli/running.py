"""``diarize run`` on one recording, and on many."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from diarize.audio.streams import regular_file
from diarize.batch import inputs, jobs, runner, store
from diarize.batch.jobs import Job
from diarize.batch.outputs import Outputs
from diarize.batch.runner import Task
from diarize.cli import batches, summary
from diarize.cli.console import Console
from diarize.errors import DiarizeError, SettingsError
from diarize.formats import FORMATS, folders, format_for, render, rttm, uem
from diarize.formats.ids import as_field, recording_id
from diarize.result import Result


@dataclass(frozen=True)
class Request:
    """The command's options. ``template`` is a job that lacks only its recording."""

    template: Job
    config: str | None
    output: str | None
    format: str | None
    report: str | None
    speech: str | None
    uem: str | None
    uri: str | None
    cores: int | None
    scheduler: str | None


def one(audio: str, request: Request, into_folder: bool, console: Console) -> None:
    uri = recording_id(audio) if request.uri is None else as_field(request.uri)
    format = format_for(None if into_folder else request.output, request.format)
    path = None if request.output is None else Path(request.output)
    if path and into_folder:
        path /= store.file_stem(uri) + FORMATS[format]
    outputs = path and Outputs(path, format, request.template.alternatives)
    if not outputs and request.template.alternatives and format != "json":
        raise SettingsError("--alternatives writes several files; give -o, or --format json")
    if request.scheduler is not None and _is_pipe(audio):
        raise SettingsError("a cluster's workers cannot read a pipe; save the audio to a file")
    batches.check(request.template)
    make_job, read = _job_maker(request)
    job = make_job(audio, uri, uri)
    report = None if request.report is None else Path(request.report)
    if report and report.is_dir():
        report /= f"{store.file_stem(uri)}.html"
    if path and into_folder:
        store.make_folder(path.parent)
    written = [*(outputs.paths if outputs else ()), *([report] if report else ())]
    runner.check_outputs(written, [audio, *read])

    with _readable_twice(job) if report else contextlib.nullcontext(job) as job:
        result = _compute(job, request, console)
        notices = list(result.notices)
        if outputs:
            notices += outputs.write(result)
        else:
            console.result(render(result, format))
        for notice in notices:
            console.warn(f"{'standard input' if audio == '-' else audio}: {notice}")
        console.say(summary.describe(result))
        if report:
            _write_report(report, job, result)


def many(paths: Sequence[str], request: Request, console: Console) -> None:
    folder, reports = _folders(paths, request)
    format = format_for(None, request.format)
    batches.check(request.template)
    execute = batches.executor(request.cores, request.scheduler, console)
    make_job, read = _job_maker(request)
    ids = inputs.unique_ids(inputs.audio_files(paths))
    tasks, failures = [], []
    for audio, uri in ids.items():
        if uri != recording_id(audio):
            console.warn(f"{audio}: another input has the same name, so its id is {uri}")
        path = folder / (store.file_stem(uri) + FORMATS[format])
        try:
            job = make_job(audio, uri, recording_id(audio))
        except DiarizeError as error:
            failures.append(f"{audio}: {error}")
        else:
            tasks.append(Task(job, Outputs(path, format, job.alternatives)))

    _spare_references(tasks)
    store.prepare(folder)
    pages = {}
    if reports:
        store.make_folder(reports)
        pages = {uri: reports / f"{store.file_stem(uri)}.html" for uri in ids.values()}
    written = [path for task in tasks for path in task.outputs.paths]
    runner.check_outputs([*written, *pages.values()], [*ids, *read])

    def then(task: Task, result: Result) -> None:
        if pages:
            _write_report(pages[result.uri], task.job, result)

    failures += batches.work_through(tasks, execute, console, then)
    batches.conclude(failures, console)


def _folders(paths: Sequence[str], request: Request) -> tuple[Path, Path | None]:
    """Where a batch's results and reports go, once the options are known to suit a batch."""
    if "-" in paths:
        raise SettingsError("standard input cannot be one of several inputs; run it alone")
    if request.uri is not None:
        raise SettingsError("--uri names one recording; leave it out with several")
    if request.output is None:
        raise SettingsError("several recordings need a folder for their results; give -o FOLDER")
    files = {extension.lower() for extension in (*FORMATS.values(), ".html", ".htm")}
    for option, path in (("-o", request.output), ("--report", request.report)):
        if path and not os.path.isdir(path) and Path(path).suffix.lower() in files:
            raise SettingsError(f"{path}: with several recordings, {option} must be a folder")
    return Path(request.output), None if request.report is None else Path(request.report)


def _spare_references(tasks: Sequence[Task]) -> None:
    """A file beside its audio that no batch wrote is probably someone's annotation."""
    for task in tasks:
        path = task.outputs.path
        beside = task.folder.resolve() == Path(task.job.audio).parent.resolve()
        if beside and path.exists() and not store.knows(task.folder, task.job.uri):
            raise DiarizeError(
                f"{path}: may be the reference for {task.job.audio}, and would be overwritten; "
                "move it, or choose another folder"
            )


def _job_maker(request: Request) -> tuple[Callable[[str, str, str], Job], list[str | Path | None]]:
    """A function from audio, id and plain name to a job; and the files that the options name."""
    speech_files = folders.expand([] if request.speech is None else [request.speech], ".rttm")
    uem_files = folders.expand([] if request.uem is None else [request.uem], ".uem")
    turns = folders.read_all(speech_files, rttm.read_turns)
    regions = folders.read_all(uem_files, uem.read)

    def make_job(audio: str, uri: str, name: str) -> Job:
        job = replace(request.template, audio=audio, uri=uri)
        if request.speech is not None:
            found = rttm.select(turns, uri if uri in turns else name, request.speech)
            job = replace(job, speech=jobs.speech_of(found))
        if request.uem is not None:
            job = replace(
                job, uem=rttm.select(regions, uri if uri in regions else name, request.uem)
            )
        return job

    clips = [clip for group in request.template.enroll.values() for clip in group]
    return make_job, [request.config, *speech_files, *uem_files, *clips]


def _compute(job: Job, request: Request, console: Console) -> Result:
    if request.scheduler is None:
        return jobs.run(job, request.cores, progress=console.shows_bars)
    with batches.executor(None, request.scheduler, console)([job]) as outcomes:
        _, outcome = next(outcomes)
    if isinstance(outcome, str):
        raise DiarizeError(outcome)
    return outcome


def _is_pipe(audio: str) -> bool:
    return audio == "-" or Path(audio).is_fifo()


@contextlib.contextmanager
def _readable_twice(job: Job) -> Iterator[Job]:
    """The job, with piped audio saved to a temporary file that errors do not mention."""
    if not _is_pipe(job.audio):
        yield job
        return
    name = "standard input" if job.audio == "-" else job.audio
    with regular_file(job.audio, name) as copy:
        try:
            yield replace(job, audio=copy)
        except DiarizeError as error:
            raise type(error)(str(error).replace(copy, name)) from None


def _write_report(path: Path, job: Job, result: Result) -> None:
    from diarize.report import write_report

    write_report(path, result, job.audio, channel=job.channel)
