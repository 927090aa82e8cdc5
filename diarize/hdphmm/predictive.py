"""Conjugate clusters with their parameters integrated out, for the direct assignment sampler.

A cluster is a row of a table: its size, then what its predictive density needs.

    multinomial   size | a pseudocount plus the count of each symbol
    Gaussian      size | log normaliser | posterior mean (D) | scale matrix (D * D) | its Cholesky

``prior`` is (pseudocount, degrees); zero degrees marks a multinomial.
"""

import math
from typing import Any

import numpy as np

from diarize.compiled import subroutine
from diarize.hdphmm.gaussian_updates import cholesky
from diarize.hdphmm.multinomial import Multinomial

Prior = tuple[float, float]


def empty_cluster(emissions: Any) -> tuple[np.ndarray, Prior]:
    if isinstance(emissions, Multinomial):
        pseudocount = float(emissions.pseudocount)
        return np.append(0.0, np.full(emissions.symbols or 0, pseudocount)), (pseudocount, 0.0)
    base = emissions.base
    cluster = np.concatenate([[0.0, 0.0], base.mean, base.scale.ravel(), base.scale.ravel()])
    prior = (float(emissions.pseudocount), base.degrees)
    _refresh(cluster, len(base.mean), prior)
    return cluster, prior


@subroutine
def log_density(cluster: np.ndarray, y: np.ndarray, prior: Prior, work: np.ndarray) -> float:
    """Of one more observation: Dirichlet-multinomial, or Student's t."""
    if prior[1] == 0.0:
        return math.log(cluster[1 + int(y[0])] / (cluster[0] + (len(cluster) - 1) * prior[0]))
    width = len(y)
    factor = 2 + width + width * width
    square = 0.0
    for d in range(width):
        rest = y[d] - cluster[2 + d]
        for e in range(d):
            rest -= cluster[factor + d * width + e] * work[e]
        work[d] = rest / cluster[factor + d * width + d]
        square += work[d] ** 2
    weight, degrees = prior[0] + cluster[0], prior[1] + cluster[0]
    return cluster[1] - 0.5 * (degrees + 1) * math.log1p(square * weight / (weight + 1))


@subroutine
def update(cluster: np.ndarray, y: np.ndarray, sign: float, prior: Prior) -> None:
    """Add an observation (sign 1) or take it out (sign -1)."""
    weight, width = prior[0] + cluster[0], len(y)
    cluster[0] += sign
    if prior[1] == 0.0:
        cluster[1 + int(y[0])] += sign
        return
    for d in range(width):
        scaled = sign * weight / (weight + sign) * (y[d] - cluster[2 + d])
        for e in range(d + 1):
            cluster[2 + width + d * width + e] += scaled * (y[e] - cluster[2 + e])
    for d in range(width):
        cluster[2 + d] += sign * (y[d] - cluster[2 + d]) / (weight + sign)
    _refresh(cluster, width, prior)


@subroutine
def _refresh(cluster: np.ndarray, width: int, prior: Prior) -> None:
    size = width * width
    factor = cluster[2 + width + size :].reshape(width, width)
    for i in range(size):
        cluster[2 + width + size + i] = cluster[2 + width + i]
    cholesky(factor)
    weight, degrees = prior[0] + cluster[0], prior[1] + cluster[0]
    normaliser = math.lgamma((degrees + 1) / 2) - math.lgamma((degrees + 1 - width) / 2)
    normaliser += 0.5 * width * math.log(weight / (weight + 1) / math.pi)
    for d in range(width):
        normaliser -= math.log(factor[d, d])
    cluster[1] = normaliser
