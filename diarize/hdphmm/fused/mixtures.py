"""The mixtures' log densities and each row's component, as in ``densities.py``.

The sweep spends most of its time here. A component costs one dot product, which is done in
float32 on 64 observations at a time. Every component of every state is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diarize.compiled import subroutine
from diarize.hdphmm.fused import simd
from diarize.hdphmm.fused.layout import Rows
from diarize.hdphmm.fused.simd import LANES

_LOG2_E = 1 / math.log(2)
# float32 carries seven digits. These limits, in within-state standard deviations, keep the
# rounding error of a log density near its mode below about 1e-3.
_FARTHEST_OBSERVATION = 2000.0
_FARTHEST_MEAN = 50.0


class Packed(NamedTuple):
    """Coefficients on ``Rows.scaled``, about each state's own mean; logs in base 2."""

    whiten: np.ndarray  # (L, D, D) float32, like the next three
    shift: np.ndarray  # (L, D)
    slopes: np.ndarray  # (L, D, C)
    offsets: np.ndarray  # (L, C)
    constants: np.ndarray  # (L,) natural logs


@subroutine
def pack(
    log_weights: np.ndarray, means: np.ndarray, whiteners: np.ndarray, power: float, rows: Rows
) -> tuple[Packed, bool]:
    """Each Gaussian raised to ``power``, and whether float32 is safe for them."""
    centre, spread, root = rows.centre, rows.spread, math.sqrt(power)
    states, components, width = means.shape
    whiten = np.empty((states, width, width), np.float32)
    shift = np.empty((states, width), np.float32)
    slopes = np.empty((states, width, components), np.float32)
    offsets = np.empty((states, components), np.float32)
    middle, squares, whitened = np.empty(width), np.empty(components), np.empty(components)
    apart, constants = np.empty((width, components)), np.empty(states)
    safe = True
    for k in range(states):
        middle[:] = 0.0
        squares[:] = 0.0
        constants[k] = 0.0
        for c in range(components):
            weight = math.exp(log_weights[k, c])
            for d in range(width):
                middle[d] += weight * means[k, c, d]
        for d in range(width):
            moved, reach = 0.0, 0.0
            for c in range(components):
                apart[d, c] = means[k, c, d] - middle[d]
                whitened[c] = 0.0
            for e in range(d + 1):
                w = root * whiteners[k, 0, d, e]
                whiten[k, d, e] = w * spread[e]
                moved += w * (centre[e] - middle[e])
                reach += abs(w) * spread[e]
                for c in range(components):
                    whitened[c] += w * apart[e, c]
            for c in range(components):
                slopes[k, d, c] = _LOG2_E * whitened[c]
                squares[c] += whitened[c] ** 2
            shift[k, d] = moved
            constants[k] += power * math.log(whiteners[k, 0, d, d] / math.sqrt(2 * math.pi))
            safe = safe and reach < _FARTHEST_OBSERVATION and abs(moved) < 1e15
        for c in range(components):
            offsets[k, c] = _LOG2_E * max(log_weights[k, c] - 0.5 * squares[c], -1e30)
            safe = safe and squares[c] < _FARTHEST_MEAN**2
    return Packed(whiten, shift, slopes, offsets, constants), safe


