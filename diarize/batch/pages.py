"""The HTML pages that go with results."""

from pathlib import Path

from diarize.batch.corpus import Item
from diarize.batch.jobs import Job
from diarize.result import Result


def write(path: Path, job: Job, result: Result, item: Item | None = None) -> None:
    """With the corpus's ``item``, the page shows the errors."""
    from diarize.report import write_report

    reference, uem = (item.reference.turns, item.uem) if item else (None, None)
    write_report(path, result, job.audio[0], reference, uem, job.options.channel)
