"""Progress, as bars on standard error or to a callback, and stopping work that nobody waits for."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
Callback = Callable[[str, float], object]  # is given a stage's name and the fraction done

_NEARLY = 0.99  # a total is an estimate, so only a stage's end is reported as 1

_callback: ContextVar[Callback | None] = ContextVar("callback")
# Long work asks this between its steps. A thread cannot be stopped in any other way.
_is_abandoned: ContextVar[Callable[[], bool]] = ContextVar("is_abandoned")


class Abandoned(BaseException):
    """Like ``KeyboardInterrupt``, it is no failure of the recording, and passes their handlers."""


def stopping_when(is_abandoned: Callable[[], bool]) -> AbstractContextManager[None]:
    """Work that this thread begins within the block raises ``Abandoned`` once that is true."""
    return _setting(_is_abandoned, is_abandoned)


def reporting_to(callback: Callback | None) -> AbstractContextManager[None]:
    """The stages that this thread begins within the block report to ``callback``."""
    return _setting(_callback, callback)


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def checkpoint() -> Callable[[], None]:
    """A function that stops this thread's work if it is abandoned. Any thread may call it."""
    is_abandoned = _is_abandoned.get(None)

    def check() -> None:
        if is_abandoned and is_abandoned():
            raise Abandoned

    return check


class Stage:
    """How far one stage is. Any thread may advance it, but only one at a time."""

    def __init__(self, name: str, total: int | None, bar: tqdm) -> None:
        self.done: float = 0
        self.total = total
        self._name, self._bar, self._fraction = name, bar, -1.0
        self._check, self._callback = checkpoint(), _callback.get(None)

    def advance(self, amount: float) -> None:
        self.done += amount
        self._bar.total = self.total
        # A count is shown in whole units, and a share of 1 as it is.
        self._bar.update((self.done if self.total == 1 else int(self.done)) - self._bar.n)
        self.report(min(self.done / self.total, _NEARLY) if self.total else 0.0)

    def report(self, fraction: float) -> None:
        """The callback never sees a step back, though the total may grow."""
        if self._callback and fraction > self._fraction:
            self._fraction = fraction
            self._callback(self._name, fraction)
        self._check()


@contextmanager
def stage(name: str, total: int | None, shown: bool, **style: Any) -> Iterator[Stage]:
    """``shown`` gives it a bar, in tqdm's ``style``. Abandoned work stops wherever it advances."""
    with (
        tqdm(desc=name, total=total, disable=not shown, leave=False, **style) as bar,
        ExitStack() as stack,
        ThreadPoolExecutor(1, "diarize-import") as pool,
    ):
        if shown:  # on a thread, so that the work need not wait for numba's import
            pool.submit(lambda: stack.enter_context(_showing_compilation(bar)))
        current = Stage(name, total, bar)
        current.report(0.0)
        yield current
        current.report(1.0)


def _showing_compilation(bar: tqdm) -> AbstractContextManager[object]:
    """Explains the wait on a first run."""
    import numba  # the whole package, which waits for any thread that is importing it

    class Listener(numba.core.event.Listener):
        def on_start(self, _: object) -> None:
            bar.set_postfix_str("compiling, first run only")

        def on_end(self, _: object) -> None:
            bar.set_postfix_str("", refresh=False)

    return numba.core.event.install_listener("numba:compile", Listener())
