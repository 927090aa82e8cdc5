"""The speaker model's probability and each of its moves, against enumeration and by Geweke."""

import itertools
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, roots_sh_jacobi, softmax

from diarize.hdphmm.transitions import Transitions
from diarize.speakers import partition, stretches
from diarize.speakers.model import log_probabilities, summarise
from diarize.speakers.sampler import SpeakerPrior, SpeakerSampler
from tests.speakers import exact
from tests.speakers.exact import P

PAIRS = (0, 2, 1.2), (1, 3, -0.8)
FIRM = 1e8  # the shape of a prior that holds its hyperparameter still


def ours(state, data, p=P):
    """With beta integrated out. In its stick-breaking form, the quadrature is exact."""
    summary, sizes, scores = summarise(data, state, p), np.bincount(state.speakers), []
    count = len(sizes)
    rules = [
        zip(*roots_sh_jacobi(3, p.gamma + count - 1 - k, 1), strict=True) for k in range(count)
    ]
    for point in itertools.product(*rules):
        sticks, weights = np.transpose(point)
        beta = sticks * np.cumprod([1, *(1 - sticks[:-1])])
        density = log_probabilities(
            state.speakers[None], (beta / sizes)[state.speakers], summary, p
        )
        simplices = (sizes - 1) * np.log(beta) - gammaln(sizes)
        scores.append(density[0] + simplices.sum() + np.log(weights).sum())
    return logsumexp(scores)


def chain(data, state, p=P, shape=FIRM):
    priors = (shape, shape / p.gamma), (shape, shape / p.concentration)
    transitions = Transitions(9, True, True, *priors, (shape * p.rho, shape * (1 - p.rho)))
    prior = SpeakerPrior(p, transitions)
    return SpeakerSampler(data, prior, state, np.random.default_rng(0))


def distance(seen, states, scores):
    """Total variation, between the states that a chain visited and their probabilities."""
    shares = np.array([seen[exact.name(state)] for state in states]) / seen.total()
    assert shares.sum() == pytest.approx(1)
    return np.abs(shares - softmax(scores)).sum() / 2


def visits(sampler, move, times):
    seen = Counter()
    for _ in range(times):
        move(sampler)
        sampler.resample_transitions()
        seen[exact.name(sampler.state)] += 1
    return seen


@pytest.mark.parametrize("steps", [2, 5])
@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_the_prior_sums_to_one_over_all_sequences(steps, rho):
    data, p = exact.evidence(steps), P._replace(dimensions=0.0, repulsion=0.0, rho=rho)
    assert logsumexp([ours(state, data, p) for state in exact.states(steps)]) == pytest.approx(0)


def spread_of_offsets(p, reference):
    data = exact.evidence(4, pairs=PAIRS)
    states = [state for state in exact.states(4) if state.speakers.max() + 1 >= p.fewest]
    return np.ptp([ours(s, data, p) - exact.log_joint(s, data, reference) for s in states])


@pytest.mark.parametrize("p", [P, P._replace(fewest=2.0)])
def test_the_log_probability_is_that_of_the_generative_model(p):
    assert spread_of_offsets(p, p) < 1e-9


@pytest.mark.parametrize("term", P._fields[:-2])
def test_that_test_fails_if_any_one_term_is_spoilt(term):
    assert spread_of_offsets(P._replace(**{term: 0.9 * getattr(P, term)}), P) > 1e-3


def gibbs(sampler):
    sampler.resample_stretches(np.tile(np.arange(sampler.evidence.steps), 4))


def distance_of_gibbs(steps, p):
    data, states = exact.evidence(steps, pairs=PAIRS[: steps - 2]), list(exact.states(steps))
    scores = [exact.log_joint(state, data, p) for state in states]
    return distance(visits(chain(data, states[np.argmax(scores)], p), gibbs, 5000), states, scores)


@pytest.mark.parametrize(("steps", "p"), [(3, P), (4, P), (4, P._replace(fewest=2.0, most=3.0))])
def test_the_gibbs_step_over_stretches_has_the_posterior(steps, p):
    assert distance_of_gibbs(steps, p) < 0.055


