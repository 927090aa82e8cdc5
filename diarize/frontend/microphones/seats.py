"""From delays and levels to the seat that each step was spoken from.

A delay is no Gaussian: an echo or an overlap moves it far, not a little. So a step is described by
the whole of its GCC-PHAT curves, and seats are the clearly separate clusters of those.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from diarize.frontend.microphones.delays import REACH, WINDOW_SECONDS, Delays

_LAGS = 400  # the most telling ones, over all channels
_DIRECTIONS = 16
_MOST_STEPS = 2000  # clustered; the cost is quadratic
_FIRST_CLUSTERS = 30
_LEAST_STEPS = 3
_APART = 5.0  # standard deviations between two seats; halving one cluster gives about 3
_LEAST_LEVEL_NOISE, _LEAST_CURVE_NOISE = 0.5, 0.02
_SAME_CURVE, _SAME_LEVEL = 0.95, 2.0  # cosine and dB: too alike for two seats, however steady


def seats(delays: Delays, spans: np.ndarray, first: np.ndarray) -> np.ndarray:
    """(T, seats): the probability of each seat at each step. One column if nothing tells."""
    follows = np.flatnonzero(~first)
    if len(follows) < 2 * _LEAST_STEPS:
        return np.ones((len(spans), 1))
    cover = _cover(spans, len(delays.lags))
    curves, levels = _curves(delays, cover), _levels(delays, cover)
    centred = curves - curves.mean(axis=0)
    directions = np.linalg.eigh(centred.T @ centred)[1][:, -_DIRECTIONS:]
    floors = np.repeat(
        [_LEAST_CURVE_NOISE, _LEAST_LEVEL_NOISE], [directions.shape[1], levels.shape[1]]
    )
    points = _whitened(np.hstack([centred @ directions, levels]), follows, floors)

    chosen = np.linspace(0, len(points) - 1, min(len(points), _MOST_STEPS)).astype(int)
    groups = _clusters(points[chosen], curves[chosen], levels[chosen])
    centres = np.array([np.median(points[chosen[group]], axis=0) for group in groups])
    squares = (
        np.square(points).sum(axis=1)[:, None]
        - 2 * points @ centres.T
        + np.square(centres).sum(axis=1)
    )
    # Heavy tails: a step far from every seat is unsure, not certain of the least bad.
    odds = (squares.min(axis=1, keepdims=True) + 4) / (squares + 4)
    odds **= points.shape[1] / 2
    return odds / odds.sum(axis=1, keepdims=True)


def _cover(spans: np.ndarray, windows: int) -> sparse.csr_array:
    """(T, windows): the share of each window that lies in each step."""
    edges = (spans / WINDOW_SECONDS).clip(0, windows)
    firsts = np.minimum(edges[:, 0].astype(int), windows - 1)
    counts = np.maximum(np.ceil(edges[:, 1]).astype(int) - firsts, 1)
    steps = np.arange(len(spans)).repeat(counts)
    columns = firsts[steps] + np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]
    shares = np.minimum(edges[steps, 1], columns + 1) - np.maximum(edges[steps, 0], columns)
    return sparse.csr_array((shares.astype(np.float32), (steps, columns)), (len(spans), windows))


def _curves(delays: Delays, cover: sparse.csr_array) -> np.ndarray:
    """(T, lags) of unit length: every channel's curve, end to end."""
    windows, channels, peaks = delays.lags.shape
    spoken = cover.sum(axis=0) * delays.heights[:, :, 0].T
    parts = []
    for channel in range(channels):
        lags, heights = delays.lags[:, channel], delays.heights[:, channel]
        if not spoken[channel].any():
            continue
        # The further apart two microphones are, the more a nod changes their delay.
        low, high = np.quantile(
            lags[:, 0], [0.1, 0.9], weights=spoken[channel] ** 2, method="inverted_cdf"
        )
        bins, shares = np.divmod((lags + REACH) / np.clip((high - low) / 16, 1, 5), 1)
        rows, shape = np.arange(windows).repeat(peaks), (windows, 2 * REACH + 2)
        split = [(heights * (1 - shares), bins), (heights * shares, bins + 1)]
        parts.append(
            cover
            @ sum(
                sparse.csr_array(
                    (values.ravel(), (rows, at.ravel().astype(int))), shape, np.float32
                )
                for values, at in split
            )
        )
    if not parts:
        return np.zeros((cover.shape[0], 1))
    whole = sparse.hstack(parts, "csc")
    curves = whole[:, np.argsort(-whole.power(2).sum(axis=0))[:_LAGS]].toarray()
    return curves / (np.linalg.norm(curves, axis=1, keepdims=True) + 1e-20)


