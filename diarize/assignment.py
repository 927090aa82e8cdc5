"""The best one-to-one pairing of rows and columns.

SciPy has this, and the tests check against it, but importing ``scipy.optimize`` takes longer
than reading and scoring a whole corpus, or than all of a run's alignments of samples.
"""

import heapq
import random
from collections import defaultdict
from collections.abc import Mapping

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


def best_sparse_pairs(gains: Mapping[tuple[int, int], float]) -> list[tuple[int, int]]:
    """``best_pairs`` where only these pairs gain anything. The work goes with their number."""
    # The same method, with a heap. A row that stays single takes a column of its own, -1 - row.
    edges: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for (row, column), gain in gains.items():
        edges[row].append((column, gain))
    # In order of time, each row of a chain of overlapping speakers would search the whole chain.
    order = random.Random(0).sample(sorted(edges), len(edges))
    row_price: dict[int, float] = defaultdict(float)
    column_price: dict[int, float] = defaultdict(float)
    owner: dict[int, int] = {}
    for entering in order:
        settled: dict[int, tuple[float, int | None]] = {}  # distance, and the column before
        frontier: list[tuple[float, bool, int, int, int | None]] = []
        row, before, reached = entering, None, 0.0
        while True:
            for column, gain in [*edges[row], (-1 - row, 0.0)]:
                if column not in settled:
                    through = reached - gain - row_price[row] - column_price[column]
                    # Among equals a free column comes first, and ends the search.
                    heapq.heappush(frontier, (through, column in owner, column, row, before))
            while frontier[0][2] in settled:
                heapq.heappop(frontier)
            reached, taken, last, _, previous = heapq.heappop(frontier)
            settled[last] = reached, previous
            if not taken:
                break
            row, before = owner[last], last
        row_price[entering] += reached
        for column, (distance, _) in settled.items():
            if column in owner:
                row_price[owner[column]] += reached - distance
                column_price[column] -= reached - distance
        while (previous := settled[last][1]) is not None:
            owner[last], last = owner[previous], previous
        owner[last] = entering
    return sorted((row, column) for column, row in owner.items() if column >= 0)