def test_that_test_fails_if_the_step_takes_two_dimensions(monkeypatch):
    scan = stretches._scan

    def spoilt(tree, steps, p, *rest):
        scan(tree, steps, p._replace(dimensions=2.0), *rest)

    monkeypatch.setattr(stretches, "_scan", spoilt)
    assert distance_of_gibbs(4, P) > 0.08


@pytest.mark.parametrize("neighbours", [None, 6, 3])
def test_moves_of_whole_components_alone_have_the_posterior(neighbours, monkeypatch):
    """Splits and merges, and then Gibbs with all speakers on offer or only some."""
    monkeypatch.setattr(partition, "_NEIGHBOURS", neighbours)
    monkeypatch.setattr(partition, "split_or_merge" if neighbours else "reassign", lambda *_: None)
    data, components = exact.evidence(8, pairs=PAIRS), [0, 1, 2, 2, 3, 0, 4, 1]
    states = [exact.state_of([True] * 8, components, one) for one in exact.partitions(5)]
    seen = visits(chain(data, states[0]), SpeakerSampler.resample_speakers, 5000)
    assert distance(seen, states, [exact.log_joint(state, data) for state in states]) < 0.04


def statistics(state, p, embeddings):
    counts = len(set(state.speakers)), len(state.speakers), state.cuts.sum()
    apart = np.log(np.square(embeddings[0] - embeddings[-1]).sum())
    sampled = np.log([p.gamma, p.concentration, p.rho])
    return *counts, state.path[0] == state.path[-1], apart, *sampled


@cache
def from_the_prior():
    """The statistics' means, over every state and many parameters, with no chain."""
    data, rng, rows, weights = exact.evidence(4), np.random.default_rng(1), [], []
    for state in list(exact.states(4)) * 60:
        gamma, concentration = rng.gamma(3, np.array([P.gamma, P.concentration]) / 3)
        p = P._replace(gamma=gamma, concentration=concentration)
        p = p._replace(rho=rng.beta(3 * P.rho, 3 * (1 - P.rho)))
        embeddings = drawn(state, data, p, rng)
        rows.append(statistics(state, p, embeddings))
        repelled = exact.total_repulsion(state, embeddings, data.weights)
        weights.append(exact.log_prior(state, data, p) - repelled)
    rows, weights = np.array(rows), softmax(weights)
    means = weights @ rows
    return means, np.sqrt(weights**2 @ (rows - means) ** 2)


def drawn(state, data, p, rng):
    root = np.linalg.cholesky(exact.covariance(state, data.weights, p))
    return root @ rng.normal(size=data.embeddings.shape)


def geweke():
    """Each statistic's z-score, of a chain whose data are drawn again after every sweep."""
    data, rng, rows = exact.evidence(4), np.random.default_rng(2), []
    sampler = chain(data, next(exact.states(4)), shape=3)
    for _ in range(4000):
        both = sampler.evidence.embeddings, drawn(sampler.state, data, sampler.parameters, rng)
        old, new = (
            exact.total_repulsion(sampler.state, embeddings, data.weights) for embeddings in both
        )
        embeddings = both[int(new - old < rng.exponential())]
        sampler.evidence = replace(data, embeddings=embeddings)
        sampler.set_state(sampler.state)
        sampler.sweep()
        rows.append(statistics(sampler.state, sampler.parameters, embeddings))
    batches, (means, errors) = np.reshape(rows, (40, 100, -1)).mean(axis=1), from_the_prior()
    return (batches.mean(axis=0) - means) / np.hypot(batches.std(axis=0) / 40**0.5, errors)


def test_geweke_whole_sweeps():
    assert np.abs(geweke()).max() < 3.5


def test_geweke_fails_if_the_components_shares_do_not_add_up_to_beta(monkeypatch):
    shares = SpeakerSampler.shares
    monkeypatch.setattr(SpeakerSampler, "shares", lambda self, rng=None: shares(self, rng) / 2)
    assert np.abs(geweke()).max() > 5
