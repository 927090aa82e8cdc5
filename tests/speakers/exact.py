"""The speaker model written out the long way, for a few steps: an answer that shares no code."""

import itertools
from collections import Counter

import numpy as np
from scipy.stats import multivariate_normal

from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State

COLUMNS = 5  # not 2, at which a wrong factor of D / 2 would pass
P = Parameters(
    dimensions=float(COLUMNS), between=2.0, within=0.6, scale=1.3, sigma=0.8, cut=0.4, keep=0.6,
    repulsion=1.5, radius=6.0, gamma=1.7, concentration=2.5, rho=0.35, fewest=1.0, most=99.0,
)  # fmt: skip


def evidence(steps, seed=0, pairs=()):
    rng = np.random.default_rng(seed)
    embeddings, weights = 0.6 * rng.normal(size=(steps, COLUMNS)), rng.uniform(1, 3, steps)
    return Evidence(
        embeddings, weights, np.arange(steps) % 3 != 1, np.reshape(pairs, (-1, 3)) * 1.0
    )


def partitions(count):
    """Every labelling in order of first appearance."""
    found = [()]
    for _ in range(count):
        found = [(*one, k) for one in found for k in range(max(one, default=-1) + 2)]
    return found


def state_of(cuts, components, speakers):
    count = max(speakers) + 2
    return State(*map(np.array, (cuts, components, speakers)), np.full(count, 1 / count))


def states(steps):
    for inner in itertools.product([False, True], repeat=steps - 1):
        segment = np.cumsum([0, *inner])
        for components in partitions(segment[-1] + 1):
            for speakers in partitions(max(components) + 1):
                yield state_of([True, *inner], np.array(components)[segment], speakers)


def name(state):
    """The same for any numbering."""

    def ordered(labels):
        seen = {}
        return tuple(seen.setdefault(label, len(seen)) for label in labels.tolist())

    return state.cuts.tobytes(), ordered(state.components), ordered(state.path)


def franchise(sequence, p, customers=(), dishes=()):
    """The probability of a sequence of speakers in the paper's Chinese restaurant franchise with
    loyal customers. Each sits at a table, or opens one whose dish is overridden or ordered."""
    if not dishes:
        return franchise(sequence, p, (), (sequence[0],))
    if len(sequence) == 1:
        return 1.0
    (restaurant, dish), rest = sequence[:2], sequence[1:]
    seated = (*customers, (restaurant, dish))
    unordered = customers.count((restaurant, dish)) + p.concentration * p.rho * (restaurant == dish)
    ordered = (dishes.count(dish) or p.gamma) / (len(dishes) + p.gamma)
    total = p.concentration * (1 - p.rho) * ordered * franchise(rest, p, seated, (*dishes, dish))
    total += unordered * franchise(rest, p, seated, dishes) if unordered else 0
    return total / (sum(at == restaurant for at, _ in customers) + p.concentration)


def log_prior(state, data, p=P):
    """Step by step, in the order of the generative model."""
    seen, prior, path = Counter(), 1.0, state.path
    for t, (speaker, component, cut) in enumerate(
        zip(path, state.components, state.cuts, strict=True)
    ):
        if not data.paused[t]:
            prior *= p.cut if cut else 1 - p.cut
        elif t and speaker == path[t - 1]:
            prior *= 1 - p.keep if cut else p.keep
        if cut:
            prior *= (seen[speaker, component] or p.sigma) / (seen[speaker] + p.sigma)
            seen.update([speaker, (speaker, component)])
    return np.log(prior * franchise(tuple(path[state.cuts | data.paused]), p))


def covariance(state, weights, p=P):
    """Of one column of the embeddings, over the steps."""

    def same(labels):
        return labels[:, None] == labels

    lasting = 1 + p.between * same(state.path) + p.within * same(state.components)
    return p.scale * (lasting + np.diag(1 / weights)) / p.dimensions


def total_repulsion(state, embeddings, weights, p=P):
    nats = 0.0
    for pair in itertools.combinations(set(state.path), 2):
        own = [weights * (state.path == k) for k in pair]
        one, other = (np.average(embeddings, 0, each) for each in own)
        noise = sum(1 / each.sum() for each in own)
        closeness = max(1 - np.square(one - other).sum() / (p.radius + noise) / p.scale, 0)
        nats += closeness**2 * p.repulsion / noise
    return nats if len(set(state.path)) > p.fewest else 0.0


def log_joint(state, data, p=P):
    if not p.fewest <= len(set(state.speakers)) <= p.most:
        return -np.inf
    gaussian = multivariate_normal(cov=covariance(state, data.weights, p))
    known = sum(odds * (state.path[int(a)] != state.path[int(b)]) for a, b, odds in data.pairs)
    repelled = total_repulsion(state, data.embeddings, data.weights, p)
    return gaussian.logpdf(data.embeddings.T).sum() + log_prior(state, data, p) + known - repelled
