"""One recording's work, as a value that can be sent to another process or machine."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from diarize.errors import DiarizeError, unexpected
from diarize.recognition.keeper import WhisperKeeper
from diarize.result import Result
from diarize.settings.clips import file_of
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
        clips = [file_of(clip) for group in self.options.enroll.values() for clip in group]
        return [*self.audio, *clips, *filter(None, [self.options.settings.neural.embedder])]


class Died(str):
    """The outcome of a job whose process was killed, which says nothing of the job itself."""


# A result, or the one line that says why there is none.
Outcome = Result | str
# Within the ``with`` block, each job's index and outcome as it ends. Leaving stops what remains.
Executor = Callable[[Sequence[Job]], AbstractContextManager[Iterator[tuple[int, Outcome]]]]


def attempt(job: Job, cores: int | None, whisper: WhisperKeeper | None = None) -> Outcome:
    """Run the job. Whatever goes wrong costs only this recording. ``whisper`` is the worker's."""
    from diarize import pipeline

    run = pipeline.run if whisper is None else partial(pipeline.run, whisper=whisper)
    try:
        result = run(job.audio, replace(job.options, jobs=cores, progress=False))
        return _slimmed(result, job.options)
    except DiarizeError as error:
        named = any(audio in str(error) for audio in job.audio)
        return str(error) if named else f"{job.name}: {error}"
    except Exception as error:
        return f"{job.name}: {unexpected(error)}"


def _slimmed(result: Result, options: Options) -> Result:
    """With only those of its arrays that the batch will use: it is pickled, and may be held."""
    unused: dict[str, Any] = {"posterior": None}
    if not options.link:
        unused["voices"] = {}
    if not options.recognition:
        unused["step_probabilities"] = {}
    return replace(result, **unused)
