from itertools import permutations, product

import numpy as np
import pytest

from diarize.baselines.agglomerative import minimum_duration_path
from diarize.hdphmm import Sample, hamming, selection
from diarize.hdphmm.chains import Chain, r_hat


def sample(path, log_likelihood=0.0):
    return Sample(None, None, np.array([int(digit) for digit in path]), log_likelihood)


@pytest.mark.parametrize("seed", range(20))
def test_hamming_is_the_best_of_all_relabellings(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.integers(rng.integers(1, 6), size=25) for _ in "ab")
    best = min(np.mean(np.array(order)[a] != b) for order in permutations(range(5)))
    assert hamming(a, b) == pytest.approx(best)


def test_the_typical_sample_beats_the_likeliest_and_stuck_chains_do_not_vote():
    chains = [
        Chain([sample("000111", -3), sample("222000", -3)]),
        Chain([sample("111000", -2), sample("012345", 0)]),
        *[Chain([sample("000000", -50)] * 2)] * 3,
    ]
    test, reference = selection.candidate_sets(chains, margin=10)
    assert (len(test), len(reference)) == (2, 4)
    assert selection.minimum_expected_hamming(test, reference) is chains[0].samples[-1]


def test_agreement_aligns_labels_first():
    shares = selection.agreement(np.array([0, 0, 1, 1]), [sample("5522"), sample("1113")])
    assert shares.tolist() == [[1, 0], [1, 0], [0.5, 0.5], [0, 1]]


@pytest.mark.parametrize("seed", range(8))
def test_minimum_duration_path_against_enumeration(seed):
    scores, least = np.random.default_rng(seed).normal(size=(8, 3)), 1 + seed % 4
    paths = np.array(list(product(range(3), repeat=8)))
    edges = [np.flatnonzero(row) for row in np.diff(paths, prepend=-1, append=-1)]
    allowed = paths[[np.diff(row).min() >= least for row in edges]]
    best = allowed[scores[np.arange(8), allowed].sum(axis=1).argmax()]
    assert minimum_duration_path(scores, least).tolist() == best.tolist()


def test_r_hat_is_one_for_chains_that_agree_and_sees_an_offset_or_a_drift():
    draws = np.random.default_rng(0).normal(size=(4, 2000))
    assert r_hat(draws) == pytest.approx(1, abs=0.005)
    # Half of the eight half-chains lie two deviations higher: the means' variance is 8 / 7.
    for offset in (np.array([[0], [0], [2], [2]]), np.repeat([0, 2], 1000)):
        assert r_hat(draws + offset) == pytest.approx(np.sqrt(1 + 8 / 7), rel=0.03)
    assert r_hat(np.ones((2, 8))) == 1 and r_hat(np.eye(2)[:, [0] * 8]) == np.inf
