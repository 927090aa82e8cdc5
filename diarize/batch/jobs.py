"""One recording's work, as a value that can be sent to another process or machine."""

import hashlib
import json
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, fields, replace
from importlib import metadata

from diarize.errors import DiarizeError
from diarize.result import Result
from diarize.settings.options import Options


@dataclass(frozen=True)
class Job:
    audio: tuple[str, ...]  # one file, or one for each microphone
    options: Options

    @property
    def uri(self) -> str:
        return self.options.uri

    @property
    def name(self) -> str:
        """What errors call it."""
        return self.audio[0]

    @property
    def files(self) -> list[str]:
        """All that it reads."""
        clips = [clip for group in self.options.enroll.values() for clip in group]
        return [*self.audio, *clips, *filter(None, [self.options.settings.neural.embedder])]


# A result, or the one line that says why there is none.
Outcome = Result | str
# Within the ``with`` block, each job's index and outcome as it ends. Leaving stops what remains.
Executor = Callable[[Sequence[Job]], AbstractContextManager[Iterator[tuple[int, Outcome]]]]


def package_version() -> str:
    return metadata.version("sticky-diarize")


def attempt(job: Job, cores: int | None) -> Outcome:
    """Run the job. Whatever goes wrong costs only this recording."""
    from diarize import pipeline

    try:
        return pipeline.run(job.audio, replace(job.options, jobs=cores, progress=False))
    except DiarizeError as error:
        named = any(audio in str(error) for audio in job.audio)
        return str(error) if named else f"{job.name}: {error}"
    except MemoryError:
        return f"{job.name}: ran out of memory; give fewer --jobs, or split the recording"
    except Exception as error:
        return f"{job.name}: failed with {error!r}; run it alone to see where"


def key(job: Job) -> str:
    """Equal for two jobs only if they give the same result. Files count by content, not name."""
    options = asdict(job.options)
    described = {field.name: options[field.name] for field in fields(Options) if field.compare} | {
        "audio": list(map(_digest, job.audio)),
        "enroll": [[name, list(map(_digest, paths))] for name, paths in options["enroll"].items()],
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
