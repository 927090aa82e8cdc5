"""Observations in the layout that the samplers read."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from diarize.hdphmm.simd import LANES


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that start on a cache line, where vector loads run at full speed."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Data:
    """One or more sequences, end to end. A step is the run of rows that share one hidden state.

    rows    0 1 2 3 4 5 6
    steps   0 0 1 1 2 3 3      bounds = [0, 2, 4, 5, 7]
    """

    values: np.ndarray  # (N, D) float64, or (N,) int64 symbols
    bounds: np.ndarray  # (T + 1,) step t holds rows bounds[t]:bounds[t + 1]
    first: np.ndarray  # (T,) true where a sequence starts

    @classmethod
    def join(cls, sequences: list[np.ndarray], rows_per_step: int = 1) -> "Data":
        offsets = np.cumsum([0, *map(len, sequences)])
        starts = np.concatenate(
            [np.arange(start, end, rows_per_step) for start, end in pairwise(offsets)]
        )
        values = np.ascontiguousarray(np.concatenate(sequences))
        return cls(values, np.append(starts, offsets[-1]), np.isin(starts, offsets))

    @property
    def steps(self) -> int:
        return len(self.first)

    @cached_property
    def step_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(self.steps), np.diff(self.bounds))

    def sum_steps(self, per_row: np.ndarray) -> np.ndarray:
        """Add up the rows of each step."""
        if len(per_row) == self.steps:
            return per_row
        return np.add.reduceat(per_row, self.bounds[:-1], axis=0)

    @cached_property
    def step_means(self) -> np.ndarray:
        return self.sum_steps(self.values) / np.diff(self.bounds)[:, None]

    @cached_property
    def centre(self) -> np.ndarray:
        return self.values.mean(axis=0)

    @cached_property
    def spread(self) -> np.ndarray:
        """The largest distance from the centre in each column, or 1 for a constant one."""
        spread = np.abs(self.values - self.centre).max(axis=0)
        return np.where(spread > 0, spread, 1.0)

    @cached_property
    def scaled(self) -> np.ndarray:
        """(N, D) float32 within [-1, 1], so that no unit of measurement can overflow."""
        return ((self.values - self.centre) / self.spread).astype(np.float32)

    @cached_property
    def tiles(self) -> np.ndarray:
        """``scaled`` as (tiles, D, LANES), padded with zeros."""
        rows, width = self.scaled.shape
        padded = np.pad(self.scaled, ((0, -rows % LANES), (0, 0)))
        tiles = aligned((len(padded) // LANES, width, LANES))
        tiles[:] = padded.reshape(-1, LANES, width).transpose(0, 2, 1)
        return tiles
