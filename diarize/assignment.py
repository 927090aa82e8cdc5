"""The best one-to-one pairing of rows and columns.

SciPy has this, and the tests check against it, but importing ``scipy.optimize`` takes longer
than reading and scoring a whole corpus, or than all of a run's alignments of samples.
"""

import numpy as np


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
