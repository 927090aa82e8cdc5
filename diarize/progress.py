"""Progress bars on standard error."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager

from tqdm import tqdm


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
