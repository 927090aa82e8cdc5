"""What can be measured about two states that says whether they are one person."""

from dataclasses import dataclass

import numpy as np

from diarize.frontend.observations import Observations, Scales

_INDEPENDENT = 0.5  # the share of an independent observation that a step counts for
_PRIOR_STEPS = 6  # pulls a small state's spread towards that of most people
_PRIOR_PAIRS = 30  # and its autocorrelation towards zero
_WANDER = 0.2  # one person's voice moves this share of the way that people's differ
_SHARPEN = {"gap", "surprise"}
_PRIOR_SCATTER = 60  # steps
_PLAINLY = 10  # the squared distance under which the spectrum says nothing
_PAUSE = 0.15  # seconds
_LAGS = (2, 3, 4)

Cues = dict[str, np.ndarray]  # each is (K, K) and symmetric


@dataclass(frozen=True)
class _Runs:
    """A state sequence, and what every cue needs of it."""

    path: np.ndarray
    members: np.ndarray  # (K, T) one where the step is in the state
    counts: np.ndarray  # (K,) steps
    worth: np.ndarray  # (K,) the same, discounted in a long recording
    lesser: np.ndarray  # (K, K) the smaller state of each pair
    greater: np.ndarray
    starts: np.ndarray  # of each run of one state

    @property
    def owners(self) -> np.ndarray:
        return self.path[self.starts]

    def changes(self, weights: np.ndarray) -> np.ndarray:
        """(K, K) the sum of ``weights`` (T,) at steps where one state follows the other."""
        owners, states = self.owners, len(self.counts)
        pairs = states * owners[:-1] + owners[1:]
        sums = np.bincount(pairs, weights[self.starts[1:]], states**2).reshape(states, states)
        return sums + sums.T


@dataclass(frozen=True)
class _Columns:
    """Steps, in the basis where one person's vary by 1 and their lasting part is diagonal."""

    values: np.ndarray  # (T, D)
    slow: np.ndarray  # (D,)
    between: np.ndarray  # (D,)

    @classmethod
    def of(cls, points: np.ndarray, scales: Scales, end: int) -> "_Columns":
        basis = np.linalg.inv(np.linalg.cholesky(scales.within_step[:end, :end])).T
        slow = np.zeros(end)
        if scales.slow is not None:
            slow, rotation = np.linalg.eigh(basis.T @ scales.slow[:end, :end] @ basis)
            basis = basis @ rotation
        values = ((points - points.mean(axis=0))[:, :end] @ basis).astype(np.float32)
        between = (scales.between[:end, :end] @ basis * basis).sum(axis=0)
        return cls(values, np.maximum(slow, 0), between)


class Measurer:
    """``points`` (T, D) are step averages. A long recording's count for ``discount`` each."""

    def __init__(
        self, observations: Observations, points: np.ndarray, scales: Scales, discount: float
    ) -> None:
        self._observations, self._discount = observations, discount
        end = points.shape[1] - observations.placed
        self._columns = _Columns.of(points, scales, observations.embedded or end)
        self._all = None
        if observations.kind != "neural":
            # A step holds a fixed amount of speech, so two that last longer hold a pause.
            lengths = np.diff(observations.spans)[:, 0]
            longer = lengths + np.roll(lengths, 1) > 2 * np.median(lengths) + _PAUSE
            self._after_pause = (observations.first | longer).astype(float)
            values = _Columns.of(points, scales, end).values.astype(float)
            self._all = values, values.T @ values + _PRIOR_SCATTER * np.eye(end)
        if observations.voices is not None:
            self._voices = observations.voices.astype(np.float32)
            self._lengths = np.linalg.norm(self._voices, axis=1).clip(1e-9)

    def __call__(self, path: np.ndarray) -> Cues:
        counts = np.bincount(path).astype(float)
        states = np.arange(len(counts))
        lesser = np.where(counts[:, None] < counts, states[:, None], states)
        lesser = np.triu(lesser) + np.triu(lesser, 1).T  # the same one when they are equal
        members = (states[:, None] == path).astype(np.float32)
        worth = np.maximum(self._discount * counts, 1)
        greater, starts = states[:, None] + states - lesser, np.diff(path, prepend=-1).nonzero()[0]
        runs = _Runs(path, members, counts, worth, lesser, greater, starts)
        cues = self._timing(runs) | _geometry(self._columns.values, runs)
        cues["surprise"] = _surprise(self._columns, runs) - cues.pop("usual")
        if self._all is not None:
            cues["spectrum"] = _own_distance(*self._all, runs) * self._taking_turns(runs)
        if self._observations.voices is not None:
            cues |= self._cosines(runs)
        if self._observations.rivals is not None:
            seconds = self._discount * self._observations.rivals(path)
            cues["rivals"] = np.log1p(seconds)
            cues["rivals_share"] = np.sqrt(np.minimum(seconds / worth[lesser], 1.5))
        # A distance says more, the more speech it was measured on.
        return cues | {
            f"{name}_by_size": cues["size"] * cues[name] for name in sorted(_SHARPEN & {*cues})
        }

    def _timing(self, runs: _Runs) -> Cues:
        owners, states = runs.owners, len(runs.counts)
        longest = np.zeros(states)
        np.maximum.at(longest, owners, np.diff(runs.starts, append=len(runs.path)))
        unbroken = runs.changes(~self._observations.first)
        return {
            "bias": np.ones((states, states)),
            "last_two": np.full((states, states), float(states == 2)),  # no other pair is a scale
            "size": (runs.worth / (runs.worth + 8))[runs.lesser],
            "tiny": (1 / runs.worth)[runs.lesser],
            # The more speech there is, the more odd handfuls of steps it holds by chance.
            "share": np.log(runs.worth / runs.worth.sum())[runs.lesser],
            "longest": np.log(np.minimum(longest, 20))[runs.lesser],
            "touching": unbroken / (2 * np.bincount(owners)[runs.lesser] + 1),
        }

    def _taking_turns(self, runs: _Runs) -> np.ndarray:
        """(K, K) near 1 if both keep coming back, and hand over only in pauses.

        A spectrum changes with mood and background too, but they do not take turns.
        """
        changes, paused = runs.changes(np.ones(len(runs.path))), runs.changes(self._after_pause)
        returns = np.clip(self._discount * np.bincount(runs.owners) - 2, 0, 1) * (runs.worth > 12)
        nearly_all = np.clip(4 * paused / np.maximum(changes, 1) - 3, 0, 1)
        return np.outer(returns, returns) * (changes > 1) * nearly_all

    def _cosines(self, runs: _Runs) -> Cues:
        sums = (runs.members @ self._voices).astype(float)
        squares = np.square(sums).sum(axis=1).clip(1e-12)
        cosines = sums @ sums.T / np.sqrt(squares[:, None] * squares)
        coherence = (np.sqrt(squares) / (runs.members @ self._lengths)).clip(0.05, 1)
        # Few steps give a noisy direction, and so a low cosine even with their own person.
        usual = float(np.average(coherence, weights=runs.counts - 0.999))
        trust = 1 / np.sqrt(1 + (1 / usual**2 - 1) / (_INDEPENDENT * runs.worth + 0.5))
        gaps = np.log(np.maximum(1.02 - cosines, 0.02))
        weights = np.outer(size := np.minimum(runs.worth, 20), size) * (1 - np.eye(len(sums)))
        return {
            "gap": np.log(np.maximum(1.05 - cosines / np.outer(trust, trust), 0.03)),
            # A shared room raises every cosine, so the recording's other pairs are a scale too.
            "relative_gap": gaps - (weights * gaps).sum() / max(weights.sum(), 1),
            "coherence": np.minimum(coherence - usual, 0)[runs.lesser],
        }


