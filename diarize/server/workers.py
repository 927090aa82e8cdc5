"""The threads that do the requests' work, in order of arrival, while their clients wait."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

T = TypeVar("T")
Work = Callable[[threading.Event], T]  # is given the event that cancels it


class Workers:
    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(count, "diarize-request")
        # Work waits here, since the pool's own queue would hold on to what was cancelled.
        self._free = asyncio.Semaphore(count)

    async def run(self, work: Work[T], receive: Receive) -> T:
        """``receive`` is of a request that has been read. Hanging up cancels the work."""
        cancel = threading.Event()
        working = asyncio.create_task(self._in_turn(work, cancel))
        hanging_up = asyncio.create_task(_hang_up(receive))
        try:
            await asyncio.wait([working, hanging_up], return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise ClientDisconnect
            return working.result()
        finally:
            working.cancel()
            hanging_up.cancel()
            cancel.set()

    def close(self) -> None:
        """Wait for cancelled work to remove its files."""
        self._pool.shutdown()

    async def _in_turn(self, work: Work[T], cancel: threading.Event) -> T:
        async with self._free:
            return await asyncio.wrap_future(self._pool.submit(work, cancel))


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
