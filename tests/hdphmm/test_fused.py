"""The fused sweep at the paper's size, against SciPy and the textbook's conditionals.

The Geweke tests cover its logic, on data too small to fill a vector.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from diarize.compiled import kernel
from diarize.hdphmm import Gaussian, Transitions, fused
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.fused.gaussians import normals
from diarize.hdphmm.sample import filter_states


def started(values, emissions, states=4, rows_per_step=2, start=None):
    data, rng = Data.join([values], rows_per_step), np.random.default_rng(0)
    return BlockedSampler(Transitions(states), emissions.adapted(values), data, rng, start)


def assert_likelihood_is_numpys(sampler):
    now, data = sampler.sample, sampler.data
    expected = filter_states(now.transitions, now.emissions.densities(data), data)[1]
    assert now.log_likelihood == pytest.approx(expected, rel=2e-6, abs=1e-3)


@pytest.mark.parametrize("width", [1, 19])
@pytest.mark.parametrize(
    "options", [{}, {"components": 30}, {"components": 7, "evidence": 0.4}], ids=str
)
def test_log_likelihood(width, options):
    rng = np.random.default_rng(1)
    values = 100 + rng.normal(size=(331, width)) @ rng.normal(size=(width, width))
    values[::50] += 6 * rng.normal(size=(7, width))
    sampler = started(values, Gaussian(degrees=200, covariance_scale=0.4, **options))
    for _ in range(5):
        model = sampler.transitions, sampler.emissions, sampler.data, 1
        sampler.sample, done = fused.sweep(*model, sampler.sample, 3, rng)
        assert done == 3
        assert_likelihood_is_numpys(sampler)


def test_numpy_takes_over_where_float32_would_lose_digits():
    rng = np.random.default_rng(2)
    truth = np.arange(400) // 200
    values = (1e5 * truth + rng.normal(size=400))[:, None]
    sampler = started(values, Gaussian(covariance_scale=1e-10), 2, start=truth[::2])
    wide = replace(sampler.sample.emissions, whiteners=np.full((2, 1, 1, 1), 1e-2))
    sampler.sample = replace(sampler.sample, emissions=wide)  # safe, unlike the draws that follow
    for _ in range(6):
        sampler.sweep(2)
        assert_likelihood_is_numpys(sampler)
    assert sampler.sample.emissions.covariances.ravel() == pytest.approx([1, 1], rel=0.4)


def test_sweeps_in_one_call_are_those_of_several():
    values = np.random.default_rng(3).normal(size=(100, 3))
    one, several = (started(values, Gaussian(components=3)) for _ in "ab")
    one.sweep(4)
    for _ in range(4):
        several.sweep()
    assert np.array_equal(one.sample.emissions.means, several.sample.emissions.means)


@pytest.mark.parametrize("way", ["fused", "numpy"])
def test_means_and_covariances_follow_their_conditionals(way):
    """150 states, more than are factorised at once, of which every fifth has no rows."""
    rng, width, power = np.random.default_rng(4), 19, 0.6
    path = np.repeat(np.arange(180), np.arange(180) % 5 * 3)
    values = rng.normal(size=(len(path), width)) @ (np.eye(width) + rng.random((width, width)))
    sampler = started(values, Gaussian(degrees=60, evidence=power), 180, 1, path)
    prior, before = sampler.emissions, replace(sampler.sample, path=path)
    if way == "fused":
        after = fused.sweep(sampler.transitions, prior, sampler.data, 1, before, 1, rng)[
            0
        ].emissions
    else:
        after = prior.resample(before.emissions, sampler.data, path, rng)

    scores, diagonals, others = [], [], []
    for k in range(180):
        own, mean = values[path == k], after.means[k, 0]
        noise = power * np.linalg.inv(before.emissions.covariances[k, 0])
        precision = np.linalg.inv(prior.covariance) + len(own) * noise
        centre = prior.mean + np.linalg.solve(precision, noise @ (own - prior.mean).sum(axis=0))
        scores += list((mean - centre) @ np.linalg.cholesky(precision))
        scale = prior.base.scale + power * (own - mean).T @ (own - mean)
        bartlett = after.whiteners[k, 0] @ np.linalg.cholesky(scale)
        degrees = 60 + power * len(own) - np.arange(width)[::-1]
        diagonals += list(stats.chi2.cdf(np.diag(bartlett) ** 2, degrees))
        others += list(bartlett[np.tril_indices(width, -1)])
    assert stats.kstest(scores, "norm").pvalue > 0.001
    assert stats.kstest(diagonals, "uniform").pvalue > 0.001
    assert stats.kstest(others, "norm").pvalue > 0.001


@kernel
def _normals(count, rng):
    return normals(count, rng)


def test_normals_are_normal_to_the_tails_and_independent():
    drawn = _normals(2_000_000, np.random.default_rng(5)).astype(float)
    edges = np.r_[-np.inf, np.arange(-4, 4.1, 0.25), np.inf]
    expected = len(drawn) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(drawn, edges)[0], expected).pvalue > 0.001
    for lag in (1, 32):  # 32 apart, two draws share a radius
        for x in (drawn, drawn**2):
            assert abs(np.corrcoef(x[lag:], x[:-lag])[0, 1]) < 0.003
