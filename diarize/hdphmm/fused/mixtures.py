"""The mixtures' log densities and each row's component, as in ``densities.py``.

The sweep spends most of its time here. A component costs one dot product, which is done in
float32 on 64 observations at a time. Every component of every state is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diarize import simd
from diarize.compiled import subroutine
from diarize.hdphmm.fused.layout import Rows, aligned
from diarize.simd import LANES

_LOG2_E = 1 / math.log(2)
# float32 carries seven digits. These limits, in within-state standard deviations, keep the
# rounding error of a log density near its mode below about 1e-3.
_FARTHEST_OBSERVATION = 2000.0
_FARTHEST_MEAN = 50.0
SIX = 6  # components at once: with two registers each, they nearly fill AVX2's sixteen


class Packed(NamedTuple):
    """Coefficients on ``Rows.scaled``, about each state's own mean; logs in base 2."""

    whiten: np.ndarray  # (L, D, D) float32, like the next three
    shift: np.ndarray  # (L, D)
    slopes: np.ndarray  # (L, sixes, D, SIX), the last six filled with components of no weight
    offsets: np.ndarray  # (L, sixes * SIX)
    constants: np.ndarray  # (L,) natural logs
    components: int


@subroutine
def pack(
    log_weights: np.ndarray, means: np.ndarray, whiteners: np.ndarray, power: float, rows: Rows
) -> tuple[Packed, bool]:
    """Each Gaussian raised to ``power``, and whether float32 is safe for them."""
    centre, spread, root = rows.centre, rows.spread, math.sqrt(power)
    states, components, width = means.shape
    whiten = np.empty((states, width, width), np.float32)
    shift = np.empty((states, width), np.float32)
    sixes = -(-components // SIX)
    padded = -(-sixes * SIX // 16) * 16  # so that loops over the components have no scalar tail
    slopes = np.empty((states, sixes, width, SIX), np.float32)
    offsets = np.empty((states, sixes * SIX), np.float32)
    middle, squares, whitened = np.empty(width), np.empty(padded), np.empty(padded)
    apart, constants = np.zeros((width, padded)), np.empty(states)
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
            whitened[:] = 0.0
            for e in range(d + 1):
                w = root * whiteners[k, 0, d, e]
                whiten[k, d, e] = w * spread[e]
                moved += w * (centre[e] - middle[e])
                reach += abs(w) * spread[e]
                for c in range(padded):
                    whitened[c] += w * apart[e, c]
            for c in range(padded):
                squares[c] += whitened[c] ** 2
            for six in range(sixes):
                for i in range(SIX):
                    slopes[k, six, d, i] = _LOG2_E * whitened[six * SIX + i]
            shift[k, d] = moved
            constants[k] += power * math.log(whiteners[k, 0, d, d] / math.sqrt(2 * math.pi))
            safe = safe and reach < _FARTHEST_OBSERVATION and abs(moved) < 1e15
        for c in range(components):
            offsets[k, c] = _LOG2_E * max(log_weights[k, c] - 0.5 * squares[c], -1e30)
            safe = safe and squares[c] < _FARTHEST_MEAN**2
        for c in range(components, sixes * SIX):
            offsets[k, c] = -1e30
    return Packed(whiten, shift, slopes, offsets, constants, components), safe


def scratch_for(width: int, components: int) -> np.ndarray:
    """Room for ``_tile`` and, below it, for the rows that ``draw_labels`` gathers."""
    return aligned(components + SIX + 2 * width + 1)


@subroutine
def _tile(
    packed: Packed, k: int, tiles: np.ndarray, at: int, rows: int, scratch: np.ndarray
) -> None:
    """Evaluate state k on the first ``rows`` of the tile that starts at flat index ``at``.

    Leaves in ``scratch``: row 0, the log2 density less its constant; rows 1 to C, running sums
    of the components' unnormalised probabilities.
    """
    whiten, shift, slopes, offsets, _, components = packed
    _, sixes, width, _ = slopes.shape
    whitened = (sixes * SIX + 1) * LANES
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
    for lane in range(0, rows, simd.NARROW):
        top = simd.full_narrow(-1e30)
        for six in range(sixes):
            c = six * SIX
            s0, s1 = simd.full_narrow(offsets[k, c]), simd.full_narrow(offsets[k, c + 1])
            s2, s3 = simd.full_narrow(offsets[k, c + 2]), simd.full_narrow(offsets[k, c + 3])
            s4, s5 = simd.full_narrow(offsets[k, c + 4]), simd.full_narrow(offsets[k, c + 5])
            for d in range(width):
                v = simd.load_narrow(scratch, whitened + d * LANES + lane)
                s0 = simd.multiply_add(slopes[k, six, d, 0], v, s0)
                s1 = simd.multiply_add(slopes[k, six, d, 1], v, s1)
                s2 = simd.multiply_add(slopes[k, six, d, 2], v, s2)
                s3 = simd.multiply_add(slopes[k, six, d, 3], v, s3)
                s4 = simd.multiply_add(slopes[k, six, d, 4], v, s4)
                s5 = simd.multiply_add(slopes[k, six, d, 5], v, s5)
            place = (c + 1) * LANES + lane
            simd.store(scratch, place, s0)
            simd.store(scratch, place + LANES, s1)
            simd.store(scratch, place + 2 * LANES, s2)
            simd.store(scratch, place + 3 * LANES, s3)
            simd.store(scratch, place + 4 * LANES, s4)
            simd.store(scratch, place + 5 * LANES, s5)
            top = simd.maximum(simd.maximum(top, s0), simd.maximum(s1, s2))
            top = simd.maximum(simd.maximum(top, s3), simd.maximum(s4, s5))
        running = simd.full_narrow(0.0)
        for place in range(LANES + lane, (components + 1) * LANES, LANES):
            running = simd.add_exp2(running, simd.subtract(simd.load_narrow(scratch, place), top))
            simd.store(scratch, place, running)
        total = simd.add(top, simd.log2(running))
        simd.store(scratch, lane, simd.add(simd.load_narrow(scratch, lane), total))


@subroutine
def log_likelihood(packed: Packed, data: Rows, scratch: np.ndarray) -> np.ndarray:
    """(T, L): the log density of each step's rows in each state."""
    constants = packed.constants
    tiles, step_of_row = data.tiles, data.step_of_row
    states, width = packed.shift.shape
    rows = len(step_of_row)
    result = np.zeros((step_of_row[-1] + 1, states))
    block = np.empty((states, LANES), np.float32)
    for row in range(0, rows, LANES):
        size = min(LANES, rows - row)
        for k in range(states):
            _tile(packed, k, tiles, row * width, size, scratch)
            simd.store(block, k * LANES, simd.load(scratch, 0))
        for lane in range(size):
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
    (count, width), components = packed.shift.shape, packed.components
    scaled, labels = data.scaled, np.empty(len(data.scaled), np.int64)
    for row in range(len(labels)):
        labels[row] = path[data.step_of_row[row]]
    if components == 1:
        return labels
    order, ends = group_rows(labels, count)
    flat, gathered = scratch.reshape(-1), (len(scratch) - width) * LANES
    uniforms = gathered - LANES
    for k in range(count):
        for start in range(ends[k], ends[k + 1], LANES):
            size = min(LANES, ends[k + 1] - start)
            for lane in range(size):
                flat[uniforms + lane] = rng.random()
                row = order[start + lane]
                for d in range(width):
                    flat[np.uint64(gathered + d * LANES + lane)] = scaled[row, d]
            _tile(packed, k, scratch, gathered, size, scratch)
            total = simd.load(scratch, components * LANES)
            target, passed = simd.multiply(simd.load(scratch, uniforms), total), simd.full(0.0)
            for c in range(1, components):
                passed = simd.add(passed, simd.less(simd.load(scratch, c * LANES), target))
            simd.store(scratch, uniforms, passed)
            for lane in range(size):
                labels[order[start + lane]] = k * components + int(flat[uniforms + lane])
    return labels
