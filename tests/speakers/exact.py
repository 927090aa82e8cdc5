"""The speaker model written out the long way, for a few steps: an answer that shares no code."""

import itertools
from collections import Counter

import numpy as np
from scipy.stats import multivariate_normal

from diarize.speakers.evidence import Evidence
from diarize.speakers.model import Parameters, State

COLUMNS = 2
P = Parameters(
    dimensions=float(COLUMNS), recording=0.7, speaker=2.0, manner=0.6, phrase=0.3, stray=2.5,
    strays=0.2, gamma=1.3, sigma=0.8, stay=2.0, change=1.5, stay_paused=1.0, change_paused=2.0,
    cut=0.4, cut_paused=0.7, keep=1.2, switch=1.6, base=1.0, repulsion=1.5, reach=4.0,
    limit=6.0, fewest=1.0, most=99.0,
)  # fmt: skip


def evidence(steps, seed=0, pairs=()):
    rng = np.random.default_rng(seed)
    embeddings, weights = rng.normal(size=(steps, COLUMNS)), rng.uniform(1, 3, steps)
    return Evidence(
        embeddings, weights, np.arange(steps) % 2 == 0, np.reshape(pairs, (-1, 3)) * 1.0, 2
    )


def partitions(count):
    """Every labelling in order of first appearance."""
    found = [()]
    for _ in range(count):
        found = [(*one, k) for one in found for k in range(max(one, default=-1) + 2)]
    return found


def states(steps, strays=(False, True)):
    for inner in itertools.product([False, True], repeat=steps - 1):
        cuts = np.array([True, *inner, True])
        phrase = np.cumsum(cuts[:-1]) - 1
        for manners in partitions(phrase[-1] + 1):
            for speakers in partitions(max(manners) + 1):
                for stray in itertools.product(strays, repeat=len(manners)):
                    labels = np.array(stray)[phrase], np.array(manners)[phrase]
                    yield State(cuts.copy(), *labels, np.array(speakers))


def name(state):
    """The same for any numbering."""

    def ordered(labels):
        seen = {}
        return tuple(seen.setdefault(label, len(seen)) for label in labels.tolist())

    return state.cuts.tobytes(), state.strays.tobytes(), ordered(state.manners), ordered(state.path)


def log_prior(state, data, p=P):
    """Step by step, in the order of the generative model."""
    seen, total, path, last, paused = Counter(), 0.0, state.path, {}, data.paused

    def urn(kind, outcome, weights):
        seen[kind, outcome] += 1
        seen[kind] += 1
        return np.log(
            (seen[kind, outcome] - 1 + weights[outcome]) / (seen[kind] - 1 + sum(weights))
        )

    def restaurant(kind, table, concentration):
        seen[kind, table] += 1
        seen[kind] += 1
        return np.log((seen[kind, table] - 1 or concentration) / (seen[kind] - 1 + concentration))

    for t, (speaker, manner) in enumerate(zip(path, state.manners, strict=True)):
        changes, switches = t == 0 or speaker != path[t - 1], manner != last.get(speaker)
        if t:
            weights = (p.stay_paused, p.change_paused) if paused[t] else (p.stay, p.change)
            total += urn(("floor", paused[t]), int(changes), weights)
        if changes:
            period = "period", t * data.period_count // len(path)
            total += restaurant(period, speaker, 1) + np.log(
                seen[period] / (seen[period] + p.gamma)
            )
            total += np.log(p.gamma) if t and speaker not in last else 0
        else:
            cut = p.cut_paused if paused[t] else p.cut
            total += np.log(cut if state.cuts[t] else 1 - cut)
        if state.cuts[t] and speaker in last:
            total += urn(("switch", speaker), int(switches), (p.keep, p.switch))
        last[speaker] = manner
        if switches:
            total += restaurant(("manners", speaker), manner, p.sigma)
        if state.cuts[t]:
            total += np.log(p.strays if state.strays[t] else 1 - p.strays)
    return total


def covariance(state, weights, p=P):
    """Of one column of the embeddings, over the steps."""

    def same(labels):
        return labels[:, None] == labels

    phrases = same(np.cumsum(state.cuts[:-1])) * np.where(state.strays, p.stray, p.phrase)
    lasting = p.recording + p.speaker * same(state.path) + p.manner * same(state.manners)
    return (lasting + phrases + np.diag(1 / weights)) / p.dimensions


def total_repulsion(state, embeddings, weights, p=P):
    nats = 0.0
    for pair in itertools.combinations(set(state.path), 2):
        own = [weights * (state.path == k) for k in pair]
        distance = np.square(
            np.average(embeddings, 0, own[0]) - np.average(embeddings, 0, own[1])
        ).sum()
        variance = sum(1 / each.sum() for each in own)
        nats += max(1 - distance / p.reach, 0) ** 2 * (
            p.base + 1 / (variance / p.repulsion + 1 / p.limit)
        )
    return nats


def log_joint(state, data, p=P):
    if not p.fewest <= len(set(state.speakers)) <= p.most:
        return -np.inf
    embeddings = multivariate_normal(cov=covariance(state, data.weights, p)).logpdf(
        data.embeddings.T
    )
    known = sum(odds * (state.path[int(a)] != state.path[int(b)]) for a, b, odds in data.pairs)
    repelled = total_repulsion(state, data.embeddings, data.weights, p)
    return embeddings.sum() + log_prior(state, data, p) + known - repelled
