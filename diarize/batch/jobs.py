"""One recording's work, as a value that can be sent to another process or machine."""

import hashlib
import json
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from importlib import metadata

from diarize.errors import DiarizeError
from diarize.formats.uem import joined
from diarize.result import Result
from diarize.settings.sections import Settings
from diarize.turns import Span, Turn


@dataclass(frozen=True)
class Job:
    """The arguments of ``pipeline.run`` that can change its result, under the same names."""

    audio: str
    uri: str
    config: Settings
    num_speakers: int | None = None
    min_speakers: int | None = None
    max_speakers: int | None = None
    speech: Sequence[Span] | None = None
    uem: Sequence[Span] | None = None
    channel: int | None = None
    alternatives: int = 0
    enroll: Mapping[str, Sequence[str]] = field(default_factory=dict)


# A result, or the one line that says why there is none.
Outcome = Result | str
# Within the ``with`` block, each job's index and outcome as it ends. Leaving stops what remains.
Executor = Callable[[Sequence[Job]], AbstractContextManager[Iterator[tuple[int, Outcome]]]]


def speech_of(turns: Iterable[Turn]) -> list[Span]:
    """When anyone speaks. Some references start a little before zero."""
    return joined((max(turn.start, 0.0), turn.end) for turn in turns)


def package_version() -> str:
    return metadata.version("sticky-diarize")


def run(job: Job, cores: int | None, progress: bool = False) -> Result:
    from diarize import pipeline

    return pipeline.run(**vars(job), jobs=cores, progress=progress)


def attempt(job: Job, cores: int | None, progress: bool = False) -> Outcome:
    """Like ``run``, but whatever goes wrong costs only this recording."""
    try:
        return run(job, cores, progress)
    except DiarizeError as error:
        return str(error) if job.audio in str(error) else f"{job.audio}: {error}"
    except MemoryError:
        return f"{job.audio}: ran out of memory; give fewer --jobs, or split the recording"
    except Exception as error:
        return f"{job.audio}: failed with {error!r}; run it alone to see where"


def key(job: Job) -> str:
    """Equal for two jobs only if they give the same result. Files count by content, not name."""
    described = vars(job) | {
        "audio": _digest(job.audio),
        "config": job.config.to_dict(),
        "enroll": [[name, list(map(_digest, paths))] for name, paths in job.enroll.items()],
        "package": package_version(),
    }
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _digest(path: str) -> str:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise DiarizeError(f"{path}: is not a regular file; a batch cannot read pipes")
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        raise DiarizeError(f"{path}: no such file; check the path") from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DiarizeError(f"{path}: cannot be read ({cause}); check the file") from None
