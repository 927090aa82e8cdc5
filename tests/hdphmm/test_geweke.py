"""Geweke's (2004) test: a sweep, alternated with redrawing the data, must leave the prior as it is.

The prior's side is simulated here with NumPy and SciPy alone.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import invwishart

from diarize.hdphmm import Gaussian, Multinomial, Transitions, transitions
from diarize.hdphmm.beam import BeamSampler
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.direct import DirectSampler

DRAWS = 4000
LIMIT = 4  # standard errors
FIRST = np.array([1, 0, 0, 0, 0, 1, 0, 0], bool)
STICKY = Transitions(3, gamma=(3, 1.5), concentration=(4, 1), rho=(3, 2))
BASE = {"mean": [1, -1], "covariance": [[2, 0.5], [0.5, 1]], "degrees": 7, "pseudocount": 1.5}
MIXTURE = Gaussian(components=2, sigma=(3, 2), mean_scale=0.5, **BASE)


def worst_score(expected, chain):
    """The largest gap between the means of any statistic or its square, in standard errors."""
    expected, chain = (np.hstack([x, np.square(x)]) for x in (np.array(expected), np.array(chain)))
    batches = chain.reshape(40, -1, chain.shape[1]).mean(axis=1)
    error = np.sqrt(expected.var(axis=0) / len(expected) + batches.var(axis=0, ddof=1) / 40)
    return np.max(np.abs(expected.mean(axis=0) - chain.mean(axis=0)) / (error + 1e-12))


def hyperparameters(prior, rng):
    gamma, c = (rng.gamma(a, 1 / b) for a, b in (prior.gamma, prior.concentration))
    return gamma, c, rng.beta(*prior.rho) if prior.sticky else 0.0


def of_path(path):
    return [len(set(path)), np.mean(path[1:] == path[:-1]), path[0] == path[5]]


def prior_transitions(prior, rng):
    gamma, c, rho = hyperparameters(prior, rng)
    size = prior.states
    beta = rng.dirichlet([gamma / size] * size) if prior.hierarchical else np.full(size, 1 / size)
    matrix = np.array(
        [rng.dirichlet(c * ((1 - rho) * beta + rho * e) + 1e-9) for e in np.eye(size)]
    )
    path = []
    for first in FIRST:
        path.append(rng.multinomial(1, beta if first else matrix[path[-1]]).argmax())
    return transitions.TransitionSample(beta, matrix, gamma, c, rho), np.array(path)


def of_transitions(sample, path):
    own = [sample.beta[path[0]], sample.matrix[path[0], path[0]], sample.matrix[path[0], path[1]]]
    return [sample.gamma, sample.concentration, sample.rho, *own, *of_path(path)]


def prior_emission(prior, rng):
    """The statistics of one state's parameters."""
    if isinstance(prior, Multinomial):
        return list(rng.dirichlet([prior.pseudocount] * prior.symbols))
    base = np.array(prior.covariance)
    scale = (prior.degrees - 3) * prior.covariance_scale * base
    covariance = invwishart.rvs(prior.degrees, scale, random_state=rng)
    spread = covariance / prior.pseudocount if prior.conjugate else prior.mean_scale * base
    mean = prior.mean + np.linalg.cholesky(spread) @ rng.normal(size=2)
    sigma = rng.gamma(prior.sigma[0], 1 / prior.sigma[1]) if prior.components > 1 else 1
    weight = rng.dirichlet([sigma / prior.components] * prior.components)[0]
    return [*mean, *np.log(np.diag(covariance)), np.tanh(covariance[0, 1]), weight, sigma]


def of_emission(sample, state):
    if hasattr(sample, "log_probabilities"):
        return list(np.exp(sample.log_probabilities[state]))
    covariance, weights = sample.covariances[state, 0], np.exp(sample.log_weights[state])
    spreads = [*np.log(np.diag(covariance)), np.tanh(covariance[0, 1])]
    return [*sample.means[state, 0], *spreads, weights[0], sample.sigma if len(weights) > 1 else 1]


def blocked_score(dynamics, emissions, rows_per_step, least_states=1):
    rng = np.random.default_rng(3)
    expected = []
    while len(expected) < DRAWS // 2:
        drawn = prior_transitions(dynamics, rng)
        if len(set(drawn[1])) >= least_states:
            expected.append(of_transitions(*drawn) + prior_emission(emissions, rng))

    bounds = rows_per_step * np.arange(len(FIRST) + 1)
    start = np.arange(len(FIRST)) % 2
    data = Data(emissions.draw(2, rng).generate(start.repeat(rows_per_step), rng), bounds, FIRST)
    sampler, chain = BlockedSampler(dynamics, emissions, data, rng, start, least_states), []
    for _ in range(DRAWS):
        outputs, rows = sampler.sample.emissions, sampler.sample.path.repeat(rows_per_step)
        sampler.data = Data(outputs.generate(rows, rng), bounds, FIRST)
        sampler.sweep()
        now = sampler.sample
        chain.append(of_transitions(now.transitions, now.path))
        chain[-1] += of_emission(now.emissions, now.path[0])
    return worst_score(expected, chain)


