"""Find good state sequences to start chains from, by splitting, adding and merging states.

This is search, not sampling: its moves have no acceptance ratio, and it runs only before the
samples that are kept. It assigns steps under a simpler model whose means integrate out. With x_t
the average of a step's rows,

    x_t ~ Normal(m[z_t], W)        m_k ~ Normal(0, B)        W shared, shrunk towards its prior

Surplus states are cheap to recognise and missing ones are not, so each pass proposes far too many.
It then merges the pair most likely to be one person, again and again, and keeps every level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from diarize.frontend.observations import Pairwise
from diarize.hdphmm import messages
from diarize.hdphmm.data import Data
from diarize.settings.sections import SpeakerRange
from diarize.speakers.ward import ward

_FIRST_STATES = 48
_MOST_SEGMENTS = 800  # clustered at once; the cost is quadratic
_BIRTHS = 3
# Nats under the best level, beyond which no lower one is tried. Far below, every state is a mixture
# of people, and mixtures look alike.
_HOPELESS = 4.0
_CROWD = 12  # among so many states, the closest pair is never plainly two
_PLAINLY_ONE = -6.0  # several pairs with odds this low are merged at once

Tick = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Level:
    """A state sequence on the way down, and the log odds that even its closest pair differ."""

    path: np.ndarray
    odds: float

    @property
    def count(self) -> int:
        return int(self.path.max()) + 1


@dataclass(frozen=True, eq=False)
class Prior:
    within: np.ndarray  # W's expectation
    weight: float  # the steps that it is worth
    between: np.ndarray  # B
    evidence: float  # the share of an independent observation that a step counts for
    discount: float  # a long recording counts for less, as no voice is exactly Gaussian
    stay: float  # the chance of keeping a state from one step to the next, beyond its share


@dataclass(frozen=True, eq=False)
class _Space:
    """The steps, in the basis where W is the identity and B is diagonal."""

    points: np.ndarray  # (T, D)
    between: np.ndarray  # (D,)


class Search:
    """States that ``data`` knows keep their numbers, and are never merged with each other."""

    def __init__(self, data: Data, prior: Prior, judge: Pairwise, allowed: SpeakerRange) -> None:
        self._data, self._prior, self._judge = data, prior, judge
        self._points = data.step_means - data.step_means.mean(axis=0)
        self._scatter = self._points.T @ self._points + prior.weight * prior.within
        self._known = np.full(data.steps, -1) if data.known is None else data.known
        self._named = int(self._known.max()) + 1
        free = int(np.count_nonzero(self._known < 0))
        self._fewest = min(max(allowed.fewest, self._named), self._named + free)
        self._most = allowed.most or data.steps

    def start(self, rng: Generator, tick: Tick) -> list[Level]:
        """Cluster short segments into too many states, then merge. Levels come fewest first."""
        segments = self._segments(np.zeros(self._data.steps, np.int64), rng)
        space = self._space(segments)
        means = _means(space.points, segments)[1] * _telling(space)
        wanted = min(max(_FIRST_STATES, 2 * self._fewest), len(segments) // 8 + 2)
        return self._descend(self._named + _cluster(means, wanted, rng)[segments], tick)

    def improve(self, path: np.ndarray, rng: Generator, tick: Tick) -> list[Level]:
        """Split every state in two, give the worst-explained segments their own, then merge."""
        path = _compact(path)
        space, segments = self._space(path), self._segments(path, rng)
        points = space.points * _telling(space)
        (sizes, means), centres = _means(points, segments), _means(points, path)[1]
        owners = path[np.flatnonzero(np.diff(segments, prepend=-1))]
        labels = owners.copy()
        for k in range(len(centres)):
            labels[owners == k] += len(centres) * _cluster(means[owners == k], 2, rng)
        misfit = sizes * np.square(means - centres[owners]).sum(axis=1)
        worst = np.argsort(-misfit * rng.uniform(0.7, 1, len(misfit)))[:_BIRTHS]
        labels[worst] = 2 * len(centres) + np.arange(len(worst))
        return self._descend(labels[segments], tick)

    def fits(self, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step less its state's mean (T, D), and its log-likelihood in each state (T, K)."""
        space = self._space(path)
        residuals = space.points - _means(space.points, path)[1][path]
        return residuals, self._log_likelihood(space, path)

    def _segments(self, path: np.ndarray, rng: Generator) -> np.ndarray:
        """Number runs of about three steps that cross no change of state or of sequence."""
        cuts = self._data.first | (np.diff(path, prepend=-1) != 0)
        ends = np.cumsum(rng.integers(2, 5, len(path)))
        ends = ends[ends < len(path) - 1]
        cuts[ends[~cuts[ends - 1] & ~cuts[ends + 1]]] = True
        return np.cumsum(cuts) - 1

    def _descend(self, path: np.ndarray, tick: Tick) -> list[Level]:
        path = self._fill(_compact(np.where(self._known < 0, path, self._known)))
        levels: list[Level] = []
        lost, fitted = 0.0, np.inf
        while True:
            tick(0)
            if path.max() + 1 < 0.7 * fitted:  # W changes little with each of many merges
                space, fitted = self._space(path), path.max() + 1
            path = self._resegment(space, path)
            count = int(path.max()) + 1
            if count <= self._fewest or lost > (_HOPELESS if count < _CROWD else 1):
                return [Level(path, 0.0), *levels[::-1]]
            odds = self._judge(path)
            odds[np.tril_indices(count)] = odds[: self._named, : self._named] = np.inf
            if count <= self._most:
                levels.append(Level(path, float(odds.min())))
                lost = max(lost + odds.min(), 0)
            path = _compact(_merges(odds, count - max(self._fewest, count // 2 + 1))[path])

    def _fill(self, path: np.ndarray) -> np.ndarray:
        """Halve the largest states in time until there are as many as were asked for."""
        free = self._known < 0
        while path.max() + 1 < self._fewest:
            sizes = np.bincount(path[free], minlength=path.max() + 1)
            largest = np.argmax(sizes * (np.bincount(path) > 1))
            steps = np.flatnonzero(free & (path == largest))
            path[steps[len(steps) // 2 :]] = path.max() + 1
        return path

    def _space(self, path: np.ndarray) -> _Space:
        counts, means = _means(self._points, path)
        within = self._scatter - (counts[:, None] * means).T @ means
        within /= len(path) - len(counts) + self._prior.weight
        whiten = np.linalg.inv(np.linalg.cholesky(within))
        between, rotation = np.linalg.eigh(whiten @ self._prior.between @ whiten.T)
        return _Space(self._points @ (whiten.T @ rotation), np.maximum(between, 1e-9))

    def _resegment(self, space: _Space, path: np.ndarray) -> np.ndarray:
        stay, data = self._prior.stay, self._data
        for _ in range(2):
            shares = np.bincount(path) + 2.0
            shares /= shares.sum()
            matrix = stay * np.eye(len(shares)) + (1 - stay) * shares
            fits = data.clamped(self._log_likelihood(space, path))
            update = _compact(messages.viterbi(shares, matrix, fits, data.first))
            if update.max() + 1 < self._fewest or np.array_equal(update, path):
                break
            path = update
        return path

    def _log_likelihood(self, space: _Space, path: np.ndarray) -> np.ndarray:
        """(T, K): its expectation over each state's mean, up to a constant per step."""
        evidence = self._prior.evidence
        counts, means = _means(space.points, path)
        counts = self._prior.discount * evidence * counts[:, None]
        variances = 1 / (1 / space.between + counts)
        means *= counts * variances
        return evidence * (space.points @ means.T - 0.5 * (means**2 + variances).sum(axis=1))


def _telling(space: _Space) -> np.ndarray:
    """Weights that mute the directions in which people hardly differ."""
    return np.sqrt(space.between / (space.between + 0.3))


def _merges(odds: np.ndarray, most: int) -> np.ndarray:
    """Each state's new number, after merging the closest pair and up to ``most`` plain ones."""
    into = np.arange(len(odds))
    for done in range(max(most, 1)):
        kept, gone = divmod(int(odds.argmin()), len(odds))
        if done and odds[kept, gone] > _PLAINLY_ONE:
            break
        into[gone] = kept
        odds[[kept, gone]] = odds[:, [kept, gone]] = np.inf
    return into


def _cluster(points: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Ward's clustering; of a random subset when there are many points, the rest by proximity."""
    if len(points) <= count:
        return np.arange(len(points))
    chosen = rng.permutation(len(points))[:_MOST_SEGMENTS]
    labels = ward(points[chosen], count)
    centres = _means(points[chosen], labels)[1]
    nearest = (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)
    nearest[chosen] = labels
    return nearest


def _compact(path: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(path) > 0) - 1)[path]


def _means(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size and mean of each of the groups 0 to K - 1, none of which is empty."""
    counts = np.bincount(labels)
    if len(counts) <= 32:
        sums = (np.arange(len(counts))[:, None] == labels).astype(float) @ points
    else:
        sums = np.add.reduceat(
            points[np.argsort(labels, kind="stable")], np.cumsum(counts) - counts
        )
    return counts, sums / counts[:, None]
