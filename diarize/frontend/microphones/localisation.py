"""From delays and levels to the seat that each step was spoken from.

A delay is no Gaussian: an echo or an overlap moves it far, not a little. So a step is described by
the whole of its GCC-PHAT curves, and seats are the clusters whose curves or levels are unlike.
"""

import numpy as np
from scipy import sparse

from diarize.frontend.microphones.delays import REACH, WINDOW_SECONDS, Delays
from diarize.frontend.microphones.places import Places

_LAGS = 600  # those of most energy, over all pairs
_WIDTH = 4 * REACH  # columns for each pair, so that no blur reaches the next
_BLUR, _MOST_BLUR = 1 / 40, 3.0  # of the range of delays, and in samples
_LEAN = 1.5  # of that blur
_LEVEL_UNIT = 2.5  # dB, at least: a change in levels of one unit leaves a similarity of 0.6
_MOST_STEPS = 1500  # clustered; the cost is quadratic
_FIRST_CLUSTERS = 40
_LEAST_STEPS = 3
# The similarity from which two clusters are one seat, by the range of delays in samples. The
# further apart the microphones are, the more a nod changes the curves.
_RANGES, _SAME = (8, 40), (0.8, 0.55)
_SAME_ODDS = -0.3, -1.0  # see Places. To microphones close together, neighbours share a seat
_STEADY = 0.5  # of the usual agreement among a cluster's steps
_SHARPNESS = 5  # log odds for a step's own seat against the most similar other that there can be


def localise(delays: Delays, spans: np.ndarray, first: np.ndarray) -> Places:
    """The seats of steps with these spans. There is just one if the cues do not differ."""
    if len(spans) < 2 * _LEAST_STEPS:
        return Places(np.ones((len(spans), 1)), np.ones((1, 1)), 0)
    cover = _window_overlap(spans, len(delays.lags))
    raw, columns, delay_range = _step_gcc_phat(delays, cover)
    smoothing, same = (
        np.clip(_BLUR * delay_range, 0.3, _MOST_BLUR),
        float(np.interp(delay_range, _RANGES, _SAME)),
    )
    gcc_phat = _smoothed(raw, columns, smoothing)
    # Levels are the less steady cue, and count only as far as the delays never change.
    levels = _levels(delays, cover, first) * np.square(gcc_phat.mean(axis=0)).sum() ** 2
    present = (cover @ delays.amplitudes > 0)[:, delays.pairs].all(axis=2)[:, columns // _WIDTH]

    chosen = np.linspace(0, len(spans) - 1, min(len(spans), _MOST_STEPS)).astype(int)
    groups = [chosen[group] for group in _clusters(gcc_phat[chosen], levels[chosen], same)]
    groups = _without_partial_clusters(groups, gcc_phat, present, same)
    gcc_centroids, level_centroids, _ = _centroids(groups, gcc_phat, levels)
    visible = np.sqrt(present @ np.square(gcc_centroids).T).clip(0.1, 1)
    similarity = np.minimum(
        _similarity(gcc_phat, levels, gcc_centroids, level_centroids) / visible, 1
    )
    odds = np.exp(_SHARPNESS / (1 - same) * similarity, dtype=float)
    wide = _smoothed(gcc_centroids, columns, _LEAN * smoothing)
    affinity = (_similarity(wide, level_centroids, wide, level_centroids) - same) / (1 - same) * 2
    odds /= odds.sum(axis=1, keepdims=True)
    return Places(odds, affinity.clip(0, 1), float(np.interp(delay_range, _RANGES, _SAME_ODDS)))


def _window_overlap(spans: np.ndarray, windows: int) -> sparse.csr_array:
    """(T, windows): the share of each window that lies in each step."""
    edges = (spans / WINDOW_SECONDS).clip(0, windows)
    firsts = np.minimum(edges[:, 0].astype(int), windows - 1)
    counts = np.maximum(np.ceil(edges[:, 1]).astype(int) - firsts, 1)
    steps = np.arange(len(spans)).repeat(counts)
    columns = firsts[steps] + np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]
    shares = np.minimum(edges[steps, 1], columns + 1) - np.maximum(edges[steps, 0], columns)
    return sparse.csr_array((shares.astype(np.float32), (steps, columns)), (len(spans), windows))


def _step_gcc_phat(
    delays: Delays, cover: sparse.csr_array
) -> tuple[sparse.csr_array, np.ndarray, int]:
    """Every pair's curve end to end: (T, lags), which lags those are, and the range of delays."""
    windows, pairs, peaks = delays.lags.shape
    columns = (delays.lags + REACH + _WIDTH * np.arange(pairs, dtype=np.int32)[:, None]).ravel()
    rows = np.arange(windows + 1) * pairs * peaks
    whole = cover @ sparse.csr_array(
        (delays.heights.ravel(), columns, rows), (windows, pairs * _WIDTH)
    )
    energy = whole.power(2).sum(axis=0)
    strongest = np.argsort(-energy)[:_LAGS]
    ranges = [
        np.ptp(np.searchsorted(np.cumsum(row**2), np.array([0.05, 0.95]) * (row @ row)))
        for row in energy.reshape(pairs, _WIDTH).astype(float)
    ]
    return whole[:, strongest], strongest, max(ranges)


def _smoothed(
    gcc_phat: np.ndarray | sparse.csr_array, columns: np.ndarray, smoothing: float
) -> np.ndarray:
    """Smoothed over ``smoothing`` samples of lag, and of unit length."""
    kernel = np.exp(-0.5 * np.square((columns[:, None] - columns) / smoothing))
    return _unit(gcc_phat @ (kernel * (kernel > 1e-6)).astype(np.float32))


