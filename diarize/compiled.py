"""How numerical kernels are compiled: free of the GIL, and cached on disk wherever possible.

Compiling is most of a first run. Every allocation, slice and random draw in a kernel adds tenths
of a second to it, so the kernels of the default preset only loop over arrays that they are given.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.extending import overload

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: Any = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_NEWEST_KNOWN_NUMBA = (0, 68)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` when Python first calls it."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(nogil=True, **_OPTIONS, **options)(function)
    if numba.version_info.short <= _NEWEST_KNOWN_NUMBA:
        _load_without_the_compiler(compiled._cache)
    _tolerate_faults(compiled._cache)
    with suppress(AttributeError, OSError):  # numba's own stamp covers only the kernel's file
        compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
    return compiled


def in_place_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, so that numba need not count references to its arrays.

    Counting them at every call of a subroutine takes longer than the work, and to compile.
    """
    known = numba.version_info.short <= _NEWEST_KNOWN_NUMBA  # the option is numba's own
    return kernel(function, _nrt=False) if known else kernel(function)


def subroutine(function: F) -> F:
    """Let kernels call ``function``. Called from Python it stays Python, and compiles nothing."""
    return in_kernels(function)(function)


def in_kernels(function: Callable[..., Any]) -> Callable[[F], F]:
    """Give kernels the decorated loops in place of ``function``, which is written for NumPy."""

    def register(loops: F) -> F:
        overload(function, jit_options=_OPTIONS, strict=False)(lambda *_: loops)
        return loops

    return register


@contextmanager
def in_background(*calls: Callable[[], object]) -> Iterator[None]:
    """Make ``calls``, which compile kernels or load them, on a thread while the body runs."""
    over = threading.Event()

    def work() -> None:
        with suppress(Exception):  # the kernel's first real call will raise it again
            for call in calls:
                if not over.is_set():
                    call()

    thread = threading.Thread(target=work, name="diarize-compile")
    thread.start()
    try:
        yield
    except Exception:
        over.set()
        thread.join()
        raise
    finally:  # an interrupt does not wait
        over.set()
    thread.join()


@cache
def _stamp(module: str) -> tuple[tuple[str, int, int], ...]:
    """Changes with the file of this module, or of any in its package that it imports from.

    A kernel holds a copy of every subroutine and constant that it uses, wherever those are written.
    """
    package, reached, waiting = module.partition(".")[0], {module}, [module]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            name = value.__name__ if isinstance(value, ModuleType) else _module_of(value)
            # A package's names depend on what else has been imported, so it is passed over.
            own = name.partition(".")[0] == package and not hasattr(sys.modules[name], "__path__")
            if own and name not in reached:
                reached.add(name)
                waiting.append(name)
    files = {name: os.stat(sys.modules[name].__file__ or "") for name in sorted(reached)}
    return tuple((name, file.st_mtime_ns, file.st_size) for name, file in files.items())


def _module_of(value: object) -> str:
    return str(getattr(value, "__module__", ""))


def _tolerate_faults(cache: Any) -> None:
    """A cache only saves time. One that is damaged is made anew, and one that is full is left."""
    load, save = cache.load_overload, cache.save_overload

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            with suppress(OSError):
                cache.flush()  # or saving would stumble over the same index
            return None

    def save_overload(signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            save(signature, compiled)

    cache.load_overload, cache.save_overload = load_overload, save_overload


def _load_without_the_compiler(cache: Any) -> None:
    """Before numba looks in its cache it imports all that it can compile, and scipy.linalg.

    That takes a third of a second, and cached code needs only numba's runtime. This reaches into
    numba, so a version that the tests have not seen keeps its own way.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