def _own_distance(values: np.ndarray, scatter: np.ndarray, runs: _Runs) -> np.ndarray:
    """How plainly two means differ beyond chance, under the recording's own covariance."""
    means = runs.members @ values / runs.counts[:, None]
    within = scatter - (runs.counts[:, None] * means).T @ means
    products = means @ np.linalg.solve(within, means.T) * (len(values) + _PRIOR_SCATTER)
    apart = np.diag(products)[:, None] + np.diag(products) - 2 * products
    chance = len(scatter) / _INDEPENDENT * (1 / runs.worth[:, None] + 1 / runs.worth)
    return np.log(np.clip((apart - chance) / _PLAINLY, 1, 6))


def _surprise(columns: _Columns, runs: _Runs) -> np.ndarray:
    """The two terms of the likelihood ratio that two means differ, as the log of their quotient."""
    means = runs.members @ columns.values / runs.counts[:, None]
    chance = 2 / runs.worth[:, None] + 2 / runs.worth + 0.01
    one = chance[..., None] + 2 * columns.slow + _WANDER * columns.between
    two = one + 2 * columns.between
    apart = (np.square(means[:, None] - means) * (1 / one - 1 / two)).sum(axis=2)
    return np.log(apart / np.log(two / one).sum(axis=2) + 0.02)


def _geometry(values: np.ndarray, runs: _Runs) -> Cues:
    """Two states' spread, above all along the line between them, and the recording's usual one."""
    path, counts, width = runs.path, runs.counts, values.shape[1]
    means = (runs.members @ values) / counts[:, None].astype(np.float32)
    products = (means @ means.T).astype(float)
    lengths = np.diag(products)
    apart = np.maximum(lengths[:, None] + lengths - 2 * products, 1e-6)
    scatter = (
        np.maximum(runs.members @ np.einsum("td,td->t", values, values) - counts * lengths, 0)
        / width
    )
    usual = (scatter.sum() + _PRIOR_STEPS) / (len(path) - len(counts) + _PRIOR_STEPS)
    variance = (scatter + _PRIOR_STEPS * usual) / (counts - 1 + _PRIOR_STEPS)

    # Each step's offset from its own mean, along the line to each other mean.
    along = values @ means.T - products.astype(np.float32)[path]
    along -= along[np.arange(len(path)), path][:, None]
    spread = runs.members @ np.square(along) / apart
    both = counts[:, None] + counts
    spread = (spread + spread.T + _PRIOR_STEPS * usual) / (both - 2 + _PRIOR_STEPS)
    echoes = np.zeros_like(along)
    for lag in _LAGS:
        echoes[lag:] += along[lag:] * along[:-lag] * (path[lag:] == path[:-lag])[:, None]
    drift = runs.members @ echoes / apart / len(_LAGS)
    return {
        "separation": np.log(np.minimum(apart / spread, 300) + 0.5),
        "drift": (drift + drift.T) / (both + _PRIOR_PAIRS) / spread,
        "scatter": np.log(variance[runs.lesser] / variance[runs.greater]),
        "usual": np.full(apart.shape, np.log(usual)),
    }
