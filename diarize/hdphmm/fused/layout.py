"""The observations as the fused sweep reads them."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from diarize.hdphmm.data import Data
from diarize.simd import LANES


class Rows(NamedTuple):
    values: np.ndarray  # (N, D)
    step_of_row: np.ndarray  # (N,)
    first: np.ndarray  # (T,)
    centre: np.ndarray  # (D,)
    spread: np.ndarray  # (D,) the largest distance from the centre, or 1 for a constant column
    scaled: np.ndarray  # (N, D) float32 within [-1, 1], so that no unit of measurement overflows
    tiles: np.ndarray  # ``scaled`` as (tiles * D, LANES), padded with zeros


_laid_out: WeakKeyDictionary[Data, Rows] = WeakKeyDictionary()


def rows_of(data: Data) -> Rows:
    """Made once, and shared by the chains."""
    if data not in _laid_out:
        values = np.require(data.values, np.float64, ["C", "W"])
        centre = values.mean(axis=0)
        spread = np.abs(values - centre).max(axis=0)
        spread[spread == 0] = 1.0
        scaled = ((values - centre) / spread).astype(np.float32)
        padded = np.zeros((len(values) + -len(values) % LANES, len(centre)), np.float32)
        padded[: len(values)] = scaled
        tiles = aligned(padded.size // LANES)
        tiles[:] = padded.reshape(-1, LANES, len(centre)).mT.reshape(-1, LANES)
        _laid_out[data] = Rows(values, data.step_of_row, data.first, centre, spread, scaled, tiles)
    return _laid_out[data]


def aligned(height: int) -> np.ndarray:
    """(height, LANES) float32 that start on a cache line, where vector loads are fastest."""
    size = height * LANES
    buffer = np.zeros(size + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(height, LANES)
