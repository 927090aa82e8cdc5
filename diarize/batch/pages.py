"""The HTML pages that go with results."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from diarize.batch import ownership, store
from diarize.batch.corpus import Item
from diarize.batch.jobs import Job
from diarize.files import remove
from diarize.frontend.hearing import open_recording
from diarize.result import Result
from diarize.scoring import Protocol
from diarize.scoring.sheets import Document


def path_in(folder: Path, uri: str) -> Path:
    return folder / f"{store.file_stem(uri)}.html"


def write(
    path: Path, job: Job, result: Result, flags: Sequence[str], given: Sequence[str] = ()
) -> None:
    from diarize.report import write_report

    with open_recording(job.audio, job.options) as recording:
        write_report(path, result, recording)


def write_errors(
    path: Path, job: Job, result: Result, flags: Sequence[str], item: Item, protocol: Protocol
) -> None:
    """A page that shows the result against the reference."""
    from diarize.report import write_report

    with open_recording(job.audio, job.options) as recording:
        write_report(path, result, recording, item.reference.turns, item.uem)


def write_index(path: Path, sheet: Document, pages: Mapping[str, Path]) -> None:
    pass


def clear(paths: Iterable[Path]) -> None:
    """Remove those that are pages of ours."""
    for path in filter(ownership.is_ours, paths):
        remove(path)
