"""One recording's work, as a value that can be sent to another process or machine."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from diarize.errors import DiarizeError, unexpected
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


class Died(str):
    """The outcome of a job whose process was killed, which says nothing of the job itself."""


# A result, or the one line that says why there is none.
Outcome = Result | str
# Within the ``with`` block, each job's index and outcome as it ends. Leaving stops what remains.
Executor = Callable[[Sequence[Job]], AbstractContextManager[Iterator[tuple[int, Outcome]]]]


def attempt(job: Job, cores: int | None) -> Outcome:
    """Run the job. Whatever goes wrong costs only this recording."""
    from diarize import pipeline

    try:
        return pipeline.run(job.audio, replace(job.options, jobs=cores, progress=False))
    except DiarizeError as error:
        named = any(audio in str(error) for audio in job.audio)
        return str(error) if named else f"{job.name}: {error}"
    except Exception as error:
        return f"{job.name}: {unexpected(error)}"
