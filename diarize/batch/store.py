"""A batch's folder, and the record in it of what is already done.

FOLDER/ID.rttm             what the user asked for
FOLDER/.diarize/ID.json    the whole result, and the key of the job that gave it
FOLDER/.diarize/lock       held by the run that is writing here
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import filelock
import numpy as np

from diarize.errors import DiarizeError
from diarize.files import cannot_write, check_output, write_atomically
from diarize.formats import json_result
from diarize.formats.folders import BATCH_MARKER
from diarize.recognised import Recognised
from diarize.result import Result

VERSION = 1

_LONGEST_NAME = 200  # bytes; file systems allow 255, and extensions follow


def file_stem(uri: str) -> str:
    """The id as a file name that stays inside the folder and is not hidden."""
    stem = re.sub(r'[/\\:*?"<>|\0-\x1f]|^\.', "_", uri)
    encoded = stem.encode("utf-8", "replace")
    if stem == uri and len(encoded) <= _LONGEST_NAME:
        return stem
    # The digest keeps apart ids that differ only in what was replaced or cut.
    digest = hashlib.sha256(uri.encode("utf-8", "replace")).hexdigest()[:8]
    return f"{encoded[:_LONGEST_NAME].decode(errors='ignore')}-{digest}"


def make_folder(folder: Path, mode: int = 0o777) -> None:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise DiarizeError(f"{folder}: a file is in the way; choose another folder") from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DiarizeError(f"{folder}: cannot be created ({cause}); choose another") from None


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and keep other runs out of it. The system unlocks it if we are killed."""
    make_folder(folder)
    make_folder(folder / BATCH_MARKER)
    check_output(folder / BATCH_MARKER / "probe")
    path = folder / BATCH_MARKER / "lock"
    lock = filelock.FileLock(path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise DiarizeError(
            f"{folder}: another run is writing to this folder; wait for it, or choose another"
        ) from None
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        yield
    finally:
        lock.release()


def is_batch(folder: Path) -> bool:
    return (folder / BATCH_MARKER).is_dir()


def check_version(path: Path, found: int, known: int) -> None:
    if found > known:
        raise DiarizeError(
            f"{path}: has format version {found} and this diarize reads version {known}; "
            "upgrade diarize, or choose another folder"
        )


def load(folder: Path, uri: str, key: str | None = None) -> Result | None:
    """The stored result, unless it is missing, damaged or of another job than ``key``'s."""
    path = _record(folder, uri)
    try:
        record = json.loads(path.read_bytes())
        version = int(record["version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    check_version(path, version, VERSION)
    with contextlib.suppress(DiarizeError, ValueError, KeyError, TypeError):
        if key in (None, record["key"]):
            steps = tuple((float(start), float(end)) for start, end in record["steps"])
            stored = json_result.loads(json.dumps(record["result"]), path)
            words = record.get("recognised") and Recognised.from_dict(record["recognised"])
            listed = record.get("step_probabilities", {})
            shares = {name: np.array(listed[name], "f4") for name in listed}
            stored = replace(stored, steps=steps, step_probabilities=shares, recognised=words)
            return Result(**vars(stored))
    return None


def save(folder: Path, key: str, result: Result) -> None:
    record = {
        "version": VERSION,
        "key": key,
        "result": json.loads(json_result.dumps(result)),
        "steps": [[float(start), float(end)] for start, end in result.steps],
    }
    if result.recognised:
        record["recognised"] = asdict(result.recognised)
        record["step_probabilities"] = {
            name: [float(str(p)) for p in shares]  # the fewest digits that give the same float32
            for name, shares in result.step_probabilities.items()
        }
    write_atomically(_record(folder, result.uri), json.dumps(record))


def knows(folder: Path, uri: str) -> bool:
    """Whether a batch has ever written this recording's result here."""
    return _record(folder, uri).exists()


def holds(path: Path, text: str | bytes) -> bool:
    """Whether the file already has exactly this content."""
    content = text.encode("utf-8", "replace") if isinstance(text, str) else text
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def _record(folder: Path, uri: str) -> Path:
    return folder / BATCH_MARKER / f"{file_stem(uri)}.json"
