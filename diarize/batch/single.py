"""``diarize run`` on one recording, whose result is not kept for resuming."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from diarize import pipeline
from diarize.audio.spooling import regular_file
from diarize.batch import ownership, pages, runner, store
from diarize.batch.jobs import Executor, Job
from diarize.batch.outputs import Destination, Outputs
from diarize.errors import DiarizeError, SettingsError
from diarize.files import check_output, write_atomically
from diarize.result import Result


def run(
    job: Job,
    destination: Destination,
    cluster: Executor | None,
    show: Callable[[Result, Sequence[str]], None],
) -> None:
    """``show`` gets the result and all notices before the page, which takes a while, is made."""
    if cluster and any(map(_is_pipe, job.audio)):
        raise SettingsError("a cluster's workers cannot read a pipe; save the audio to a file")
    if destination.output is not None and not _is_folder(destination.output):
        check_output(destination.output, job.files)  # a graver fault than its extension
    outputs, page = _outputs(job, destination), _page(job, destination)
    pipeline.check(job.options)
    if outputs and _is_folder(destination.output):
        store.make_folder(outputs.path.parent)
    if page and _is_folder(destination.report):
        store.make_folder(page.path.parent)
    written = [*(outputs.paths if outputs else ()), *([page.path] if page else ())]
    runner.check_outputs(written, [*job.files, *destination.spared])
    if outputs:
        outputs.spare_others(job.uri)
    if page:
        page.check()

    with contextlib.ExitStack() as stack:
        if outputs and not outputs.named_by_user and store.is_batch(outputs.path.parent):
            stack.enter_context(store.locked(outputs.path.parent))
        readable = stack.enter_context(_readable_twice(job)) if page else job
        result = pages.repeatable(_compute(readable, cluster), job, destination.flags)
        result = destination.named(result)
        show(result, [*result.notices, *(_write(outputs, result, page) if outputs else ())])
        if page:
            pages.write(page, job, result, destination.flags, readable.audio)


def _write(outputs: Outputs, result: Result, page: ownership.Place | None) -> list[str]:
    """Write the files, and return notices."""
    changed = outputs.path.is_file() and not store.holds(outputs.path, outputs.content(result))
    try:
        notices = outputs.write(result)
    except ownership.InTheWay as error:
        # Unlike a batch's, this result is stored nowhere else.
        aside = _unused_name(outputs.path)
        write_atomically(aside, outputs.content(result))
        raise DiarizeError(
            f"{error.path}: was saved during this run, and is left as it is; "
            f"the new result is in {aside}"
        ) from None
    # The user named this page, so it is theirs to remove.
    if changed and page is None and ownership.is_ours(outputs.page):
        notices.append(f"{outputs.page} shows an earlier result; --report renews it")
    return notices


def _unused_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.new{n if n > 1 else ''}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _outputs(job: Job, destination: Destination) -> Outputs | None:
    """None for standard output."""
    into_folder = _is_folder(destination.output)
    format, suffix = destination.format_of(None if into_folder else destination.output)
    if destination.output is None:
        if job.options.alternatives and destination.writing:
            raise SettingsError("--alternatives writes several files; give -o")
        if job.options.alternatives and format != "json":
            raise SettingsError("--alternatives writes several files; give -o, or --format json")
        return None
    path = Path(destination.output)
    if into_folder:
        path /= store.file_stem(job.uri) + suffix
    return destination.outputs(path, format, job, named_by_user=not into_folder)


def _page(job: Job, destination: Destination) -> ownership.Place | None:
    if destination.report is None:
        return None
    path = Path(destination.report)
    if not _is_folder(destination.report):
        return ownership.Place.at(path, guarded=False)
    path = pages.path_in(path, job.uri)
    return ownership.Place.at(path, ownership.is_beside(path, job.audio))


def _is_folder(output: str | None) -> bool:
    return output is not None and (os.path.isdir(output) or output.endswith(("/", os.sep)))


def _compute(job: Job, cluster: Executor | None) -> Result:
    if cluster is None:
        return pipeline.run(job.audio, job.options)
    with cluster([job]) as outcomes:
        _, outcome = next(outcomes)
    if isinstance(outcome, str):
        raise DiarizeError(outcome)
    return outcome


def _is_pipe(audio: str) -> bool:
    return audio == "-" or Path(audio).is_fifo()


@contextlib.contextmanager
def _readable_twice(job: Job) -> Iterator[Job]:
    """The job, with piped audio saved to temporary files that errors do not mention."""
    names = {
        pipe: "standard input" if pipe == "-" else pipe for pipe in filter(_is_pipe, job.audio)
    }
    with contextlib.ExitStack() as stack:
        copies = {pipe: stack.enter_context(regular_file(pipe, names[pipe])) for pipe in names}
        try:
            yield replace(job, audio=tuple(copies.get(audio, audio) for audio in job.audio))
        except DiarizeError as error:
            message = str(error)
            for pipe, copy in copies.items():
                message = message.replace(copy, names[pipe])
            raise type(error)(message) from None
