"""A convolution that reads its patches where they lie, and keeps its sums in registers.

With so few channels, copying the patches out for a matrix product takes as long as the product.
"""

from dataclasses import dataclass

import numpy as np

from diarize.compiled import kernel
from diarize.simd import NARROW, load_narrow, maximum, multiply_add, store

_ROWS = 6  # patches at once: with AVX2 their sums fill 12 of the 16 registers
_TILE = 16 * _ROWS  # patches that stay in the cache while all the weights pass


@dataclass(frozen=True, eq=False)
class Filters:
    panels: np.ndarray  # (outputs / NARROW, times, bands * channels, NARROW)
    bias: np.ndarray  # (outputs,)


def pack(weights: np.ndarray, bias: np.ndarray) -> Filters:
    """From (times, ..., outputs), with a multiple of 32 outputs."""
    panels = weights.reshape(len(weights), -1, len(bias) // NARROW, NARROW).transpose(2, 0, 1, 3)
    return Filters(np.ascontiguousarray(panels, np.float32), bias.astype(np.float32))


def convolve(
    x: np.ndarray, filters: Filters, stride: tuple[int, int] = (1, 1), dilation: int = 1
) -> np.ndarray:
    """The rectified (time, bands, outputs) of every patch that fits in (time, bands, channels).

    ``dilation`` is in time.
    """
    x = np.ascontiguousarray(x, np.float32)
    (length, bands, channels), (_, times, width, _) = x.shape, filters.panels.shape
    row = bands * channels
    rows = row * np.arange(0, length - dilation * (times - 1), stride[0])
    starts = rows[:, None] + np.arange(0, row - width + 1, stride[1] * channels)
    out = np.empty((*starts.shape, len(filters.bias)), np.float32)
    _convolve(x, starts.ravel(), dilation * row, filters.panels, filters.bias, out)
    return out


@kernel
def _convolve(
    x: np.ndarray,
    starts: np.ndarray,
    gap: int,
    panels: np.ndarray,
    bias: np.ndarray,
    out: np.ndarray,
) -> None:
    """A patch is runs of ``x`` that lie ``gap`` apart, from one of ``starts``."""
    count, times, width, _ = panels.shape
    last, outputs, flat = len(starts) - 1, len(bias), x.flat
    for tile in range(0, len(starts), _TILE):
        for panel in range(count):
            column = panel * NARROW
            for r0 in range(tile, min(tile + _TILE, len(starts)), _ROWS):
                # Past the end, the last patch is computed again.
                r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
                r4, r5 = min(r0 + 4, last), min(r0 + 5, last)
                x0, x1, x2 = starts[r0], starts[r1], starts[r2]
                x3, x4, x5 = starts[r3], starts[r4], starts[r5]
                s0 = s1 = s2 = s3 = s4 = s5 = load_narrow(bias, column)
                at = column * times * width
                for time in range(times):
                    for i in range(time * gap, time * gap + width):
                        w = load_narrow(panels, at)
                        at += NARROW
                        s0 = multiply_add(flat[x0 + i], w, s0)
                        s1 = multiply_add(flat[x1 + i], w, s1)
                        s2 = multiply_add(flat[x2 + i], w, s2)
                        s3 = multiply_add(flat[x3 + i], w, s3)
                        s4 = multiply_add(flat[x4 + i], w, s4)
                        s5 = multiply_add(flat[x5 + i], w, s5)
                for r, total in ((r0, s0), (r1, s1), (r2, s2), (r3, s3), (r4, s4), (r5, s5)):
                    store(out, r * outputs + column, maximum(total, 0.0))
