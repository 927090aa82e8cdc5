"""From delays and levels to the seat that each step was spoken from.

A delay is no Gaussian: an echo or an overlap moves it far, not a little. So a step is described by
the whole of its GCC-PHAT curves, and seats are the clusters whose curves or levels are unlike.
"""

import numpy as np
from scipy import sparse

from diarize.frontend.microphones.delays import MAX_DELAY_SAMPLES, WINDOW_SECONDS, Delays
from diarize.frontend.microphones.places import Places

# A step's GCC-PHAT curves.
_KEPT_LAGS = 600  # those of most energy, over all pairs; smoothing is quadratic in them
_PAIR_COLUMNS = 4 * MAX_DELAY_SAMPLES  # twice a curve, so that no smoothing reaches the next pair
_RANGE_QUANTILES = 0.05, 0.95  # of a pair's energy by lag: its range of delays, without stray peaks
_SMOOTHING_SHARE = 1 / 40  # of that range, by which a nod moves a delay
_MIN_SMOOTHING_SAMPLES = 0.3  # next to none, as a laptop's seats are one sample apart
_MAX_SMOOTHING_SAMPLES = 3.0  # 6 cm of path; a guard, as a noisy pair has a wide range
_AFFINITY_SMOOTHING_RATIO = 1.5  # more smoothing between seats: a guard for people who lean
_MIN_KERNEL_WEIGHT = 1e-6  # smaller ones become zero, as denormal numbers are slow
_MIN_NORM = np.float32(1e-20)  # for the curves of digital silence

# A step's levels. A change of one unit leaves a similarity of 0.6.
_MIN_LEVEL_UNIT_DB = 2.5  # about what a turn of the head gives
_LEVEL_UNIT_RATIO = 3  # to the median change between neighbouring steps, which is noise
_MAX_LEVEL_DB = 20  # from the mean, so that a dropout does not make a seat
_CENTRING_ROUNDS = 3  # over steps and channels; one would do if no channel were ever missing

# Two sizes of array, a laptop and a table, and the values for each. Others are interpolated.
_DELAY_RANGES_SAMPLES = 8, 40
_SAME_SEAT_SIMILARITIES = 0.8, 0.55  # on a wider array a nod changes the curves more
# See Places.same_odds. To a small array, neighbours share a seat. Worth 0.1.
_RETURN_LOG_ODDS = -0.3, -1.0
_OWN_SEAT_LOG_ODDS = 5  # for a step's own seat against the most similar other that there can be

# Clustering.
_MAX_CLUSTERED_STEPS = 1500  # the cost is quadratic
_INITIAL_CLUSTERS = 40  # well above any number of seats
_STEPS_PER_INITIAL_CLUSTER = 4  # at least, on average, so that a cluster has a mean to compare
_MIN_SEAT_STEPS = 3  # 1.5 s; fewer are an echo or a noise
_MIN_AGREEMENT = 1e-3  # a mean cosine among a cluster's steps, kept positive for dividing
_MIN_SIGNAL_SHARE = 0.5  # of a centroid's energy, so that a similarity is at most doubled

# A cluster of overlapped speech. Worth 0.3, and up to 4 in the office.
# Residuals are shares of its centroid's energy.
_MAX_OVERLAP_SHARE = 0.2  # of the steps; someone between two others looks the same, but says more
_MIN_SINGLE_RESIDUAL = 0.2  # after the nearest other seat; with less it is part of that seat
_MAX_RESIDUAL_RATIO = 0.6  # of the residual after all other seats to that one

# Files that start late or end early. Without this, 3 of 32 recordings get a seat too many, though
# their DER is the same. Shares are of the kept lags.
_PARTIAL_SHARE_GAP = 0.1  # by which a cluster has fewer than another, to be a partial view of it
_MIN_PRESENT_SHARE = 0.3  # with fewer, a partial cluster is too poorly seen to be a seat
_MIN_VISIBLE_NORM = 0.1  # of a centroid, so that a similarity is raised at most tenfold


