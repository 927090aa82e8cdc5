"""The speaker model's probability and each of its moves, against enumeration and by Geweke."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

from diarize.speakers import partition
from diarize.speakers.count_odds import count_odds
from diarize.speakers.model import State, log_probability, summarise, workspace_for
from diarize.speakers.sampler import SpeakerPrior, SpeakerSampler
from tests.speakers import exact
from tests.speakers.exact import P

PAIRS = (0, 2, 1.2), (1, 3, -0.8)
PLAIN = P._replace(strays=0.0)


def ours(state, data, p=P):
    workspace = workspace_for(state.speakers)
    return log_probability(state.speakers, summarise(data, state, p), p, workspace)


def chain(data, state, p=P, seed=0):
    state = State(*(part.copy() for part in vars(state).values()))
    return SpeakerSampler(data, SpeakerPrior(p, 3.0, 0.5, 0.5), state, np.random.default_rng(seed))


def distance(seen, states, scores):
    """Total variation, between the states that a chain visited and their probabilities."""
    shares = np.array([seen[exact.name(state)] for state in states]) / seen.total()
    assert shares.sum() == pytest.approx(1)
    return np.abs(shares - softmax(scores)).sum() / 2


def visits(sampler, move, times):
    seen = Counter()
    for _ in range(times):
        move(sampler)
        seen[exact.name(sampler.state)] += 1
    return seen


def test_the_log_probability_is_that_of_the_generative_model():
    data = exact.evidence(4, pairs=PAIRS)
    offsets = [ours(state, data) - exact.log_joint(state, data) for state in exact.states(4)]
    assert len(offsets) > 1000
    assert np.ptp(offsets) < 1e-9


def gibbs(sampler):
    tree = sampler.build_tree()
    sampler.resample_phrases(tree, np.tile(np.arange(sampler.evidence.steps), 3))
    sampler.set_state(tree)


@pytest.mark.parametrize(
    ("steps", "p"), [(3, P), (4, PLAIN), (4, PLAIN._replace(fewest=2.0, most=3.0))]
)
def test_the_gibbs_step_over_phrases_has_the_posterior(steps, p):
    data = exact.evidence(steps, pairs=PAIRS[: steps - 2])
    states = list(exact.states(steps, {False, p.strays > 0}))
    scores = [exact.log_joint(state, data, p) for state in states]
    sampler = chain(data, states[np.argmax(scores)], p)
    assert distance(visits(sampler, gibbs, 6000), states, scores) < 0.055


def split_or_merge_manners(sampler):
    tree = sampler.build_tree()
    for _ in range(2):
        sampler.split_or_merge_manners(tree)
    sampler.set_state(tree)


def test_splits_and_merges_of_manners_alone_have_the_posterior():
    data = exact.evidence(4, pairs=PAIRS)
    states = [state for state in exact.states(4, [False]) if state.cuts.all()]
    scores = [exact.log_joint(state, data) for state in states]
    seen = visits(chain(data, states[0]), split_or_merge_manners, 8000)
    assert distance(seen, states, scores) < 0.06


@pytest.mark.parametrize("neighbours", [None, 6, 3])
def test_moves_of_whole_manners_alone_have_the_posterior(neighbours, monkeypatch):
    """Splits and merges, and then Gibbs with all speakers on offer or only some."""
    monkeypatch.setattr(partition, "_NEIGHBOURS", neighbours)
    data, manners = exact.evidence(8, pairs=PAIRS), np.array([0, 1, 2, 2, 3, 0, 4, 1])
    states = [
        State(np.ones(9, bool), np.zeros(8, bool), manners, np.array(speakers))
        for speakers in exact.partitions(5)
    ]
    rng = np.random.default_rng(0)

    def move(sampler):
        arguments = sampler.state.speakers, sampler.summary, P, rng
        partition.reassign(*arguments) if neighbours else partition.split_or_merge(*arguments, 10)

    seen = visits(chain(data, states[0]), move, 8000)
    assert distance(seen, states, [exact.log_joint(state, data) for state in states]) < 0.04


def statistics(state, p, embeddings):
    counts = len(set(state.speakers)), len(state.speakers), state.cuts.sum(), state.strays.mean()
    apart = np.log(np.square(embeddings[0] - embeddings[-1]).sum())
    return *counts, state.path[0] == state.path[-1], apart, *np.log([p.speaker, p.manner, p.gamma])


@cache
def from_the_prior():
    """The statistics' means, over every state and many parameters, with no chain."""
    data, rng, rows, weights = exact.evidence(4), np.random.default_rng(1), [], []
    for state in list(exact.states(4)) * 12:
        speaker, manner = np.exp(0.5 * rng.normal(size=2).clip(-3, 3)) * (P.speaker, P.manner)
        p = P._replace(speaker=speaker, manner=manner, gamma=rng.gamma(3, P.gamma / 3))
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


def geweke(sweep):
    """Each statistic's z-score, of a chain whose data are drawn again after every sweep."""
    data, rng, rows = exact.evidence(4), np.random.default_rng(2), []
    sampler = chain(data, next(exact.states(4)))
    for _ in range(4000):
        both = sampler.evidence.embeddings, drawn(sampler.state, data, sampler.parameters, rng)
        old, new = (
            exact.total_repulsion(sampler.state, embeddings, data.weights) for embeddings in both
        )
        embeddings = both[int(new - old < rng.exponential())]
        sampler.evidence = replace(data, embeddings=embeddings)
        sampler.summary = summarise(sampler.evidence, sampler.state, sampler.parameters)
        sweep(sampler)
        rows.append(statistics(sampler.state, sampler.parameters, embeddings))
    batches, (means, errors) = np.reshape(rows, (40, 100, -1)).mean(axis=1), from_the_prior()
    return (batches.mean(axis=0) - means) / np.hypot(batches.std(axis=0) / 40**0.5, errors)


def test_geweke_whole_sweeps():
    assert np.abs(geweke(SpeakerSampler.sweep)).max() < 3.5


def test_geweke_fails_if_the_splits_lose_their_proposal(monkeypatch):
    from diarize.speakers import phrases

    scan = phrases.restricted_scan
    monkeypatch.setattr(phrases, "restricted_scan", lambda *args: (-3.0, scan(*args)[1]))
    assert np.abs(geweke(SpeakerSampler.sweep)).max() > 5


def test_the_odds_of_other_counts_are_sums_over_the_states_next_to_a_sample():
    data, cuts, usual = exact.evidence(4, pairs=PAIRS), np.ones(5, bool), np.zeros(4, bool)

    def total(*labellings):
        states = (State(cuts, usual, *map(np.array, labels)) for labels in labellings)
        return np.logaddexp.reduce([exact.log_joint(state, data) for state in states])

    manners = [0, 1, 2, 2]
    found = count_odds(chain(data, State(cuts, usual, np.array(manners), np.array([0, 0, 1]))))
    births = ([0, 1, 3, 2], [0, 0, 1, 2]), ([0, 1, 2, 3], [0, 0, 1, 2])
    expected = {
        1: total((manners, [0, 0, 0])),
        2: total((manners, [0, 0, 1])),
        3: total((manners, [0, 2, 1]), *births),
    }
    assert list(found) == [1, 2, 3]
    assert np.ptp([found[count] - expected[count] for count in found]) < 1e-9