@subroutine
def _tile(
    whiten: np.ndarray,
    shift: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    k: int,
    tiles: np.ndarray,
    at: int,
    scratch: np.ndarray,
) -> None:
    """Evaluate state k on the tile that starts at flat index ``at``.

    Leaves in ``scratch``: row 0, the log2 density less its constant; rows 1 to C, running sums
    of the components' unnormalised probabilities.
    """
    _, width, components = slopes.shape
    whitened = (components + 1) * LANES
    for d in range(width):
        u = simd.full(shift[k, d])
        for e in range(d + 1):
            u = simd.multiply_add(whiten[k, d, e], simd.load(tiles, at + e * LANES), u)
        simd.store(scratch, whitened + d * LANES, u)
    square = simd.full(0.0)
    for d in range(width):
        u = simd.load(scratch, whitened + d * LANES)
        square = simd.multiply_add(u, u, square)
    simd.store(scratch, 0, simd.multiply(square, -0.5 * _LOG2_E))
    if components == 1:
        return
    paired = components - components % 2 if simd.ROOMY else 0
    for c in range(0, paired, 2):
        first, second = simd.full(offsets[k, c]), simd.full(offsets[k, c + 1])
        for d in range(width):
            u = simd.load(scratch, whitened + d * LANES)
            first = simd.multiply_add(slopes[k, d, c], u, first)
            second = simd.multiply_add(slopes[k, d, c + 1], u, second)
        simd.store(scratch, (c + 1) * LANES, first)
        simd.store(scratch, (c + 2) * LANES, second)
    for c in range(paired, components):
        logit = simd.full(offsets[k, c])
        for d in range(width):
            u = simd.load(scratch, whitened + d * LANES)
            logit = simd.multiply_add(slopes[k, d, c], u, logit)
        simd.store(scratch, (c + 1) * LANES, logit)
    top = simd.load(scratch, LANES)
    for c in range(1, components):
        top = simd.maximum(top, simd.load(scratch, (c + 1) * LANES))
    simd.store(scratch, whitened, top)
    simd.store(scratch, 0, simd.add(simd.load(scratch, 0), top))
    # Narrow vectors here: the polynomial's constants and temporaries need the other registers.
    for lane in range(0, LANES, simd.NARROW):
        highest = simd.load_narrow(scratch, whitened + lane)
        running = simd.subtract(highest, highest)
        for c in range(1, components + 1):
            gap = simd.subtract(simd.load_narrow(scratch, c * LANES + lane), highest)
            running = simd.add(running, simd.exp2(gap))
            simd.store(scratch, c * LANES + lane, running)
        simd.store(scratch, lane, simd.add(simd.load_narrow(scratch, lane), simd.log2(running)))


@subroutine
def log_likelihood(packed: Packed, data: Rows, scratch: np.ndarray) -> np.ndarray:
    """(T, L): the log density of each step's rows in each state."""
    whiten, shift, slopes, offsets, constants = packed
    tiles, step_of_row = data.tiles, data.step_of_row
    states, width = shift.shape
    rows = len(step_of_row)
    result = np.zeros((step_of_row[-1] + 1, states))
    block = np.empty((states, LANES), np.float32)
    for row in range(0, rows, LANES):
        for k in range(states):
            _tile(whiten, shift, slopes, offsets, k, tiles, row * width, scratch)
            simd.store(block, k * LANES, simd.load(scratch, 0))
        for lane in range(min(LANES, rows - row)):
            t = np.uint64(step_of_row[row + lane])
            for k in range(states):
                result[t, k] += constants[k] + math.log(2) * block[k, lane]
    return result


@subroutine
def group_rows(labels: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort: group g holds rows ``order[ends[g]:ends[g + 1]]``."""
    ends = np.zeros(groups + 2, np.int64)
    for label in labels:
        ends[label + 2] += 1
    for g in range(groups):
        ends[g + 2] += ends[g + 1]
    order = np.empty(len(labels), np.uint64)
    for row in range(len(labels)):
        order[ends[labels[row] + 1]] = row
        ends[labels[row] + 1] += 1
    return order, ends


@subroutine
def draw_labels(
    packed: Packed, data: Rows, path: np.ndarray, scratch: np.ndarray, rng: Generator
) -> np.ndarray:
    """(N,): state * components + component for each row, given its step's state."""
    whiten, shift, slopes, offsets, _ = packed
    count, width, components = slopes.shape
    scaled, labels = data.scaled, np.empty(len(data.scaled), np.int64)
    for row in range(len(labels)):
        labels[row] = path[data.step_of_row[row]]
    if components == 1:
        return labels
    order, ends = group_rows(labels, count)
    uniforms, tile = scratch[-width - 1], scratch[-width:]
    for k in range(count):
        for start in range(ends[k], ends[k + 1], LANES):
            rows = order[start : min(start + LANES, ends[k + 1])]
            for lane in range(len(rows)):
                uniforms[lane] = rng.random()
                row = rows[lane]
                for d in range(width):
                    tile[d, lane] = scaled[row, d]
            _tile(whiten, shift, slopes, offsets, k, tile, 0, scratch)
            target = simd.multiply(simd.load(uniforms, 0), simd.load(scratch, components * LANES))
            passed = simd.full(0.0)
            for c in range(1, components):
                passed = simd.add(passed, simd.less(simd.load(scratch, c * LANES), target))
            simd.store(uniforms, 0, passed)
            for lane in range(len(rows)):
                labels[rows[lane]] = k * components + int(uniforms[lane])
    return labels
