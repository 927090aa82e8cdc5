"""Settings of the whole process, which the program may choose and the library may not."""

import atexit
import contextlib
import ctypes
import gc
import signal
import sys
from collections.abc import Iterator

# Start-up makes many objects and no garbage. The usual 700 has them searched for 35 ms more.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
# The usual 5 ms is how long imports make the decoder and the networks wait after each call.
_SWITCH_SECONDS = 0.0005
# glibc gives a chunk's arrays back to the system, and the next chunk faults them in again: 0.25 s
# in ten minutes. It now keeps arrays up to the first size, and freed memory up to the second.
_M_MMAP_THRESHOLD, _KEPT_ARRAY_BYTES = -3, 8 * 2**20
_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES = -1, 32 * 2**20


def tune() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python searches them all again as it ends, for 0.1 s
    sys.setswitchinterval(_SWITCH_SECONDS)
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # musl has no such function
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _KEPT_ARRAY_BYTES)
            mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)


class Terminated(BaseException):
    """SIGTERM or SIGHUP, raised as Ctrl-C is, so that temporary files are removed."""


@contextlib.contextmanager
def cleaning_up_if_terminated() -> Iterator[None]:
    """The body is unwound, and then the signal ends the process. A second one does so at once."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    caught = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def handle(number: int, _: object) -> None:
        for one in caught:  # a closed terminal sends SIGHUP twice
            signal.signal(one, signal.SIG_DFL if one == signal.SIGTERM else signal.SIG_IGN)
        raise Terminated(number)

    for number in caught:
        signal.signal(number, handle)
    try:
        yield
    except Terminated as stop:
        signal.signal(stop.args[0], signal.SIG_DFL)
        signal.raise_signal(stop.args[0])
        sys.exit(128 + stop.args[0])  # a container's first process outlives the signal