@pytest.mark.parametrize(
    ("dynamics", "emissions", "rows_per_step"),
    [
        pytest.param(STICKY, MIXTURE, 2, id="section-8"),
        pytest.param(STICKY, replace(MIXTURE, tying="none"), 1, id="untied"),
        pytest.param(STICKY, replace(MIXTURE, tying="all"), 1, id="one-covariance"),
        pytest.param(STICKY, Gaussian(tying="all", **BASE), 2, id="one-covariance-single"),
        pytest.param(STICKY, replace(MIXTURE, conjugate=True), 1, id="conjugate-mixture"),
        pytest.param(replace(STICKY, hierarchical=False), MIXTURE, 1, id="sparse-mixture"),
        pytest.param(replace(STICKY, sticky=False), Gaussian(**BASE), 1, id="not-sticky"),
        pytest.param(replace(STICKY, hierarchical=False), Multinomial(3, 1.0), 1, id="sparse"),
    ],
)
def test_blocked(dynamics, emissions, rows_per_step):
    assert blocked_score(dynamics, emissions, rows_per_step) < LIMIT


@pytest.mark.parametrize("emissions", [Multinomial(3, 1.0), MIXTURE], ids=["numpy", "fused"])
def test_blocked_with_a_least_number_of_states(emissions):
    assert blocked_score(STICKY, emissions, 1, least_states=2) < LIMIT


def test_it_fails_without_the_override_step(monkeypatch):
    monkeypatch.setattr(transitions, "draw_overrides", lambda *_: 0)
    assert blocked_score(STICKY, Multinomial(3, 1.0), 2) > 3 * LIMIT


def restaurant(served, concentration, otherwise, rng):
    """The next dish of a Chinese restaurant process."""
    new = rng.random() * (len(served) + concentration) >= len(served)
    served.append(otherwise() if new else served[rng.integers(len(served))])
    return served[-1]


def untruncated_prior(dynamics, sigma_prior, rng):
    """The Chinese restaurant franchise with loyal customers, which needs no beta and no pi."""
    gamma, c, rho = hyperparameters(dynamics, rng)
    menu, rows, path = [], defaultdict(list), []

    def from_beta():
        return restaurant(menu, gamma, lambda: len(set(menu)), rng)

    def new_table():
        return path[-1] if rng.random() < rho else from_beta()

    for first in FIRST:
        path.append(from_beta() if first else restaurant(rows[path[-1]], c, new_table, rng))
    statistics = [gamma, c, rho, *of_path(np.array(path))]
    if sigma_prior:
        sigma = rng.gamma(sigma_prior[0], 1 / sigma_prior[1])
        opened = [rng.random(n) < sigma / (sigma + np.arange(n)) for n in Counter(path).values()]
        statistics += [sigma, np.concatenate(opened).sum()]
    return statistics


@pytest.mark.parametrize(
    ("kind", "dynamics", "emissions"),
    [
        (DirectSampler, STICKY, Gaussian(conjugate=True, **BASE)),
        (DirectSampler, STICKY, replace(MIXTURE, conjugate=True, tying="none")),
        (DirectSampler, replace(STICKY, sticky=False), Multinomial(3, 0.5)),
        (BeamSampler, STICKY, Gaussian(**BASE)),
        (BeamSampler, replace(STICKY, sticky=False), Multinomial(3, 0.5)),
    ],
    ids=["direct", "direct-mixture", "direct-multinomial", "beam", "beam-multinomial"],
)
def test_untruncated(kind, dynamics, emissions):
    rng = np.random.default_rng(2)
    sigma_prior = emissions.sigma if getattr(emissions, "components", 1) > 1 else None
    expected = [untruncated_prior(dynamics, sigma_prior, rng) for _ in range(DRAWS)]
    single = replace(emissions, components=1) if sigma_prior else emissions

    def fresh(labels):
        values = single.draw(labels.max() + 1, rng).generate(labels, rng)
        return Data(values, np.arange(len(FIRST) + 1), FIRST)

    sampler, chain = kind(dynamics, emissions, fresh(np.zeros(len(FIRST), int)), rng), []
    for _ in range(DRAWS):
        if kind is DirectSampler:
            sampler.data = fresh(sampler.clusters)
        else:
            sampler.data = replace(sampler.data, values=sampler.outputs.generate(sampler.path, rng))
        sampler.sweep()
        now = sampler.dynamics
        chain.append([now.gamma, now.concentration, now.rho, *of_path(sampler.path)])
        if sigma_prior:
            chain[-1] += [sampler.sigma, len(set(sampler.clusters))]
    assert worst_score(expected, chain) < LIMIT
