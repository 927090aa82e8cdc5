"""The emissions' densities and draws against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare, multivariate_normal, multivariate_t

from diarize.hdphmm import Gaussian, draws, gaussian_updates, predictive
from diarize.hdphmm.data import Data


def mixture(width, rng, rows=131, **options):
    root = rng.normal(size=(width, width)) + 2 * np.eye(width)
    base = {"mean": 100 * rng.normal(size=width), "covariance": root @ root.T + np.eye(width)}
    sample = Gaussian(degrees=width + 30, sigma=(20, 5), **base, **options).draw(4, rng)
    return sample, sample.generate(rng.integers(4, size=rows), rng)


def terms(sample, values, power=1.0):
    """(N, L, C): the log of each component's weighted density."""
    result = np.empty((len(values), *sample.log_weights.shape))
    for (k, c), log_weight in np.ndenumerate(sample.log_weights):
        covariance = sample.covariances[k, c % sample.whiteners.shape[1]]
        density = multivariate_normal(sample.means[k, c], covariance).logpdf(values)
        result[:, k, c] = log_weight + power * density
    return result


@pytest.mark.parametrize("width", [1, 19])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tying": "all"},
        {"tying": "all", "mean_scale": 1e14},
        {"components": 30},
        {"components": 3, "tying": "none"},
        {"components": 5, "tying": "all", "evidence": 0.4},
        {"components": 3, "mean_scale": 1e14},  # too far apart to expand the squares
    ],
    ids=str,
)
def test_log_likelihood(width, options):
    sample, values = mixture(width, np.random.default_rng(0), **options)
    expected = logsumexp(terms(sample, values, options.get("evidence", 1)), axis=2)
    densities = sample.densities(Data.join([values], 2))
    found = densities.log_likelihood()
    assert found == pytest.approx(np.add.reduceat(expected, range(0, 131, 2)), rel=1e-5, abs=1e-4)
    constants = densities.fits() - found
    assert np.ptp(constants, axis=1) == pytest.approx(0, abs=1e-6)
    assert constants.sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("tying", ["state", "none", "all"])
def test_components_follow_their_posterior(tying):
    rng = np.random.default_rng(1)
    sample, values = mixture(3, rng, rows=2, components=4, mean_scale=0.1, tying=tying)
    sample = replace(sample, log_weights=np.log(rng.dirichlet([9] * 4, 4)))
    states = np.tile([2, 0], 5000)
    drawn = sample.densities(Data.join([np.tile(values, (5000, 1))])).draw_components(states, rng)
    for row in (0, 1):
        expected = 5000 * softmax(terms(sample, values)[row, states[row]])
        assert chisquare(np.bincount(drawn[row::2], minlength=4), expected).pvalue > 0.001


def test_scatter():
    rng = np.random.default_rng(2)
    values, means = rng.normal(size=(700, 7)), rng.normal(size=(3, 2, 7))
    labels = rng.integers(4, size=700)
    residuals = values - means.reshape(6, 7)[labels]
    expected = [residuals[labels // 2 == g].T @ residuals[labels // 2 == g] for g in range(3)]
    assert gaussian_updates.scatter(values, labels, means) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("components", [3, 40])
def test_one_groups_scatter_from_its_tally_unless_that_loses_digits(components):
    rng = np.random.default_rng(2)
    labels, means = rng.integers(1, components, size=700), rng.normal(size=(1, components, 7))
    for apart in (1, 1e7):
        residuals = rng.normal(size=(700, 7))
        data = Data.join([50 + apart * means[0, labels] + residuals])
        tally = gaussian_updates.tally(data.values, labels, 1, components)
        found = gaussian_updates.pooled_scatter(data, *tally, 50 + apart * means)
        assert found is None if apart > 1 else found[0] == pytest.approx(residuals.T @ residuals)


@pytest.mark.parametrize("conjugate", [False, True])
def test_rows_given_twice_at_half_the_evidence_count_once(conjugate):
    values, labels = np.random.default_rng(3).normal(size=(40, 3)), np.arange(40) % 2
    prior = Gaussian(conjugate=conjugate).adapted(values)
    whiteners = prior.draw(2, np.random.default_rng(0)).whiteners
    once = prior.given_components(whiteners, 1.0, values, labels, np.random.default_rng(4))
    twice = replace(prior, evidence=0.5).given_components(
        whiteners, 1.0, np.tile(values, (2, 1)), np.tile(labels, 2), np.random.default_rng(4)
    )
    assert twice.means == pytest.approx(once.means)
    assert twice.covariances == pytest.approx(once.covariances)


def test_collapsed_predictive_is_students_t():
    values = np.random.default_rng(5).normal(size=(7, 3))
    emissions = Gaussian(conjugate=True, pseudocount=0.3, degrees=6, mean=[1, 2, 3]).adapted(values)
    cluster, prior = predictive.empty_cluster(emissions)
    for row in values[:6]:
        predictive.update(cluster, row, 1.0, prior)
    predictive.update(cluster, values[5], -1.0, prior)
    mean, gap = values[:5].mean(axis=0), values[:5].mean(axis=0) - [1, 2, 3]
    scale = emissions.base.scale + 4 * np.cov(values[:5].T) + 1.5 / 5.3 * np.outer(gap, gap)
    student = multivariate_t(mean - 0.3 / 5.3 * gap, scale * 6.3 / (5.3 * 9), df=9)
    found = predictive.log_density(cluster, values[6], prior, np.empty(3))
    assert found == pytest.approx(student.logpdf(values[6]))


def test_dirichlet_with_tiny_shapes_stays_finite_and_unbiased():
    rng = np.random.default_rng(6)
    logs = np.array([draws.log_dirichlet(np.array([1e-4, 3e-4]), rng) for _ in range(4000)])
    assert np.isfinite(logs).all()
    assert np.exp(logs[:, 0]).mean() == pytest.approx(0.25, abs=0.03)
