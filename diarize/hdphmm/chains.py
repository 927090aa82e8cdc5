"""Run several chains side by side, and keep their samples and traces."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from diarize.hdphmm.sample import Sample, Sampler

A = TypeVar("A")
B = TypeVar("B")
Tick = Callable[[int], None]  # reports sweeps done; raises when the work should stop

TRACED = ("sweep", "log_likelihood", "states", "gamma", "concentration", "rho")
_STRIDE = 10  # sweeps between ticks at most; a fused sampler makes them without the GIL


@dataclass
class Chain:
    """The samples kept after burn-in, the last sweep's among them, and a trace of the whole run."""

    samples: list[Sample] = field(default_factory=list)
    trace: dict[str, list[float]] = field(default_factory=lambda: {name: [] for name in TRACED})
    sweeps: int = 0

    def run(
        self,
        sampler: Sampler,
        sweeps: int,
        burn_in: int,
        thin: int,
        tick: Tick,
        trace_every: int = 1,
    ) -> None:
        """Continue for ``sweeps``; what was kept before becomes burn-in."""
        self.samples = []
        done = 0
        for sweep in range(1, sweeps + 1):
            kept = sweep > burn_in and (sweeps - sweep) % thin == 0
            recorded = kept or (sweeps - sweep) % trace_every == 0
            if not recorded and sweep - done < _STRIDE:
                continue
            sampler.sweep(sweep - done)
            self.sweeps += sweep - done
            if recorded:
                sample = sampler.sample
                self._record(sample, getattr(sampler, "effective_truncation", None))
                if kept:
                    self.samples.append(replace(sample, path=sample.path.astype(np.int16)))
            tick(sweep - done)
            done = sweep

    def _record(self, sample: Sample, effective_truncation: float | None) -> None:
        dynamics = sample.transitions
        states = int(np.count_nonzero(np.bincount(sample.path)))
        row = (self.sweeps, sample.log_likelihood, states)
        hyperparameters = (dynamics.gamma, dynamics.concentration, dynamics.rho)
        for name, value in zip(TRACED, row + hyperparameters, strict=True):
            self.trace[name].append(value)
        if effective_truncation is not None:
            self.trace.setdefault("effective_truncation", []).append(effective_truncation)


def generators(seed: int, count: int) -> list[Generator]:
    """One independent stream per chain, so that results do not depend on scheduling."""
    return np.random.default_rng(seed).spawn(count)


class _StoppedError(Exception):
    pass


def in_parallel(
    work: Callable[[A, Tick], B], items: Sequence[A], jobs: int, progress: Tick | None = None
) -> list[B]:
    """``work`` on each item, on threads. An interrupt or a failure stops all at their next tick."""
    stop, lock = threading.Event(), threading.Lock()

    def tick(sweeps: int) -> None:
        if stop.is_set():
            raise _StoppedError
        if progress is not None:
            with lock:
                progress(sweeps)

    if jobs == 1 or len(items) == 1:
        return [work(item, tick) for item in items]
    pool = ThreadPoolExecutor(jobs, "diarize-chain")
    try:
        futures = [pool.submit(work, item, tick) for item in items]
        while True:  # in short waits, which Ctrl-C can interrupt on every platform
            done, pending = wait(futures, 0.2, FIRST_EXCEPTION)
            results = [future.result() for future in futures if future in done]
            if not pending:
                return results
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
