"""Message passing against enumeration of every path."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import chisquare

from diarize.hdphmm import Gaussian, Transitions, messages, sample
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.multinomial import MultinomialSample
from diarize.hdphmm.transitions import TransitionSample


def case(seed, steps=5, states=3, scale=1.0):
    rng = np.random.default_rng(seed)
    first = rng.random(steps) < 0.25
    first[0] = True
    matrix = rng.dirichlet(np.ones(states), states)
    return rng.dirichlet(np.ones(states)), matrix, scale * rng.normal(size=(steps, states)), first


def enumerated(initial, matrix, log_likelihood, first):
    steps, states = log_likelihood.shape
    paths = np.array(list(product(range(states), repeat=steps)))
    moves = np.where(first, initial[paths], matrix[np.roll(paths, 1, axis=1), paths])
    with np.errstate(divide="ignore"):
        return paths, (np.log(moves) + log_likelihood[np.arange(steps), paths]).sum(axis=1)


@pytest.mark.parametrize("scale", [1, 2000])
@pytest.mark.parametrize("seed", range(6))
def test_evidence_marginals_and_viterbi(seed, scale):
    model = case(seed, scale=scale)
    paths, logs = enumerated(*model)
    filtered, evidence = messages.forward(*model)
    assert evidence == pytest.approx(logsumexp(logs))
    marginals = np.einsum("p,ptk->tk", np.exp(logs - evidence), np.eye(3)[paths])
    assert messages.smooth(filtered, model[1], model[3]) == pytest.approx(marginals)
    assert messages.viterbi(*model).tolist() == paths[logs.argmax()].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_paths_are_drawn_from_the_posterior(seed):
    model = case(seed, steps=4, states=2)
    paths, logs = enumerated(*model)
    filtered, evidence = messages.forward(*model)
    rng = np.random.default_rng(seed)
    drawn = [messages.sample_path(filtered, model[1], model[3], rng) for _ in range(8000)]
    counts = np.bincount(np.array(drawn) @ [8, 4, 2, 1], minlength=len(paths))
    assert chisquare(counts, 8000 * np.exp(logs - evidence)).pvalue > 0.001


def test_an_unreachable_state_that_fits_best_does_not_underflow_the_others():
    log_likelihood = np.array([[0.0, 0.0], [-5000.0, 0.0]])
    model = np.array([1.0, 0.0]), np.eye(2), log_likelihood, np.array([True, False])
    assert messages.forward(*model)[1] == pytest.approx(-5000)


def with_known(initial, matrix, log_likelihood, first, known):
    """Each step emits a symbol of its own, and so has its row of ``log_likelihood``."""
    steps = np.arange(len(first))
    data = Data(steps, np.arange(len(first) + 1), first, np.array(known))
    dynamics = TransitionSample(initial, matrix, 1, 1, 0.5)
    return sample.Sample(dynamics, MultinomialSample(log_likelihood.T), steps, 0), data


@pytest.mark.parametrize("seed", range(3))
def test_known_states_leave_the_paths_that_pass_through_them(seed):
    model, known = case(seed, steps=4, scale=0.5), np.array([-1, 2, -1, 0])
    paths, logs = enumerated(*model)
    allowed = ((paths == known) | (known < 0)).all(axis=1)
    paths, logs = paths[allowed], logs[allowed]
    shares = np.exp(logs - logsumexp(logs))
    one, data = with_known(*model, known)
    marginals = np.einsum("p,ptk->tk", shares, np.eye(3)[paths])
    assert sample.state_probabilities(one, data) == pytest.approx(marginals)
    assert sample.most_probable_path(one, data).tolist() == paths[logs.argmax()].tolist()
    rng, densities = np.random.default_rng(seed), one.emissions.densities(data)
    drawn = [sample.draw_path(one.transitions, densities, data, rng) for _ in range(2000)]
    assert drawn[0][1] == pytest.approx(logsumexp(logs))
    counts = (np.array([path for path, _ in drawn])[:, None] == paths).all(axis=2).sum(axis=0)
    assert chisquare(counts, 2000 * shares).pvalue > 0.001


def test_known_states_hold_across_transitions_of_probability_zero():
    fits, first = np.tile([0.0, -5000.0], (4, 1)), np.arange(4) == 0
    one, data = with_known(np.array([1.0, 0.0]), np.eye(2), fits, first, [1, 0, -1, 1])
    densities, rng = one.emissions.densities(data), np.random.default_rng(0)
    path, log_likelihood = sample.draw_path(one.transitions, densities, data, rng)
    assert path.tolist() == sample.most_probable_path(one, data).tolist() == [1, 0, 0, 1]
    assert np.isfinite(log_likelihood)
    assert sample.state_probabilities(one, data) == pytest.approx(np.eye(2)[path])


@pytest.mark.parametrize("tying", ["all", "state"])
def test_the_sampler_keeps_known_states(tying):
    rng = np.random.default_rng(0)
    values, known = rng.normal(size=(60, 2)), rng.integers(-6, 3, size=60).clip(-1)
    data = Data(values, np.arange(61), np.arange(60) == 0, known)
    sampler = BlockedSampler(Transitions(4), Gaussian(tying=tying).adapted(values), data, rng)
    for _ in range(10):
        sampler.sweep()
        assert np.array_equal(sampler.sample.path[known >= 0], known[known >= 0])
