"""The HTML pages that go with results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from diarize.batch import ownership, store
from diarize.batch.jobs import Job
from diarize.files import remove
from diarize.formats.ids import recording_id
from diarize.frontend.extraction import open_recording
from diarize.result import Result
from diarize.scoring.sheets import Document


def path_in(folder: Path, uri: str) -> Path:
    return folder / f"{store.file_stem(uri)}.html"


def write(
    place: ownership.Place,
    job: Job,
    result: Result,
    flags: Sequence[str],
    copies: Sequence[str] = (),
    **comparison: Any,
) -> None:
    """``flags`` repeat the run, and ``copies`` stand in for audio that was piped.

    ``comparison`` is what ``write_report`` needs to show the errors.
    """
    from diarize.report import write_report

    command, hints = _command(job, flags), result.hints or job.options.hints
    if result.recognised:
        from diarize.transcripts import from_result

        media = Path(job.name) if Path(job.name).is_file() else None
        comparison["transcript"] = from_result.transcript(result, media)
    with open_recording(copies or job.audio, job.options) as recording:
        place.check()
        write_report(place.path, result, recording, command=command, hints=hints, **comparison)


def repeatable(result: Result, job: Job, flags: Sequence[str]) -> Result:
    """The result with what ``diarize report`` needs to give the same page as ``write``."""
    microphones = job.audio if job.options.combine else ()
    options = (*flags, *_channel(job))
    return replace(result, hints=job.options.hints, options=options, microphones=microphones)


def write_index(path: Path, sheet: Document, pages: Mapping[str, Path]) -> None:
    from diarize import report

    report.write_index(path, sheet, {uri: page for uri, page in pages.items() if page.exists()})


def _command(job: Job, flags: Sequence[str]) -> list[str]:
    """The words that diarize, or transcribe, this recording alone."""
    audio = [f"./{file}" if file.startswith("-") and file != "-" else file for file in job.audio]
    uri = [] if job.uri == recording_id(job.name) else ["--uri", job.uri]
    name = "transcribe" if job.options.recognition else "run"
    return ["diarize", name, *audio, *flags, *_channel(job), *uri]


def _channel(job: Job) -> list[str]:
    return ["--channel", str(job.options.channel)] if job.options.channel else []


def clear(paths: Iterable[Path]) -> None:
    """Remove those that are pages of ours."""
    for path in filter(ownership.is_ours, paths):
        remove(path)
