"""Put separately recorded files on one clock, by the sound that they share.

The rise and fall of loudness finds the start to 10 ms anywhere in a file. GCC-PHAT on excerpts
then confirms it, and measures start and drift to a fraction of a sample. Where a recorder lost
time, each stretch is measured in the same way.
"""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft

from diarize.audio import dropouts
from diarize.audio.cleaning import regroup
from diarize.audio.part import RATE, Part, excerpts, side_by_side, spread
from diarize.turns import clock

_HOP = RATE // 100
_MAX_DRIFT = 1e-3  # crystals differ by a tenth of this; video's 1000/1001 pull-down by all of it
_PROBES, _PROBE = 40, 1500  # stretches of loudness that are looked for, and their frames
_BLOCK = 16384
_EXCERPTS, _WINDOW, _WINDOWS = 128, 8192, 3  # the last is per excerpt
_MAX_LAG = 1024  # samples by which the coarse line may be wrong
_MIN_PEAK_RATIO = 7.0  # standard deviations; chance reaches about 4
_LOST_SECONDS = 5
_STRETCH_EXCERPTS = 8
_MIN_CUT_SECONDS = 0.03  # seconds; less may be the way that sound takes from another seat


@dataclass(eq=False)
class _File:
    parts: list[Part]
    power: np.ndarray = field(init=False)  # per 10 ms
    _windows: dict[int, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        powers = [np.zeros(0, np.float32)]
        for block in regroup(self._read(0), 4 * RATE):
            # The difference takes out rumble and any offset.
            hops = np.diff(block, prepend=block[:1])[: len(block) // _HOP * _HOP].reshape(-1, _HOP)
            powers.append(np.einsum("ij,ij->i", hops, hops))
        self.power = np.concatenate(powers).astype(float)

    def onsets(self) -> np.ndarray:
        levels = np.log(self.power + 1e-7 * self.power.max(initial=0) + 1e-30)
        return np.tanh(levels[2:] - levels[:-2]).astype(np.float32)

    def level(self) -> float | None:
        """The power of its speech; None if nothing rises above its noise."""
        audible = self.power[self.power > 0]
        if not len(audible):
            return None
        quiet, loud = np.percentile(audible, [5, 99])
        return float(loud) if loud > 10 * quiet else None

    def windows(self, firsts: Sequence[int], keep: bool) -> np.ndarray:
        """(excerpts * _WINDOWS, _WINDOW). Reading again may mean decoding all, hence ``keep``."""
        size, cached = _WINDOWS * _WINDOW, self._windows if keep else {}
        missing = sorted(set(firsts) - set(cached))
        seeks = all(part.seeks for part in self.parts)
        cached.update(zip(missing, excerpts(self._read, seeks, missing, size), strict=False))
        rows = np.zeros((len(firsts), size), np.float32)
        for row, first in zip(rows, firsts, strict=True):
            row[: len(cached.get(first, ()))] = cached.get(first, ())
        return rows.reshape(-1, _WINDOW)

    def _read(self, first: int) -> Iterator[np.ndarray]:
        if len(self.parts) == 1:
            part = self.parts[0]
            return (
                part.mono(first) if len(part.channels) > 1 else map(np.ravel, part.unmixed(first))
            )
        mixes = side_by_side([part.mono(first) for part in self.parts], len(self.parts) * [1])
        return (block.sum(axis=1) for block in mixes)


def align(opened: Sequence[list[Part]], starts: Mapping[int, float]) -> list[list[Part]]:
    """Each file's parts on the first file's clock, and at one level of speech.

    ``starts`` are the seconds at which the user says that some of them began, by their index.
    """
    files = [_File(parts) for parts in opened]
    clocks: dict[int, tuple[float, float]] = {}
    groups = []
    for anchor in dict.fromkeys([0, *starts, *range(len(files))]):
        if anchor in clocks:
            continue
        clocks[anchor], group = (starts.get(0, 0.0) - starts.get(anchor, 0.0), 1.0), [anchor]
        for placed in group:  # grows: a file may share sound only with one that was placed later
            for index in range(len(files)):
                if index in clocks or index in starts:
                    continue
                if match := _match(files[placed], files[index]):
                    files[index], match = _repair_dropouts(files[placed], files[index], match)
                    offset, speed = clocks[placed]
                    clocks[index] = match[0] + match[1] * offset, match[1] * speed
                    group.append(index)
        groups.append(group)
    largest = groups[0] if starts else max(groups, key=len)
    for group in groups:
        if group is not largest and group[0] not in starts:
            others = "the others" if len(group) == 1 else files[largest[0]].parts[0].name
            part = files[group[0]].parts[0]
            name = os.path.basename(part.name)
            unique = sum(os.path.basename(file.parts[0].name) == name for file in files) == 1
            part.notify(
                f"shares no sound with {others}, so they are taken to start together; if it "
                f"started later, give --offset {shlex.quote(name if unique else part.name)}=SECONDS"
            )

    levels = [file.level() for file in files]
    wanted = next((level for level in levels if level), None)
    aligned = []
    for index, (file, level) in enumerate(zip(files, levels, strict=True)):
        offset, speed = clocks[index]
        if offset > _LOST_SECONDS:
            file.parts[0].notify(
                f"starts {offset:.1f} s before the first file, and that part is left out; "
                "name it first to keep it"
            )
        gain = 1.0
        if wanted:  # mere noise may be turned down, but not up
            loud = level or max(wanted, 100 * float(file.power.mean()) if len(file.power) else 0)
            gain = float(np.sqrt(wanted / loud))
        changes: dict[str, Any] = {"offset": offset, "speed": speed, "gain": gain}
        if [index] not in groups or index in starts:
            changes["extent"] = -offset / speed, (len(file.power) * _HOP / RATE - offset) / speed
        aligned.append([replace(part, **changes) for part in file.parts])
    return aligned


def _match(a: _File, b: _File) -> tuple[float, float] | None:
    """(offset, speed): b shows ``offset + speed * t`` when a shows t. None if nothing is shared."""
    if (coarse := _coarse_alignment(a.onsets(), b.onsets())) is None:
        return None
    offset, speed = coarse[0] * _HOP, coarse[1]
    size = _WINDOWS * _WINDOW
    first = max(0, -offset / speed)
    last = min(len(a.power) * _HOP, (len(b.power) * _HOP - offset) / speed) - _WINDOW
    # A grid of powers of two, so that a's excerpts serve for the next file too.
    step = (size + _MAX_LAG) << int(np.ceil(np.log2(max(1, (last - first) / size / _EXCERPTS))))
    ours = np.arange(np.ceil(first / step) * step, last, step).astype(int)
    theirs = np.rint(offset + speed * ours).astype(int)
    if not len(ours):
        return None
    times, lags, clear = _measure(a, b, ours, theirs)
    if clear.sum() < max(2, 0.02 * clear.size):
        return None
    times, lags = times[clear], lags[clear]
    drift = _drift(times, lags, speed - 1)
    return _central_lag(lags - drift * times) / RATE, 1 + drift


def _measure(
    a: _File, b: _File, ours: np.ndarray, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(excerpts, _WINDOWS) each: a's time, b's lag in samples, and whether that is clear."""
    lags, peak_ratio = _gcc_phat_delays(
        a.windows(ours.tolist(), True), b.windows(theirs.tolist(), False)
    )
    times = ours[:, None] + _WINDOW * (np.arange(_WINDOWS) + 0.5)
    lags = lags.reshape(times.shape) + (theirs - ours)[:, None]
    return times, lags, peak_ratio.reshape(times.shape) > _MIN_PEAK_RATIO


def _central_lag(lags: np.ndarray) -> int:
    """Each seat has its own delay; the middle leaves all of them within the beamformer's reach."""
    return round(np.percentile(lags, [10, 90]).mean())


def _repair_dropouts(
    a: _File, b: _File, line: tuple[float, float]
) -> tuple[_File, tuple[float, float]]:
    """b as if neither recorder had lost any time, and its (offset, speed) then."""
    offset, speed = line[0] * RATE, line[1]
    onsets = dropouts.Onsets(a.onsets(), b.onsets(), offset / _HOP, speed)
    stretches = onsets.stretches()
    if len(stretches) < 2:
        return b, line
    excerpts = np.array(
        [
            (number, round(((start + one.shift) * _HOP - offset) / speed), start * _HOP)
            for number, one in enumerate(stretches)
            for start in one.probes[:: -(-len(one.probes) // _STRETCH_EXCERPTS)]
        ]
    )
    # From the middle of each probe, since the first and last may hold the cut.
    excerpts[:, 1:] += (dropouts.PROBE * _HOP - _WINDOWS * _WINDOW) // 2
    numbers, ours, theirs = excerpts[excerpts[:, 1] >= 0].T
    times, lags, clear = _measure(a, b, ours, theirs)
    confirmed = [
        (one, own)
        for number, one in enumerate(stretches)
        if (own := clear & (numbers == number)[:, None]).sum() >= _WINDOWS
    ]
    if len(confirmed) < 2:
        return b, line

    cuts, drift = [], speed - 1
    lags -= drift * times
    known = lags[confirmed[0][1]]  # of the stretches so far, once mended
    lost = 0
    for (before, _), (after, own) in pairwise(confirmed):
        more = _modal_shift((known[:, None] - lags[own]).ravel()) - lost
        if abs(more) >= _MIN_CUT_SECONDS * RATE:
            cuts.append((onsets.cut(before, after) * _HOP / RATE, more / RATE))
            lost += more
        known = np.append(known, lags[own] + lost)
    if not cuts:
        return b, line
    b.parts[0].notify(_describe(cuts, a.parts[0].name))
    parts = [replace(part, source=dropouts.repaired(part.source, cuts)) for part in b.parts]
    whole = _File(parts)
    # One stretch alone gave a rough speed.
    return whole, _match(a, whole) or (_central_lag(known) / RATE, speed)


def _modal_shift(differences: np.ndarray) -> int:
    """The shift, in samples, that brings most seats of one stretch onto those of the others."""
    values = np.sort(np.rint(differences))
    near = np.searchsorted(values, values + 1, "right") - np.searchsorted(values, values - 1)
    return round(np.median(values[np.abs(values - values[near.argmax()]) <= 1]))


def _describe(cuts: Sequence[dropouts.Cut], other: str) -> str:
    def listed(some: list[dropouts.Cut]) -> str:
        named = ", ".join(f"{abs(length):.2f} s at {clock(round(at))}" for at, length in some[:3])
        return named + (f" and at {len(some) - 3} more places" if len(some) > 3 else "")

    clauses = []
    if missing := [cut for cut in cuts if cut[1] > 0]:
        clauses.append(f"lacks {listed(missing)}, which is filled with silence")
    if extra := [cut for cut in cuts if cut[1] < 0]:
        clauses.append(f"has {listed(extra)} that {other} lacks, which is left out")
    remedy = "; name it first to keep all of it" if extra else ""
    return f"{', and '.join(clauses)}, so that the rest stays aligned{remedy}"


def _coarse_alignment(a: np.ndarray, b: np.ndarray) -> tuple[float, float] | None:
    """The likeliest (offset in frames, speed) by the onsets alone."""
    if len(a) < len(b):  # probes from the shorter one are likelier to lie in the other
        found = _coarse_alignment(b, a)
        return found and (-found[0] / found[1], 1 / found[1])
    if not a.any() or not b.any():
        return None
    starts = spread(0, max(len(b) - _PROBE // 3, 1), _PROBES, _PROBE)
    slack = int(_MAX_DRIFT * len(b) / 2) + 1
    probes = [b[start : start + _PROBE] for start in starts]
    probes = [probe / (np.linalg.norm(probe) + 1e-9) for probe in probes]
    # Padded, so that a probe may hang over either end, and cut up, since short FFTs are quicker.
    step = _BLOCK - _PROBE
    padded = np.pad(a, (_PROBE, _BLOCK))
    spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, _BLOCK)[::step])
    origin = len(b) + _PROBE  # the place of lag 0

    def scores(
        probe: np.ndarray, start: int, first: int = 0, last: int | None = None
    ) -> np.ndarray:
        """How well the probe fits at each lag of a behind b, from place ``first`` to ``last``."""
        shift = len(b) - start
        last = len(b) + len(spectra) * step if last is None else last
        blocks = slice(max(first - shift, 0) // step, max(-((shift - last) // step), 0))
        fits = np.zeros(last - first, np.float32)
        if len(spectra[blocks]):
            found = fft.irfft(spectra[blocks] * fft.rfft(probe, _BLOCK).conj())[:, :step].ravel()
            at = shift + blocks.start * step - first
            found = found[max(-at, 0) : len(fits) - at]
            fits[max(at, 0) :][: len(found)] = found
        # Squares, so that one stretch that clearly matches outweighs many that do by chance.
        return np.square(np.maximum(fits, 0))

    total = np.zeros((len(b) + len(spectra) * step) // slack)
    for probe, start in zip(probes, starts, strict=True):
        cells = np.pad(scores(probe, start)[: len(total) * slack].reshape(-1, slack).max(axis=1), 1)
        total += np.maximum(np.maximum(cells[:-2], cells[1:-1]), cells[2:])
    centre = int(total.argmax()) * slack
    around = centre - 2 * slack, centre + 3 * slack
    nearby = np.array([scores(*pair, *around) for pair in zip(probes, starts, strict=True)])
    lag, rise = _best_line(nearby, (np.array(starts) + min(_PROBE, len(b)) / 2) / len(b), 2 * slack)
    speed = 1 / (1 + rise / len(b))
    return -(centre - 2 * slack - origin + lag) * speed, speed


def _best_line(rows: np.ndarray, places: np.ndarray, steepest: int) -> tuple[float, int]:
    """The straight line that collects most from the rows, which lie at ``places`` from 0 to 1.

    It is given by its column at place 0, and how far it rises from there to place 1.
    """
    padded = np.pad(rows, ((0, 0), (steepest, steepest)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, rows.shape[1], axis=1)
    most, best = 0.0, (0.0, 0)
    stride = min(steepest // 400 + 1, 4)  # the excerpts' reach takes up the rest
    for rise in sorted(range(-(steepest // stride) * stride, steepest + 1, stride), key=abs):
        shifts = steepest + np.rint(rise * (places - 0.5)).astype(int)
        along = windows[np.arange(len(rows)), shifts].sum(axis=0)
        if along.max() > 1.02 * most:  # a steeper line must be clearly better
            most, best = along.max(), (int(along.argmax()) - rise / 2, rise)
    return best


def _gcc_phat_delays(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By GCC-PHAT, how many samples each row of b lags that of a, and how clear the peak is."""
    window = np.hanning(_WINDOW).astype(np.float32)
    cross = fft.rfft(b * window) * fft.rfft(a * window).conj()
    cross /= np.abs(cross) + 1e-30
    # Higher up, telephone audio is empty and drift smears the peak.
    cross[:, : _WINDOW * 100 // RATE] = cross[:, _WINDOW * 3800 // RATE :] = 0
    # either polarity
    correlations = np.abs(fft.irfft(cross)[:, np.arange(-_MAX_LAG - 1, _MAX_LAG + 2)])
    rows, peaks = np.arange(len(correlations)), correlations[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (correlations[rows, peaks + side] for side in (-1, 0, 1))
    between = np.clip(0.5 * (right - left) / (2 * top - left - right + 1e-30), -1, 1)
    return peaks - _MAX_LAG - 1 + between, top / (
        np.sqrt(np.square(correlations).mean(axis=1)) + 1e-30
    )


def _drift(times: np.ndarray, lags: np.ndarray, guess: float) -> float:
    """The slope that the lags share. They lie on parallel lines, one for each seat.

    Every pair of points votes for the slopes that would put both on one line.
    """
    earlier, later = np.triu_indices(len(times), 1)
    runs, rises = times[later] - times[earlier], lags[later] - lags[earlier]
    span = times[-1] - times[0]
    slopes = guess + np.arange(-2 * _MAX_LAG, 2 * _MAX_LAG, 0.25) / span
    slopes = np.sort(np.append(slopes[np.abs(slopes) < 1.1 * _MAX_DRIFT], 0))
    votes = np.zeros(len(slopes))
    for width in (0.5, 1.5, 4):  # samples: people sit more or less still
        lowest, highest = (np.sort((rises + side * width) / runs) for side in (-1, 1))
        votes += np.searchsorted(lowest, slopes) - np.searchsorted(highest, slopes)
    if votes[slopes == 0].max() >= 0.95 * votes.max():
        return 0.0
    same = np.abs(rises - slopes[votes.argmax()] * runs) <= 4
    close = np.abs(rises - slopes[votes.argmax()] * runs) <= 1.5
    same = close if close.any() else same
    return float(rises[same] @ runs[same] / (runs[same] @ runs[same]))
