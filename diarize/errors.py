"""Errors whose message is one line that a user can act on."""

import errno
import re

# How onnxruntime, LLVM, FFmpeg, threads and the loader each say that memory ran out.
_NO_MEMORY = re.compile(
    r"bad.alloc|out of memory|(cannot|failed to|unable to) allocate|failed to map segment"
    r"|can't start new thread",
    re.IGNORECASE,
)


class DiarizeError(Exception):
    """An input or output failed. The message names the file, the cause and the remedy."""


class SettingsError(DiarizeError):
    """A setting or option is unknown or impossible."""


class Cancelled(DiarizeError):
    """The call was stopped, because its ``cancel`` event was set."""


def unexpected(error: Exception) -> str:
    """The cause and remedy of a failure that no check foresaw."""
    if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
        return "ran out of memory; give fewer --jobs, or split the recording"
    if isinstance(error, OSError) and error.strerror:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror.lower()}; {'make room' if full else 'check the file'}"
    return (
        f"failed with {type(error).__name__}: {' '.join(str(error).split()):.200}; "
        "to see where, run it alone with DIARIZE_TRACEBACK=1"
    )
