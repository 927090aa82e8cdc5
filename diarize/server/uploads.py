"""A request's audio as the Pipeline's arguments, and the Pipeline's errors as replies."""

import base64
import re
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from diarize.errors import Cancelled, DiarizeError, SettingsError
from diarize.server.errors import ApiError, failure, out_of_room
from diarize.server.forms import Upload

T = TypeVar("T")

_REFERENCES = "known_speaker_references"
_LONGEST_NAME = 255  # as file systems allow; errors repeat it


@dataclass(frozen=True)
class _Named:
    """An open file under the client's name for it, which is shown and never opened."""

    name: str
    read: Callable[[int], bytes]


def process(call: Callable[..., T], form: Upload, cancel: threading.Event, **options: Any) -> T:
    """``call`` is the Pipeline or its ``transcribe``. Whatever goes wrong is an ``ApiError``."""
    name = re.split(r"[/\\]", form.file.filename or "")[-1][-_LONGEST_NAME:] or "audio"
    fields: dict[str, str] = {}  # what the client calls each temporary file
    try:
        with tempfile.TemporaryDirectory(prefix="diarize-") as folder:
            enroll = defaultdict(list)
            for index, (person, sound) in enumerate(_known_speakers(form)):
                path = Path(folder, f"{index}.clip")
                path.write_bytes(sound)
                enroll[person].append(path)
                fields[str(path)] = f"{_REFERENCES}[{index}]"
            audio = _Named(name, form.file.file.read)
            return call(audio, enroll=enroll, cancel=cancel, **form.counts, **options)
    except (ApiError, Cancelled):
        raise
    except Exception as error:
        raise out_of_room(error) or _blamed(error, name, fields) from None


def _known_speakers(form: Upload) -> list[tuple[str, bytes]]:
    names, references = form.known_speaker_names, form.known_speaker_references
    if len(names) != len(references):
        raise ApiError(
            400,
            f"known_speaker_names has {len(names)} and {_REFERENCES} has {len(references)}; "
            "give one reference for each name",
            _REFERENCES,
        )
    return [(names[i].strip(), _decoded(url, i)) for i, url in enumerate(references)]


def _decoded(url: str, index: int) -> bytes:
    """Only a data URL: urllib would also fetch an address, or open a path."""
    header, _, content = url.strip().partition(",")
    try:
        if header.lower().startswith("data:") and header.lower().endswith(";base64"):
            return base64.b64decode("".join(content.split()), validate=True)
    except ValueError:
        pass
    raise ApiError(
        400,
        f"{_REFERENCES}[{index}]: is not a data URL; send the audio as data:audio/wav;base64,...",
        _REFERENCES,
    )


def _blamed(error: Exception, name: str, fields: dict[str, str]) -> ApiError:
    """An error begins with the file at fault, or names the command's option."""
    if not isinstance(error, DiarizeError):
        return failure(error)
    subject, _, cause = str(error).partition(": ")
    if subject in fields:
        return ApiError(400, f"{fields[subject]}: {cause}", _REFERENCES)
    if str(error).startswith(f"{name}: "):
        return ApiError(400, str(error), "file")
    if not isinstance(error, SettingsError):
        return failure(error, str(error))
    if str(error).startswith("--enroll"):
        remedy = "install its models, and start the server with -c neural"
        return ApiError(400, f"known speakers need the neural preset; {remedy}", _REFERENCES)
    flags = re.compile(r"--(language|\w+-speakers)")
    named = [flag.replace("-", "_") for flag in flags.findall(str(error))]
    message = flags.sub(lambda flag: flag[1].replace("-", "_"), str(error))
    return ApiError(400, message, named[0] if named else None)
