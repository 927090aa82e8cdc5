"""Time the blocked sampler beside a matrix product and hmmlearn. Run it on an idle machine."""

import argparse
import logging
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits

from diarize.hdphmm import Gaussian, Transitions
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.chains import Tick, in_parallel
from diarize.hdphmm.data import Data

TRANSITIONS = Transitions(15, gamma=(12, 2), concentration=(6, 1), rho=(500, 5))
MIXTURES = Gaussian(30, mean_scale=0.75, covariance_scale=1, degrees=1000, sigma=(1, 0.5))


def burnt_in(rows: int, emissions: Gaussian, rows_per_step: int, seed: int = 0) -> BlockedSampler:
    """A chain that has settled on simulated data of 19 dimensions with six multimodal speakers."""
    rng = np.random.default_rng(0)
    speakers = rng.integers(6, size=rows // 20).repeat(20)
    means = 0.6 * rng.normal(size=(6, 1, 19)) + 0.6 * rng.normal(size=(6, 10, 19))
    values = means[speakers, rng.integers(10, size=rows)] + rng.normal(size=(rows, 19))
    sampler = BlockedSampler(
        TRANSITIONS,
        emissions.adapted(values),
        Data.join([values], rows_per_step),
        np.random.default_rng(seed),
        speakers[::rows_per_step].copy(),
    )
    for _ in range(30):
        sampler.sweep()
    return sampler


def medians(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Milliseconds for each call; they take turns, so that all meet the same conditions."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats):
        for call, taken in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            taken.append(1000 * (time.perf_counter() - start))
    return [statistics.median(taken) for taken in times]


def many_sweeps(sampler: BlockedSampler, _: Tick) -> None:
    for _call in range(10):
        sampler.sweep(10)  # as a Chain does


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=shape).astype(np.float32) for shape in ((7200, 19), (19, 735)))
    chains = [burnt_in(7200, MIXTURES, 2, seed) for seed in (0, 1)]
    sweep, product = medians(200, chains[0].sweep, lambda: left @ right)
    print(f"sweep {sweep:.2f} ms, product {product:.2f} ms: {sweep / product:.2f} (at most 1.5)")

    one, two = medians(9, *(partial(in_parallel, many_sweeps, chains[:n], n) for n in (1, 2)))
    print(f"two chains {two:.0f} ms, one chain {one:.0f} ms: {two / one:.2f} (at most 1.2)")

    lengths = (3600, 7200, 14400, 28800, 57600)
    times = medians(30, *(burnt_in(rows, MIXTURES, 2).sweep for rows in lengths))
    print(", ".join(f"{n} blocks {ms:.1f} ms" for n, ms in zip(lengths, times, strict=True)))

    single = burnt_in(10_000, Gaussian(), 1)
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    peer = GaussianHMM(15, "full", n_iter=1, random_state=0).fit(single.data.values)
    peer.init_params = ""  # so that a further fit is one EM iteration and nothing else
    twenty, em = medians(
        15, lambda: [single.sweep() for _ in range(20)], lambda: peer.fit(single.data.values)
    )
    sweep = twenty / 20
    print(f"hmmlearn {em:.0f} ms, Gaussian sweep {sweep:.2f} ms: {em / sweep:.0f} (at least 40)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
