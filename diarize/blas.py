"""Holding BLAS to one thread. Chains and chunks are the parallel work, and its own would compete.

The limit is the whole process's, so calls that overlap share it, and the last to end lifts it.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@contextmanager
def single_threaded() -> Iterator[None]:
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(ThreadpoolController().select(user_api="blas").limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
