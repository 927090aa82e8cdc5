"""Find a good state sequence to start a chain from, by splitting, adding and merging states.

This is search, not sampling: its moves have no acceptance ratio, and it runs only before the
samples that are kept. It judges states under a simpler model whose means integrate out, so that
a move is scored without waiting for parameters to adapt. With x_t the average of a step's rows,

    x_t ~ Normal(m[z_t], W)        m_k ~ Normal(0, B)        W shared, shrunk towards its prior

Surplus states are cheap to recognise and missing ones are not, so each pass proposes far too many
and then merges until every state earns its place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm import messages

_STAY = 0.95  # the chance of keeping a state from one step to the next, beyond its share
_FIRST_STATES = 24
_MOST_SEGMENTS = 1200  # clustered at once; the cost is quadratic
_BIRTHS = 3
_MERGES_SCORED = 3
_DRIFT_PRIOR_PAIRS = 100  # shrinks an autocorrelation from few steps towards zero
_MEAN_ERROR = 0.05  # a state's mean is never known better than this share of W


@dataclass(frozen=True)
class Guard:
    """What a state must be worth, against evidence that is overcounted.

    Neighbouring steps are correlated, and no speaker is exactly Gaussian, so with enough data any
    speaker would be worth splitting and every cough would be a speaker.
    """

    evidence: float  # the share of an independent observation that a step counts for
    state_cost: float  # nats that a state must gain
    step_cost: float  # and further nats for each step that it holds
    drift_cost: float  # multiplies that, where the difference looks like one voice drifting
    separation: float  # the least squared distance between two states, over the typical
    least_run: int  # steps in a row that a state must hold at least once
    scatter: float  # the most that a state may vary beyond a larger one, over their distance
    most_steps: float  # a longer recording counts only as much as one of this length


@dataclass(frozen=True)
class _States:
    """Sufficient statistics, in the basis where W is the identity and B is diagonal."""

    counts: np.ndarray  # (K,)
    means: np.ndarray  # (K, D)
    basis: np.ndarray  # (D, D)
    between: np.ndarray  # (D,)


class Search:
    """``points`` (T, D) are step averages; ``within``, worth ``weight`` steps, is W's prior."""

    def __init__(
        self,
        points: np.ndarray,
        first: np.ndarray,
        within: np.ndarray,
        weight: float,
        between: np.ndarray,
        guard: Guard,
        fewest: int = 1,
        most: int | None = None,
    ) -> None:
        self._points = points - points.mean(axis=0)
        self._first, self._between, self._guard = first, between, guard
        self._weight = weight
        self._scatter = self._points.T @ self._points + weight * within
        self._fewest, self._most = min(fewest, len(points)), most or len(points)
        self._discount = min(1.0, guard.most_steps / len(points))

    def start(self, rng: Generator, tick: Callable[[int], None]) -> np.ndarray:
        """Cluster short segments into too many states, then merge."""
        segments = self._segments(np.zeros(len(self._points), np.int64), rng)
        states = self._fit(segments)
        wanted = min(max(_FIRST_STATES, 2 * self._fewest), len(segments) // 10 + 2)
        return self._prune(_cluster(states.means, wanted, rng)[segments], tick)

    def improve(self, path: np.ndarray, rng: Generator, tick: Callable[[int], None]) -> np.ndarray:
        """Split every state in two, give the worst-explained segments their own, then merge."""
        path = _compact(path)
        states, segments = self._fit(path), self._segments(path, rng)
        sizes, sums = _totals(self._points, segments)
        means = sums / sizes[:, None] @ states.basis
        owners = path[np.flatnonzero(np.diff(segments, prepend=-1))]
        labels = 2 * owners
        for k in range(len(states.counts)):
            labels[owners == k] += _cluster(means[owners == k], 2, rng)
        misfit = sizes * np.square(means - states.means[owners]).sum(axis=1)
        worst = np.argsort(-misfit * rng.uniform(0.7, 1, len(misfit)))[:_BIRTHS]
        labels[worst] = 2 * len(states.counts) + np.arange(len(worst))
        return self._prune(labels[segments], tick)

    def residuals(self, path: np.ndarray) -> np.ndarray:
        """(T, D): each step less its state's mean, in units of W."""
        return self._residuals(path, self._fit(path))

    def _residuals(self, path: np.ndarray, states: _States) -> np.ndarray:
        return self._points @ states.basis - states.means[path]

    def _segments(self, path: np.ndarray, rng: Generator) -> np.ndarray:
        """Number runs of about three steps that cross no change of state or of sequence."""
        cuts = self._first | (np.diff(path, prepend=-1) != 0)
        ends = np.cumsum(rng.integers(2, 5, len(path)))
        ends = ends[ends < len(path) - 1]
        cuts[ends[~cuts[ends - 1] & ~cuts[ends + 1]]] = True
        return np.cumsum(cuts) - 1

    def _prune(self, path: np.ndarray, tick: Callable[[int], None]) -> np.ndarray:
        path = self._fill(_compact(path))
        while True:
            tick(0)
            path, states = self._resegment(path)
            count = len(states.counts)
            if count <= self._fewest:
                return path
            worth, source, target = self._weakest(path, states)
            if worth > 0 and count <= self._most:
                return path
            path = _compact(np.where(path == source, target, path))

    def _fill(self, path: np.ndarray) -> np.ndarray:
        """Halve the largest states in time until there are as many as were asked for."""
        while path.max() + 1 < self._fewest:
            steps = np.flatnonzero(path == np.bincount(path).argmax())
            path[steps[len(steps) // 2 :]] = path.max() + 1
        return path

    def _fit(self, path: np.ndarray) -> _States:
        counts, sums = _totals(self._points, path)
        means = sums / counts[:, None]
        within = (self._scatter - sums.T @ means) / (len(path) - len(counts) + self._weight)
        whiten = np.linalg.inv(np.linalg.cholesky(within))
        between, rotation = np.linalg.eigh(whiten @ self._between @ whiten.T)
        basis = whiten.T @ rotation
        return _States(counts, means @ basis, basis, np.maximum(between, 1e-9))

    def _resegment(self, path: np.ndarray) -> tuple[np.ndarray, _States]:
        states = self._fit(path)
        for _ in range(2):
            update = _compact(messages.viterbi(*self._hmm(states), self._first))
            if update.max() + 1 < self._fewest or np.array_equal(update, path):
                break
            path, states = update, self._fit(update)
        return path, states

    def _posterior(self, states: _States) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each m_k."""
        counts = self._discount * self._guard.evidence * states.counts[:, None]
        variances = 1 / (1 / states.between + counts)
        return states.means * counts * variances, variances

    def _hmm(self, states: _States) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Initial shares, transitions, and expected log-likelihoods up to a constant per step."""
        means, variances = self._posterior(states)
        log_likelihood = self._points @ (self._guard.evidence * states.basis @ means.T)
        log_likelihood -= 0.5 * self._guard.evidence * (means**2 + variances).sum(axis=1)
        shares = (states.counts + 2) / (states.counts + 2).sum()
        return shares, _STAY * np.eye(len(shares)) + (1 - _STAY) * shares, log_likelihood

    def _bound(self, states: _States) -> tuple[float, float]:
        """The variational bound on the evidence with W held: the fit, and the means' cost."""
        _, fit = messages.forward(*self._hmm(states), self._first)
        means, variances = self._posterior(states)
        ratio = variances / states.between
        divergence = 0.5 * (means**2 / states.between + ratio - 1 - np.log(ratio)).sum()
        return fit, divergence

    def _weakest(self, path: np.ndarray, states: _States) -> tuple[float, int, int]:
        """The least worth of any state beyond its cost, that state, and where to merge it."""
        guard, counts = self._guard, states.counts
        noise = 1 / (guard.evidence * self._discount * counts) + _MEAN_ERROR
        odds = _odds_of_differing(states.means, noise, states.between)
        sources, targets = np.triu_indices(len(counts), 1)
        closest = np.argsort(odds[sources, targets])[:_MERGES_SCORED]
        source, target = sources[closest[0]], targets[closest[0]]
        if odds[source, target] < -guard.state_cost - 5:  # plainly one state: spare the messages
            return -np.inf, source, target
        longest = _longest_runs(path)
        if longest.min() < guard.least_run:
            source = int(longest.argmin())
            others = np.where(np.arange(len(counts)) == source, np.inf, odds[source])
            return -np.inf, source, int(others.argmin())
        apart = _separation(states, guard.evidence)[sources, targets]
        if guard.separation and apart.min() < guard.separation:
            return -np.inf, sources[apart.argmin()], targets[apart.argmin()]
        (fit, divergence), scored = self._bound(states), []
        for source, target in zip(sources[closest], targets[closest], strict=True):
            held = counts[source] * counts[target] / (counts[source] + counts[target])
            merged_fit, merged_divergence = self._bound(_merged(states, source, target))
            gain = (fit - merged_fit) / held
            drift = self._drift(path, states, source, target)
            gain -= guard.step_cost * (1 + guard.drift_cost * drift)
            cost = guard.state_cost + divergence - merged_divergence
            scored.append((self._discount * held * gain - cost, source, target))
        if guard.scatter and min(scored)[0] > 0:  # last, as surplus states are all scattered
            excess = self._excess_scatter(path, states)
            if excess.max() > guard.scatter:
                return -np.inf, *divmod(int(excess.argmax()), len(counts))
        return min(scored)

    def _excess_scatter(self, path: np.ndarray, states: _States) -> np.ndarray:
        """(K, K): a state's variance less a larger state's, over their squared distance.

        A voice lies apart from the others; a heap of one voice's noisy steps lies all around it.
        """
        counts = states.counts
        squares = np.square(self._residuals(path, states)).sum(axis=1)
        variance = np.bincount(path, squares) / np.maximum(counts - 1, 1)
        noise = variance / counts
        apart = np.square(states.means[:, None] - states.means).sum(axis=2) - noise[:, None] - noise
        excess = (variance[:, None] - variance) / np.maximum(apart, 1e-9)
        return np.where(counts[:, None] < counts, excess, 0)

    def _drift(self, path: np.ndarray, states: _States, a: int, b: int) -> float:
        """The autocorrelation, a few steps apart, within two states along the line between them.

        Near zero for two steady voices; high for one voice that changes slowly and was cut in two.
        """
        line = states.means[a] - states.means[b]
        line /= np.linalg.norm(line) + 1e-12
        residuals = self._points @ (states.basis @ line) - (states.means @ line)[path]
        inside, products, pairs = (path == a) | (path == b), 0.0, 0
        for lag in range(2, 6):
            same = inside[lag:] & (path[lag:] == path[:-lag])
            products += (residuals[lag:] * residuals[:-lag])[same].sum()
            pairs += same.sum()
        return max(products / (pairs + _DRIFT_PRIOR_PAIRS), 0.0)


def _merged(states: _States, source: int, target: int) -> _States:
    counts, sums = states.counts.copy(), states.means * states.counts[:, None]
    counts[target] += counts[source]
    sums[target] += sums[source]
    kept = np.arange(len(counts)) != source
    return _States(counts[kept], sums[kept] / counts[kept, None], states.basis, states.between)


def _longest_runs(path: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    longest = np.zeros(path.max() + 1, np.int64)
    np.maximum.at(longest, path[starts], np.diff(starts, append=len(path)))
    return longest


def _separation(states: _States, evidence: float) -> np.ndarray:
    """(K, K) squared distances between means, less their noise, over what B leads one to expect."""
    noise = 1 / (evidence * states.counts)
    squares = np.square(states.means[:, None] - states.means) - (noise[:, None] + noise)[..., None]
    return (squares / (2 * states.between)).mean(axis=2)


def _odds_of_differing(means: np.ndarray, noise: np.ndarray, between: np.ndarray) -> np.ndarray:
    """(K, K) log odds that two estimated means belong to two states rather than one."""
    squares = np.square(means[:, None] - means)
    same = (noise[:, None] + noise)[..., None]
    differing = same + 2 * between
    return 0.5 * (squares / same - squares / differing - np.log(differing / same)).sum(axis=2)


def _cluster(points: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Ward's clustering; of a random subset when there are many points, the rest by proximity."""
    from scipy.cluster.hierarchy import fcluster, linkage

    if len(points) <= count:
        return np.arange(len(points))
    chosen = rng.permutation(len(points))[:_MOST_SEGMENTS]
    labels = fcluster(linkage(points[chosen], "ward"), count, "maxclust").astype(np.int64) - 1
    sizes, sums = _totals(points[chosen], labels)
    centres = sums / sizes[:, None]
    nearest = (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)
    nearest[chosen] = labels
    return nearest


def _compact(path: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(path) > 0) - 1)[path]


@kernel
def _totals(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.zeros(labels.max() + 1)
    sums = np.zeros((len(counts), points.shape[1]))
    for t in range(len(labels)):
        label = np.uint64(labels[t])
        counts[label] += 1
        for d in range(points.shape[1]):
            sums[label, d] += points[t, d]
    return counts, sums