def _levels(delays: Delays, cover: sparse.csr_array, first: np.ndarray) -> np.ndarray:
    """(T, channels) over the step's mean, in units that grow as the levels are less steady."""
    levels = 20 * np.ma.log10(cover @ delays.amplitudes)
    for _ in range(3):  # one round would do if no channel were ever missing
        levels -= levels.mean(axis=1)[:, None]
        levels -= levels.mean(axis=0)
    levels = levels.filled(0).clip(-20, 20)
    changes = np.linalg.norm(np.diff(levels, axis=0)[~first[1:]], axis=1)
    return levels / max(_LEVEL_UNIT, 3 * float(np.median(changes)) if len(changes) else 0)


def _clusters(gcc_phat: np.ndarray, levels: np.ndarray, same: float) -> list[np.ndarray]:
    """Too many clusters, merged until all are unlike, and without those that are no one seat."""
    from scipy.cluster.hierarchy import fcluster, linkage

    points = np.hstack([gcc_phat, levels]).astype(float)
    squares = np.square(points).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    tree = linkage(distances[np.triu_indices(len(points), 1)], "ward")
    labels = fcluster(tree, min(_FIRST_CLUSTERS, len(points) // 4 + 1), "maxclust")
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    groups = _merged(groups, gcc_phat, levels, (1 + same) / 2)
    groups = [group for group in groups if len(group) >= _LEAST_STEPS] or [np.concatenate(groups)]
    agreement = _centroids(groups, gcc_phat, levels)[2]
    usual = np.median(agreement.repeat([len(group) for group in groups]))
    groups = [g for g, one in zip(groups, agreement, strict=True) if one >= _STEADY * usual]
    return _merged(_without_overlap_clusters(groups, gcc_phat, levels), gcc_phat, levels, same)


def _merged(
    groups: list[np.ndarray], gcc_phat: np.ndarray, levels: np.ndarray, least: float
) -> list[np.ndarray]:
    groups = list(groups)
    while len(groups) > 1:
        gcc_centroids, level_centroids, agreement = _centroids(groups, gcc_phat, levels)
        # Noise makes the mean of a few steps unlike any other, which is allowed for.
        sizes = np.array([len(group) for group in groups])
        purity = np.sqrt(np.maximum(agreement / (agreement + (1 - agreement) / sizes), 0.5))
        similarity = _similarity(
            gcc_centroids, level_centroids, gcc_centroids, level_centroids
        ) / np.outer(purity, purity)
        np.fill_diagonal(similarity, -1)
        if similarity.max() < least:
            break
        a, b = sorted(divmod(int(similarity.argmax()), len(groups)))
        groups[a] = np.append(groups[a], groups.pop(b))
    return groups


def _without_overlap_clusters(
    groups: list[np.ndarray], gcc_phat: np.ndarray, levels: np.ndarray
) -> list[np.ndarray]:
    """Two people at once look like a third seat, whose curve is the sum of theirs."""
    from scipy.optimize import nnls

    gcc_centroids = _centroids(groups, gcc_phat, levels)[0].astype(float)
    kept = list(range(len(groups)))
    for index in sorted(kept, key=lambda index: len(groups[index])):
        others = [other for other in kept if other != index]
        if len(others) >= 2:
            cosines = gcc_centroids[others] @ gcc_centroids[index]
            by_one, by_all = (
                1 - cosines.max() ** 2,
                nnls(gcc_centroids[others].T, gcc_centroids[index])[1] ** 2,
            )
            # Someone who sits between two others may look the same, but is not so rare.
            rare = len(groups[index]) < 0.2 * sum(map(len, groups))
            if rare and by_one > 0.2 and by_all < 0.6 * by_one:
                kept.remove(index)
    return [groups[index] for index in kept]


def _without_partial_clusters(
    groups: list[np.ndarray], gcc_phat: np.ndarray, present: np.ndarray, same: float
) -> list[np.ndarray]:
    """Without those that are another seat, less the channels of files that were not running."""
    shares = np.array([present[group].mean(axis=0) for group in groups])
    gcc_centroids = _unit(np.array([gcc_phat[group].sum(axis=0) for group in groups]))
    kept: list[int] = []
    for index in np.argsort(-shares.sum(axis=1), kind="stable").tolist():
        fuller = [other for other in kept if shares[other].mean() > shares[index].mean() + 0.1]
        seen = _unit(gcc_centroids[fuller] * shares[index]) @ gcc_centroids[index]
        if not fuller or (seen.max() < same and shares[index].mean() > 0.3):
            kept.append(index)
    return [groups[index] for index in sorted(kept)]


def _centroids(
    groups: list[np.ndarray], gcc_phat: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's curve and levels, and the mean cosine between two of its steps."""
    sums = np.array([gcc_phat[group].sum(axis=0) for group in groups])
    sizes = np.array([len(group) for group in groups])
    agreement = (np.square(sums).sum(axis=1) - sizes) / np.maximum(sizes * (sizes - 1), 1)
    level_centroids = np.array([levels[group].mean(axis=0) for group in groups])
    return _unit(sums), level_centroids, agreement.clip(1e-3, 1)


def _similarity(
    gcc_phat: np.ndarray, levels: np.ndarray, gcc_centroids: np.ndarray, level_centroids: np.ndarray
) -> np.ndarray:
    """From 0 to 1, for each of the first with each of the second."""
    squares = np.square(levels).sum(axis=1)[:, None] + np.square(level_centroids).sum(axis=1)
    return gcc_phat @ gcc_centroids.T * np.exp(levels @ level_centroids.T - squares / 2)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-20))
