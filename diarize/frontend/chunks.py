"""Cut a stream of audio into fixed chunks, and work on them in parallel in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from diarize.progress import checkpoint

A = TypeVar("A")
B = TypeVar("B")


def chunks(blocks: Iterable[np.ndarray], size: int, margin: int) -> Iterator[np.ndarray]:
    """Runs of ``size`` samples (the last may be shorter) with ``margin`` more on either side.

    Margins beyond the ends of the audio are zeros. The cuts do not depend on the blocks' sizes.
    """
    zeros = np.zeros(margin, np.float32)
    held, count = [zeros], margin
    for block in blocks:
        held.append(block)
        count += len(block)
        while count >= size + 2 * margin:
            joined = np.concatenate(held) if len(held) > 1 else held[0]
            yield joined[: size + 2 * margin]
            held, count = [joined[size:]], count - size
    rest = np.concatenate([*held, zeros])
    for start in range(0, count - margin, size):
        yield rest[start : start + size + 2 * margin]


def ordered_map(function: Callable[[A], B], items: Iterable[A], jobs: int) -> Iterator[B]:
    """``map`` on ``jobs`` threads that reads only a few items ahead.

    Work that is abandoned stops before the next item, though that may have been read long ago.
    """
    check = checkpoint()

    def work(item: A) -> B:
        check()
        return function(item)

    if jobs == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(jobs, "diarize-chunk")
    pending: deque[Future[B]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > min(2 * jobs, 32):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
