"""Progress bars on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from tqdm import tqdm


class _Compiling(event.Listener):
    """Explains the wait on a first run."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def on_start(self, _: event.Event) -> None:
        self._bar.set_postfix_str("compiling, first run only")

    def on_end(self, _: event.Event) -> None:
        self._bar.set_postfix_str("", refresh=False)


@contextmanager
def progress_bar(name: str, total: int | None, unit: str, shown: bool) -> Iterator[tqdm]:
    with (
        tqdm(desc=name, total=total, unit=unit, disable=not shown, leave=False) as bar,
        event.install_listener("numba:compile", _Compiling(bar)),
    ):
        yield bar
