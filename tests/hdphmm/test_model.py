import numpy as np
import pytest

from diarize.hdphmm import Gaussian, Model, Multinomial, Transitions, hamming
from tests import needs

QUICK = {"sweeps": 150, "chains": 3, "jobs": 1}


def sticky_states(rng, steps, count=3):
    jumps = (rng.random(steps) < 0.03) * rng.integers(1, count, steps)
    return np.cumsum(jumps) % count


def gaussian_data(seed, steps=500):
    rng = np.random.default_rng(seed)
    states = sticky_states(rng, steps)
    return np.array([[0, 0], [6, 0], [0, 6]])[states] + rng.normal(size=(steps, 2)), states


def test_recovers_states_whose_mixtures_interleave():
    rng = np.random.default_rng(0)
    states = sticky_states(rng, 1000)
    values = 4 * states + 12 * rng.integers(2, size=1000) + 0.7 * rng.normal(size=1000)
    model = Model(Transitions(10, rho=(100, 2)), Gaussian(components=8, covariance_scale=0.02))
    assert hamming(model.fit(values, sweeps=600, chains=4).states, states) < 0.02


@pytest.mark.parametrize("sampler", ["blocked", "direct", "beam"])
def test_each_sampler_separates_states_and_predicts_new_data(sampler):
    values, states = gaussian_data(1)
    model = Model(emissions=Gaussian(conjugate=True, covariance_scale=0.2))
    posterior = model.fit(values, sampler=sampler, **QUICK)
    # Short direct and beam chains may split a state, but must not mix two.
    pure = sum(np.bincount(states[posterior.states == k]).max() for k in set(posterior.states))
    assert pure > 0.98 * len(states)
    assert posterior.probabilities.sum(axis=1) == pytest.approx(1)
    assert posterior.probabilities.shape == (500, max(posterior.labels) + 1)
    # The truth has 2.84 nats of noise and 0.16 of transitions per step.
    assert posterior.predictive_log_likelihood(gaussian_data(2)[0]) / 500 > -3.4
    assert posterior.traces["rho"].shape == (3, 150)
    assert ("effective_truncation" in posterior.traces) == (sampler == "beam")


def test_held_out_likelihood_is_hmmlearns():
    hmm = needs.module("hmmlearn.hmm")
    posterior = Model(Transitions(4)).fit(gaussian_data(1)[0], sweeps=20, chains=1)
    sample, held_out = posterior.samples[0][-1], [gaussian_data(s, 60 + s)[0] for s in (2, 3)]
    other = hmm.GaussianHMM(4, "full")
    other.startprob_, other.transmat_ = sample.transitions.beta, sample.transitions.matrix
    other.means_, other.covars_ = sample.emissions.means[:, 0], sample.emissions.covariances[:, 0]
    expected = other.score(np.concatenate(held_out), [62, 63])
    assert posterior.log_likelihoods(held_out)[0, -1] == pytest.approx(expected, rel=1e-5)


def test_sequences_share_states_and_any_number_of_threads_agrees():
    (a, truth_a), (b, truth_b) = gaussian_data(3, 300), gaussian_data(4, 200)
    states = Model().fit([a, b], **QUICK).states
    assert [len(part) for part in states] == [300, 200]
    assert hamming(np.concatenate(states), np.append(truth_a, truth_b)) < 0.02
    assert np.array_equal(Model().fit([a, b], **QUICK | {"jobs": 3}).states[0], states[0])


def test_labels_count_up_through_the_sequences_and_lead_to_the_parameters():
    posterior = Model().fit([gaussian_data(3, 300)[0], gaussian_data(4, 200)[0]], **QUICK)
    labels, states = np.concatenate(posterior.labels), np.concatenate(posterior.states)
    count = len(set(states))
    assert list(dict.fromkeys(labels)) == list(range(count))
    assert np.array_equal(posterior.label_states[labels], states)
    assert [part.shape for part in posterior.probabilities] == [(300, count), (200, count)]


def test_probabilities_are_near_those_under_the_true_parameters():
    hmm = needs.module("hmmlearn.hmm")
    rng = np.random.default_rng(7)
    states = sticky_states(rng, 1000, count=2)
    values = rng.normal(2.0 * states)[:, None]
    truth = hmm.GaussianHMM(2)
    truth.startprob_, truth.transmat_ = [0.5, 0.5], [[0.97, 0.03], [0.03, 0.97]]
    truth.means_, truth.covars_ = np.array([[0.0], [2.0]]), np.ones((2, 1))
    expected = truth.predict_proba(values)[:, 1]
    assert np.mean((expected > 0.1) & (expected < 0.9)) > 0.02

    model = Model(Transitions(6, gamma=(1, 1), rho=(100, 1)), Gaussian())
    posterior = model.fit(values, **QUICK)
    high = posterior.best.emissions.means[posterior.label_states, 0, 0] > 1
    assert np.abs(posterior.probabilities[:, high].sum(axis=1) - expected).mean() < 0.02


def test_symbols_are_fitted_and_generated():
    rng = np.random.default_rng(5)
    states = sticky_states(rng, 800)
    posterior = Model(emissions=Multinomial(pseudocount=0.3)).fit(
        3 * states + rng.integers(3, size=800), sweeps=400
    )
    assert hamming(posterior.states, states) < 0.03
    symbols, path = posterior.generate(2000)
    assert hamming(symbols // 3, path) < 0.1


def test_drawing_from_the_prior_needs_a_base_measure():
    values, states = Model(emissions=Gaussian(mean=[0, 0], covariance=np.eye(2))).generate(30)
    assert (values.shape, states.shape) == ((30, 2), (30,))
    with pytest.raises(ValueError, match="mean and a covariance"):
        Model().generate(30)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1.0, np.nan], "row 1, column 0 is nan"),
        ([[1, 2], [3, np.inf]], "row 1, column 1 is inf"),
        (np.zeros((2, 2, 2)), r"not \(2, 2, 2\)"),
        ([], r"not \(0,\)"),
        (["a", "b"], "real numbers"),
        ([np.zeros((4, 2)), np.zeros((4, 3))], "same columns"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        Model().fit(data)


@pytest.mark.parametrize("sampler", ["blocked", "direct", "beam"])
@pytest.mark.parametrize("shape", ["constant", "collinear", "one row", "wide", "huge", "tiny"])
def test_degenerate_data_gives_a_sound_result(shape, sampler):
    column = np.random.default_rng(0).normal(size=(40, 1))
    values = {
        "constant": np.full((40, 2), 0.1),
        "collinear": np.hstack([column, 2 * column, np.ones((40, 1))]),
        "one row": column[:1],
        "wide": column.reshape(4, 10),
        "huge": 1e60 * column,
        "tiny": 1e-60 * column,
    }[shape]
    model = Model(Transitions(gamma=(2, 1)), Gaussian(conjugate=sampler == "direct"))
    posterior = model.fit(values, sweeps=20, chains=1, sampler=sampler)
    assert len(posterior.states) == len(values)
    assert np.isfinite(posterior.traces["log_likelihood"]).all()


def test_the_direct_sampler_says_what_it_needs():
    with pytest.raises(ValueError, match="conjugate=True"):
        Model().fit(gaussian_data(0)[0], sampler="direct")
