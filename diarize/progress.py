"""Progress bars on standard error, and stopping work that nobody waits for."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

from tqdm import tqdm

# Long work asks this between its steps. A thread cannot be stopped in any other way.
_is_abandoned: ContextVar[Callable[[], bool]] = ContextVar("is_abandoned")


class Abandoned(BaseException):
    """Like ``KeyboardInterrupt``, it is no failure of the recording, and passes their handlers."""


@contextmanager
def stopping_when(is_abandoned: Callable[[], bool]) -> Iterator[None]:
    """Work that this thread begins within the block raises ``Abandoned`` once that is true."""
    token = _is_abandoned.set(is_abandoned)
    try:
        yield
    finally:
        _is_abandoned.reset(token)


def checkpoint() -> Callable[[], None]:
    """A function that stops this thread's work if it is abandoned. Any thread may call it."""
    is_abandoned = _is_abandoned.get(None)

    def check() -> None:
        if is_abandoned and is_abandoned():
            raise Abandoned

    return check


@contextmanager
def progress_bar(name: str, total: int | None, unit: str, shown: bool) -> Iterator[tqdm]:
    with (
        tqdm(desc=name, total=total, unit=unit, disable=not shown, leave=False) as bar,
        ExitStack() as stack,
        ThreadPoolExecutor(1, "diarize-import") as pool,
    ):
        if shown:  # on a thread, so that the work need not wait for numba's import
            pool.submit(lambda: stack.enter_context(_showing_compilation(bar)))
        yield bar


def _showing_compilation(bar: tqdm) -> AbstractContextManager[object]:
    """Explains the wait on a first run."""
    import numba  # the whole package, which waits for any thread that is importing it

    class Listener(numba.core.event.Listener):
        def on_start(self, _: object) -> None:
            bar.set_postfix_str("compiling, first run only")

        def on_end(self, _: object) -> None:
            bar.set_postfix_str("", refresh=False)

    return numba.core.event.install_listener("numba:compile", Listener())
