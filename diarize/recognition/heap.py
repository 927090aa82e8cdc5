"""Handing freed memory back to the system before the model is loaded."""

import contextlib
import ctypes
import gc
import sys


def release_freed() -> None:
    """glibc keeps what diarizing freed, and Whisper's threads would take theirs on top of it."""
    gc.collect()
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # musl has no such function
            ctypes.CDLL(None).malloc_trim(0)