def localise(delays: Delays, spans: np.ndarray, first: np.ndarray) -> Places:
    """The seats of steps with these spans. There is just one if the cues do not differ."""
    if len(spans) < 2 * _MIN_SEAT_STEPS:
        return Places(np.ones((len(spans), 1)), np.ones((1, 1)), 0)
    cover = _window_overlap(spans, len(delays.lags))
    raw, columns, delay_range = _step_gcc_phat(delays, cover)
    smoothing = np.clip(
        _SMOOTHING_SHARE * delay_range, _MIN_SMOOTHING_SAMPLES, _MAX_SMOOTHING_SAMPLES
    )
    same = float(np.interp(delay_range, _DELAY_RANGES_SAMPLES, _SAME_SEAT_SIMILARITIES))
    return_odds = float(np.interp(delay_range, _DELAY_RANGES_SAMPLES, _RETURN_LOG_ODDS))
    gcc_phat = _smoothed(raw, columns, smoothing)
    # Levels are the less steady cue, and count only as far as the delays never change. At full
    # weight, 9 of 32 recordings get another number of seats, 7 of them a higher one.
    levels = _levels(delays, cover, first) * np.square(gcc_phat.mean(axis=0)).sum() ** 2
    running = cover @ delays.amplitudes > 0
    present = running[:, delays.pairs].all(axis=2)[:, columns // _PAIR_COLUMNS]

    chosen = np.linspace(0, len(spans) - 1, min(len(spans), _MAX_CLUSTERED_STEPS)).astype(int)
    groups = [chosen[group] for group in _clusters(gcc_phat[chosen], levels[chosen], same)]
    groups = _without_partial_clusters(groups, gcc_phat, present, same)
    gcc_centroids, level_centroids, _ = _centroids(groups, gcc_phat, levels)
    # A step is compared on the channels that it has. With the allowance for noise in _merged, this
    # is worth 0.2, and 6 on a recording whose channel dies; either alone is worth under 0.1.
    visible = np.sqrt(present @ np.square(gcc_centroids).T).clip(_MIN_VISIBLE_NORM, 1)
    similarity = np.minimum(
        _similarity(gcc_phat, levels, gcc_centroids, level_centroids) / visible, 1
    )
    odds = np.exp(_OWN_SEAT_LOG_ODDS / (1 - same) * similarity, dtype=float)
    wide = _smoothed(gcc_centroids, columns, _AFFINITY_SMOOTHING_RATIO * smoothing)
    affinity = (_similarity(wide, level_centroids, wide, level_centroids) - same) / (1 - same) * 2
    odds /= odds.sum(axis=1, keepdims=True)
    return Places(odds, affinity.clip(0, 1), return_odds)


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
    offsets = _PAIR_COLUMNS * np.arange(pairs, dtype=np.int32)[:, None]
    columns = (delays.lags + MAX_DELAY_SAMPLES + offsets).ravel()
    rows = np.arange(windows + 1) * pairs * peaks
    whole = cover @ sparse.csr_array(
        (delays.heights.ravel(), columns, rows), (windows, pairs * _PAIR_COLUMNS)
    )
    energy = whole.power(2).sum(axis=0)
    strongest = np.argsort(-energy)[:_KEPT_LAGS]
    ranges = [
        np.ptp(np.searchsorted(np.cumsum(row**2), np.array(_RANGE_QUANTILES) * (row @ row)))
        for row in energy.reshape(pairs, _PAIR_COLUMNS).astype(float)
    ]
    return whole[:, strongest], strongest, max(ranges)


def _smoothed(
    gcc_phat: np.ndarray | sparse.csr_array, columns: np.ndarray, smoothing: float
) -> np.ndarray:
    """Smoothed over ``smoothing`` samples of lag, and of unit length."""
    kernel = np.exp(-0.5 * np.square((columns[:, None] - columns) / smoothing))
    return _unit(gcc_phat @ (kernel * (kernel > _MIN_KERNEL_WEIGHT)).astype(np.float32))


def _levels(delays: Delays, cover: sparse.csr_array, first: np.ndarray) -> np.ndarray:
    """(T, channels) over the step's mean, in units that grow as the levels are less steady."""
    levels = 20 * np.ma.log10(cover @ delays.amplitudes)
    for _ in range(_CENTRING_ROUNDS):
        levels -= levels.mean(axis=1)[:, None]
        levels -= levels.mean(axis=0)
    levels = levels.filled(0).clip(-_MAX_LEVEL_DB, _MAX_LEVEL_DB)
    changes = np.linalg.norm(np.diff(levels, axis=0)[~first[1:]], axis=1)
    usual_change = float(np.median(changes)) if len(changes) else 0
    return levels / max(_MIN_LEVEL_UNIT_DB, _LEVEL_UNIT_RATIO * usual_change)


def _clusters(gcc_phat: np.ndarray, levels: np.ndarray, same: float) -> list[np.ndarray]:
    """Too many clusters, merged until all are unlike, and without those that are no one seat."""
    from scipy.cluster.hierarchy import fcluster, linkage

    points = np.hstack([gcc_phat, levels]).astype(float)
    squares = np.square(points).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    tree = linkage(distances[np.triu_indices(len(points), 1)], "ward")
    count = min(_INITIAL_CLUSTERS, len(points) // _STEPS_PER_INITIAL_CLUSTER + 1)
    labels = fcluster(tree, count, "maxclust")
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    # Only near copies at first, so that overlap is removed before it can join two seats.
    groups = _merged(groups, gcc_phat, levels, (1 + same) / 2)
    groups = [group for group in groups if len(group) >= _MIN_SEAT_STEPS] or [
        np.concatenate(groups)
    ]
    return _merged(_without_overlap_clusters(groups, gcc_phat, levels), gcc_phat, levels, same)


def _merged(
    groups: list[np.ndarray], gcc_phat: np.ndarray, levels: np.ndarray, least: float
) -> list[np.ndarray]:
    groups = list(groups)
    while len(groups) > 1:
        gcc_centroids, level_centroids, agreement = _centroids(groups, gcc_phat, levels)
        # Noise makes the mean of a few steps unlike any other, which is allowed for.
        sizes = np.array([len(group) for group in groups])
        signal_share = agreement / (agreement + (1 - agreement) / sizes)
        purity = np.sqrt(np.maximum(signal_share, _MIN_SIGNAL_SHARE))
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
            by_one = 1 - cosines.max() ** 2
            by_all = nnls(gcc_centroids[others].T, gcc_centroids[index])[1] ** 2
            rare = len(groups[index]) < _MAX_OVERLAP_SHARE * sum(map(len, groups))
            if rare and by_one > _MIN_SINGLE_RESIDUAL and by_all < _MAX_RESIDUAL_RATIO * by_one:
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
        share = shares[index].mean()
        fuller = [other for other in kept if shares[other].mean() > share + _PARTIAL_SHARE_GAP]
        seen = _unit(gcc_centroids[fuller] * shares[index]) @ gcc_centroids[index]
        if not fuller or (seen.max() < same and share > _MIN_PRESENT_SHARE):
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
    return _unit(sums), level_centroids, agreement.clip(_MIN_AGREEMENT, 1)


def _similarity(
    gcc_phat: np.ndarray, levels: np.ndarray, gcc_centroids: np.ndarray, level_centroids: np.ndarray
) -> np.ndarray:
    """From 0 to 1, for each of the first with each of the second."""
    squares = np.square(levels).sum(axis=1)[:, None] + np.square(level_centroids).sum(axis=1)
    return gcc_phat @ gcc_centroids.T * np.exp(levels @ level_centroids.T - squares / 2)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _MIN_NORM)
