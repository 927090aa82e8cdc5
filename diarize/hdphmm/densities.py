"""Log densities of Gaussian mixtures, and draws of each observation's component.

The sweep spends most of its time here. Within a state that ties its covariance, with u and m_l
the observation and the means after whitening,

    log sum_l psi_l N(y; mu_l, Sigma) = const - |u|^2 / 2 + log sum_l exp(m_l . u + b_l)

so a component costs one dot product. The fast path does that in float32 on 64 observations at a
time and evaluates every component. Where float32 would lose digits, plain float64 takes over.
"""

import math

import numpy as np
from numpy.random import Generator

from diarize.compiled import kernel
from diarize.hdphmm import simd
from diarize.hdphmm.data import Data, aligned
from diarize.hdphmm.draws import categorical
from diarize.hdphmm.simd import LANES

_LOG2_E = 1 / math.log(2)
# float32 carries seven digits. These limits, in within-state standard deviations, keep the
# rounding error of a log density near its mode below about 1e-3.
_FARTHEST_OBSERVATION = 2000.0
_FARTHEST_MEAN = 50.0


class Densities:
    """A mixture per state, prepared for one data set.

    ``log_weights`` (L, C), ``means`` (L, C, D); ``whiteners`` (L, 1 or C, D, D) are lower
    triangular W with W' W the inverse covariance. Each Gaussian is raised to ``power``.
    """

    def __init__(
        self,
        log_weights: np.ndarray,
        means: np.ndarray,
        whiteners: np.ndarray,
        data: Data,
        power: float = 1.0,
    ) -> None:
        normalisers = power * _log_normalisers(whiteners)
        whiteners = math.sqrt(power) * whiteners
        self._parameters = (log_weights + normalisers, means, whiteners)
        self._data = data
        self._packed = None
        if whiteners.shape[1] == 1:
            *packed, safe = _pack(log_weights, means, whiteners, data.centre, data.spread)
            if safe:
                self._packed = (*packed, normalisers.ravel())
                self._scratch = aligned((2 * means.shape[2] + means.shape[1] + 3, LANES))

    def log_likelihood(self) -> np.ndarray:
        """(T, L): the log density of each step's rows in each state."""
        data = self._data
        if self._packed is None:
            return data.sum_steps(_plain_log_likelihood(*self._parameters, data.values))
        return _log_likelihood(*self._packed, data.tiles, data.step_of_row, self._scratch)

    def draw_components(self, states: np.ndarray, rng: Generator) -> np.ndarray:
        """(N,): a component for each row, given its state."""
        if self._parameters[0].shape[1] == 1:
            return np.zeros(len(states), np.int64)
        if self._packed is None:
            return _plain_components(*self._parameters, self._data.values, states, rng)
        return _components(*self._packed[:4], self._data.scaled, states, self._scratch, rng)


@kernel
def _pack(
    log_weights: np.ndarray,
    means: np.ndarray,
    whiteners: np.ndarray,
    centre: np.ndarray,
    spread: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    """float32 coefficients on ``Data.scaled``, about each state's own mean; logs in base 2."""
    states, components, width = means.shape
    whiten = np.zeros((states, width, width), np.float32)
    shift = np.empty((states, width), np.float32)
    slopes = np.empty((states, components, width), np.float32)
    offsets = np.empty((states, components), np.float32)
    middle, squares, whitened = np.empty(width), np.empty(components), np.empty(components)
    apart = np.empty((width, components))
    safe = True
    for k in range(states):
        middle[:] = 0.0
        squares[:] = 0.0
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
                w = whiteners[k, 0, d, e]
                whiten[k, d, e] = w * spread[e]
                moved += w * (centre[e] - middle[e])
                reach += abs(w) * spread[e]
                for c in range(components):
                    whitened[c] += w * apart[e, c]
            for c in range(components):
                slopes[k, c, d] = _LOG2_E * whitened[c]
                squares[c] += whitened[c] ** 2
            shift[k, d] = moved
            safe = safe and reach < _FARTHEST_OBSERVATION and abs(moved) < 1e15
        for c in range(components):
            offsets[k, c] = _LOG2_E * max(log_weights[k, c] - 0.5 * squares[c], -1e30)
            safe = safe and squares[c] < _FARTHEST_MEAN**2
    return whiten, shift, slopes, offsets, safe


@kernel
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
    components, width = slopes.shape[1:]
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
            first = simd.multiply_add(slopes[k, c, d], u, first)
            second = simd.multiply_add(slopes[k, c + 1, d], u, second)
        simd.store(scratch, (c + 1) * LANES, first)
        simd.store(scratch, (c + 2) * LANES, second)
    for c in range(paired, components):
        logit = simd.full(offsets[k, c])
        for d in range(width):
            u = simd.load(scratch, whitened + d * LANES)
            logit = simd.multiply_add(slopes[k, c, d], u, logit)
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


@kernel
def _log_likelihood(
    whiten: np.ndarray,
    shift: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    constants: np.ndarray,
    tiles: np.ndarray,
    step_of_row: np.ndarray,
    scratch: np.ndarray,
) -> np.ndarray:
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


@kernel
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


@kernel
def _components(
    whiten: np.ndarray,
    shift: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    scaled: np.ndarray,
    states: np.ndarray,
    scratch: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    count, components, width = slopes.shape
    order, ends = group_rows(states, count)
    chosen = np.empty(len(states), np.int64)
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
                chosen[rows[lane]] = int(uniforms[lane])
    return chosen


@kernel
def _plain_terms(
    log_weights: np.ndarray,
    means: np.ndarray,
    whiteners: np.ndarray,
    k: int,
    y: np.ndarray,
    terms: np.ndarray,
) -> float:
    """Fill ``terms`` with each component's share, up to scale, and return the log density."""
    components, width = means.shape[1:]
    top = -np.inf
    for c in range(components):
        g = min(c, whiteners.shape[1] - 1)
        square = 0.0
        for d in range(width):
            u = 0.0
            for e in range(d + 1):
                u += whiteners[k, g, d, e] * (y[e] - means[k, c, e])
            square += u * u
        terms[c] = log_weights[k, c] - 0.5 * square
        top = max(top, terms[c])
    total = 0.0
    for c in range(components):
        terms[c] = math.exp(terms[c] - top)
        total += terms[c]
    return top + math.log(total)


@kernel
def _log_normalisers(whiteners: np.ndarray) -> np.ndarray:
    result = np.zeros((whiteners.shape[0], whiteners.shape[1]))
    for k in range(result.shape[0]):
        for g in range(result.shape[1]):
            for d in range(whiteners.shape[2]):
                result[k, g] += math.log(whiteners[k, g, d, d] / math.sqrt(2 * math.pi))
    return result


@kernel
def _plain_log_likelihood(
    log_weights: np.ndarray, means: np.ndarray, whiteners: np.ndarray, values: np.ndarray
) -> np.ndarray:
    result = np.empty((len(values), len(means)))
    terms = np.empty(means.shape[1])
    for row in range(len(values)):
        for k in range(len(means)):
            result[row, k] = _plain_terms(log_weights, means, whiteners, k, values[row], terms)
    return result


@kernel
def _plain_components(
    log_weights: np.ndarray,
    means: np.ndarray,
    whiteners: np.ndarray,
    values: np.ndarray,
    states: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    chosen = np.empty(len(values), np.int64)
    terms = np.empty(means.shape[1])
    for row in range(len(values)):
        _plain_terms(log_weights, means, whiteners, states[row], values[row], terms)
        chosen[row] = categorical(terms, rng)
    return chosen
