"""The best one-to-one pairing of rows and columns.

SciPy has this, and the tests check against it, but importing ``scipy.optimize`` takes longer
than reading and scoring a whole corpus, or than all of a run's alignments of samples.
"""

from collections.abc import Mapping

import numpy as np

_MOST_DENSE = 100  # rows or columns, beyond which SciPy is worth its import
# SciPy's sparse solver can circle for long among gains that differ only by rounding.
_LEVELS = 2**30


def best_pairs(gain: np.ndarray) -> list[tuple[int, int]]:
    """(row, column) pairs with the greatest total gain, as many as the shorter side has."""
    rows, columns = gain.shape
    if rows > columns:
        return sorted((row, column) for column, row in best_pairs(gain.T))
    # The Hungarian method: each row enters along the cheapest path to a free column, and the
    # prices keep every step's cost non-negative, so that Dijkstra's search finds that path.
    row_price, column_price = np.zeros(rows), np.zeros(columns)
    owner = np.full(columns, -1)
    for entering in range(rows):
        distance = np.full(columns, np.inf)
        came_from = np.full(columns, -1)
        settled = np.zeros(columns, bool)
        row, column, reached = entering, -1, 0.0
        while row >= 0:
            through = reached - gain[row] - row_price[row] - column_price
            shorter = ~settled & (through < distance)
            distance[shorter], came_from[shorter] = through[shorter], column
            column = int(np.where(settled, np.inf, distance).argmin())
            settled[column] = True
            row, reached = owner[column], distance[column]
        held = settled & (owner >= 0)
        row_price[entering] += reached
        row_price[owner[held]] += reached - distance[held]
        column_price[held] -= reached - distance[held]
        while column >= 0:
            previous = came_from[column]
            owner[column] = entering if previous < 0 else owner[previous]
            column = previous
    return sorted((int(row), column) for column, row in enumerate(owner) if row >= 0)


def best_sparse_pairs(gains: Mapping[tuple[int, int], float]) -> list[tuple[int, int]]:
    """``best_pairs`` where only these pairs gain anything. The memory goes with their number."""
    if not gains:
        return []
    (rows, row_of), (columns, column_of) = (
        np.unique(side, return_inverse=True) for side in zip(*gains, strict=True)
    )
    values = np.array(list(gains.values()))
    if max(len(rows), len(columns)) <= _MOST_DENSE:
        dense = np.zeros((len(rows), len(columns)))
        dense[row_of, column_of] = values
        found = best_pairs(dense)
    elif len(rows) <= len(columns):
        found = _by_scipy(row_of, column_of, values)
    else:
        found = [(row, column) for column, row in _by_scipy(column_of, row_of, values)]
    pairs = ((int(rows[row]), int(columns[column])) for row, column in found)
    return sorted(pair for pair in pairs if pair in gains)


def _by_scipy(rows: np.ndarray, columns: np.ndarray, gains: np.ndarray) -> list[tuple[int, int]]:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # It pairs every row, so each gets a column of its own in which to stay single.
    height, width = rows.max() + 1, columns.max() + 1
    own = np.arange(height)
    levels = np.concatenate([np.round(gains / gains.max() * _LEVELS), np.zeros(height)])
    places = np.concatenate([rows, own]), np.concatenate([columns, width + own])
    paired = min_weight_full_bipartite_matching(csr_matrix((_LEVELS + 1 - levels, places)))
    return [(row, column) for row, column in zip(*paired, strict=True) if column < width]
