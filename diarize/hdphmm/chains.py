"""Run several chains side by side, and keep their samples and traces."""

import math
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

HYPERPARAMETERS = ("gamma", "concentration", "rho")
TRACED = ("sweep", "log_likelihood", "states", *HYPERPARAMETERS)
_STRIDE = 10  # sweeps between ticks at most; a fused sampler makes them without the GIL


@dataclass
class Chain:
    """The samples kept after burn-in, the last sweep's among them, and a trace of the whole run."""

    samples: list[Sample] = field(default_factory=list)
    trace: dict[str, list[float]] = field(default_factory=lambda: {name: [] for name in TRACED})
    sweeps: int = 0
    burn_in: int = 0  # of those sweeps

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
        self.samples, self.burn_in = [], self.sweeps + burn_in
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


def traces(chains: Sequence[Chain]) -> dict[str, np.ndarray]:
    """Each traced quantity, as a (chains, points) array."""
    names = [name for chain in chains[:1] for name in chain.trace if name != "sweep"]
    return {name: np.array([chain.trace[name] for chain in chains]) for name in names}


def r_hats(chains: Sequence[Chain]) -> dict[str, float]:
    """``r_hat`` of each trace after burn-in."""
    kept = [np.greater(chain.trace["sweep"], chain.burn_in) for chain in chains]
    return {name: r_hat(trace[:, kept[0]]) for name, trace in traces(chains).items()}


def r_hat(trace: np.ndarray) -> float:
    """The split potential scale reduction of Gelman and Rubin, of a (chains, points) array.

    It is NaN for under four points, and infinite if chains stand still at different values.
    """
    half = trace.shape[1] // 2
    if half < 2:
        return math.nan
    halves = np.vstack([trace[:, :half], trace[:, -half:]]) - trace[0, 0]
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    if not within:
        return math.inf if between else 1.0
    return math.sqrt((half - 1) / half + between / within)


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
