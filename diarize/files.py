"""Writing outputs, so that a failure never costs the user a file."""

import contextlib
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from diarize.errors import DiarizeError

PathLike = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    for source in inputs:
        if source is not None and _same_file(path, source):
            raise DiarizeError(
                f"{path}: the output would overwrite the input {source}; choose another name"
            )
    try:
        if not _is_stream(path):
            # Only a real attempt tells: permission bits say nothing of read-only mounts.
            temporary = _beside(_target(path))
            temporary.touch(exist_ok=False)
            temporary.unlink()
        elif not os.access(path, os.W_OK):
            raise DiarizeError(f"{path}: is not writable; choose another output")
    except OSError as error:
        raise cannot_write(path, error) from None


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Write all of ``data`` (text as UTF-8) or leave ``path`` as it was.

    A symbolic link is followed, and an existing file keeps its permissions.
    """
    content = data.encode("utf-8", "replace") if isinstance(data, str) else data
    try:
        if _is_stream(path):
            # Appending, so that `-o /dev/stdout >> log` does not empty the log.
            with open(path, "ab") as stream:
                stream.write(content)
        else:
            _replace(_target(path), content)
    except OSError as error:
        raise cannot_write(path, error) from None


def stamp(path: PathLike) -> tuple[int, int] | None:
    """What saving the file changes. None if there is none, or if it is a pipe or a device."""
    with contextlib.suppress(OSError):
        if not _is_stream(path):
            status = os.stat(path)
            return status.st_mtime_ns, status.st_size
    return None


def remove(path: Path) -> None:
    """Delete a file of ours that is out of date, if it is there."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DiarizeError(
            f"{path}: is out of date and cannot be removed ({cause}); remove it yourself"
        ) from None


def _replace(target: Path, content: bytes) -> None:
    temporary = _beside(target)
    try:
        with open(temporary, "xb") as file:
            # There may be no old file, and some file systems have no owners or modes.
            with contextlib.suppress(OSError):
                old = target.stat()
                temporary.chmod(stat.S_IMODE(old.st_mode))
                if hasattr(os, "chown"):
                    os.chown(temporary, old.st_uid, old.st_gid)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise DiarizeError(f"{path}: is a folder; give the name of a file")
    if not target.parent.is_dir():
        raise DiarizeError(f"{path}: the folder {target.parent} does not exist; create it first")
    if target.exists() and not os.access(target, os.W_OK):
        raise DiarizeError(f"{path}: is read-only; change its permissions or choose another name")
    return target


def _beside(target: Path) -> Path:
    return target.with_name(f".diarize-{os.urandom(6).hex()}.tmp")


def _is_stream(path: PathLike) -> bool:
    """Devices, pipes and open descriptors are written to, never replaced."""
    if _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return True
    try:
        mode = os.stat(path).st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _same_file(output: PathLike, source: PathLike) -> bool:
    try:
        written = os.stat(output)
        read = os.fstat(0) if source == "-" else os.stat(source)
    except OSError:
        return False
    return stat.S_ISREG(written.st_mode) and os.path.samestat(written, read)


def cannot_write(path: PathLike, error: OSError) -> DiarizeError:
    cause = (error.strerror or str(error)).lower()
    return DiarizeError(f"{path}: cannot be written ({cause}); choose another place for it")