def _levels(delays: Delays, cover: sparse.csr_array) -> np.ndarray:
    """(T, channels) dB over the step's mean, or the usual where a channel is missing."""
    amplitudes = cover @ delays.amplitudes
    levels = np.ma.log10(amplitudes) * 20
    levels -= levels.mean(axis=0)
    return (levels - levels.mean(axis=1)[:, None]).filled(0).clip(-20, 20)


def _whitened(points: np.ndarray, follows: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """In units of how steps from one seat vary, so that each cue counts as far as it is steady.

    Most steps have the same seat as the one before; the largest changes are left out as those
    that do not.
    """
    changes = (points[follows] - points[follows - 1]) / np.sqrt(2)
    covariance = np.diag(np.median(np.abs(changes), axis=0) ** 2 * 2.2 + floors**2)
    for _ in range(2):
        sizes = (changes * np.linalg.solve(covariance, changes.T).T).sum(axis=1)
        kept = changes[sizes <= np.percentile(sizes, 75)]
        scatter = kept.T @ kept / len(kept)
        shrink = len(floors) / (len(floors) + len(kept))
        covariance = (1 - shrink) * scatter + np.diag(shrink * scatter.diagonal() + floors**2)
    return np.linalg.solve(np.linalg.cholesky(covariance), points.T).T


def _clusters(points: np.ndarray, curves: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
    """Too many clusters, merged until all lie clearly apart; then without those of overlap."""
    from scipy.cluster.hierarchy import fcluster, linkage

    count = min(_FIRST_CLUSTERS, len(points) // 6 + 2)
    labels = fcluster(linkage(points, "ward"), count, "maxclust")
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    groups = [group for group in groups if len(group) >= _LEAST_STEPS]

    def gap(a: np.ndarray, b: np.ndarray) -> float:
        ours, theirs = curves[a].mean(axis=0), curves[b].mean(axis=0)
        same_curve = ours @ theirs >= _SAME_CURVE * np.linalg.norm(ours) * np.linalg.norm(theirs)
        if same_curve and np.ptp(levels[a].mean(axis=0) - levels[b].mean(axis=0)) < _SAME_LEVEL:
            return 0.0
        return _separation(points[a], points[b])

    known = dict(enumerate(groups))
    gaps = {(a, b): gap(known[a], known[b]) for a, b in combinations(known, 2)}
    while gaps and min(gaps.values()) < _APART:
        a, b = min(gaps, key=gaps.__getitem__)
        known[a] = np.append(known[a], known.pop(b))
        gaps = {
            pair: gap(known[pair[0]], known[pair[1]]) if a in pair else value
            for pair, value in gaps.items()
            if b not in pair
        }
    return _unmixed(sorted(known.values(), key=len, reverse=True), curves)


def _separation(a: np.ndarray, b: np.ndarray) -> float:
    """How far apart two clusters are, over the wider one's spread along the line between them."""
    line = np.median(a, axis=0) - np.median(b, axis=0)
    length = float(np.linalg.norm(line)) + 1e-9
    spread = max(1.0, *(np.ptp(np.percentile(x @ line, [16, 84])) / 2 / length for x in (a, b)))
    chance = len(line) * (1 / len(a) + 1 / len(b))
    return float(np.sqrt(max(length**2 - chance, 0)) / spread)


def _unmixed(groups: list[np.ndarray], curves: np.ndarray) -> list[np.ndarray]:
    """Two people at once look like a third seat, whose curve is the sum of theirs."""
    from scipy.optimize import nnls

    kept, shapes = groups[:1], [curves[group].mean(axis=0) for group in groups[:1]]
    for group in groups[1:]:
        shape = curves[group].mean(axis=0)
        units = np.array([one / (np.linalg.norm(one) + 1e-20) for one in (*shapes, shape)], float)
        unexplained, alone = (
            nnls(units[:-1].T, units[-1])[1] ** 2,
            1 - (units[:-1] @ units[-1]).max() ** 2,
        )
        if unexplained > 0.4 * alone or alone < 0.25:
            kept.append(group)
            shapes.append(shape)
    return kept
