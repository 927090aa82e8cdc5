"""Message passing against enumeration of every path."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import chisquare

from diarize.hdphmm import messages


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
