"""Put separately recorded files on one clock, by the sound that they share.

The rise and fall of loudness finds the start to 10 ms anywhere in a file. GCC-PHAT on excerpts
then confirms it, and measures start and drift to a fraction of a sample.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import fft

from diarize.audio.cleaning import regroup
from diarize.audio.part import RATE, Part, excerpts, side_by_side, spread

_HOP = RATE // 100
_MOST_DRIFT = 1e-3  # crystals differ by a tenth of this; video's 1000/1001 pull-down by all of it
_PROBES, _PROBE = 40, 1500  # stretches of loudness that are looked for, and their frames
_BLOCK = 16384
_EXCERPTS, _WINDOW, _WINDOWS = 128, 8192, 3  # the last is per excerpt
_REACH = 1024  # samples by which the coarse line may be wrong
_CLEAR = 7.0  # standard deviations; chance reaches about 4
_LOST_SECONDS = 5


@dataclass(eq=False)
class _File:
    parts: list[Part]
    power: np.ndarray = field(init=False)  # per 10 ms
    _heard: dict[int, np.ndarray] = field(default_factory=dict)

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
        size, heard = _WINDOWS * _WINDOW, self._heard if keep else {}
        missing = [first for first in firsts if first not in heard]
        seeks = all(part.seeks for part in self.parts)
        heard.update(zip(missing, excerpts(self._read, seeks, missing, size), strict=False))
        rows = np.zeros((len(firsts), size), np.float32)
        for row, first in zip(rows, firsts, strict=True):
            row[: len(heard.get(first, ()))] = heard.get(first, ())
        return rows.reshape(-1, _WINDOW)

    def _read(self, first: int) -> Iterator[np.ndarray]:
        if len(self.parts) == 1:
            part = self.parts[0]
            return part.mono(first) if len(part.channels) > 1 else map(np.ravel, part.apart(first))
        mixes = side_by_side([part.mono(first) for part in self.parts], len(self.parts) * [1])
        return (block.sum(axis=1) for block in mixes)


def align(opened: Sequence[list[Part]]) -> list[list[Part]]:
    """Each file's parts on the first file's clock, and at one level of speech."""
    files = [_File(parts) for parts in opened]
    clocks: dict[int, tuple[float, float]] = {}
    groups = []
    for anchor in range(len(files)):
        if anchor in clocks:
            continue
        clocks[anchor], group = (0.0, 1.0), [anchor]
        for placed in group:  # grows: a file may share sound only with one that was placed later
            for index in range(len(files)):
                if index not in clocks and (match := _match(files[placed], files[index])):
                    offset, speed = clocks[placed]
                    clocks[index] = match[0] + match[1] * offset, match[1] * speed
                    group.append(index)
        groups.append(group)
    largest = max(groups, key=len)
    for group in groups:
        if group is not largest:
            others = "the others" if len(group) == 1 else files[largest[0]].parts[0].name
            files[group[0]].parts[0].notify(
                f"shares no sound with {others}, so they are taken to start together"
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
        if [index] not in groups:
            changes["extent"] = -offset / speed, (len(file.power) * _HOP / RATE - offset) / speed
        aligned.append([replace(part, **changes) for part in file.parts])
    return aligned


def _match(a: _File, b: _File) -> tuple[float, float] | None:
    """(offset, speed): b shows ``offset + speed * t`` when a shows t. None if nothing is shared."""
    if (coarse := _coarse(a.onsets(), b.onsets())) is None:
        return None
    offset, speed = coarse[0] * _HOP, coarse[1]
    size = _WINDOWS * _WINDOW
    first = max(0, -offset / speed)
    last = min(len(a.power) * _HOP, (len(b.power) * _HOP - offset) / speed) - _WINDOW
    # A grid of powers of two, so that a's excerpts serve for the next file too.
    step = (size + _REACH) << int(np.ceil(np.log2(max(1, (last - first) / size / _EXCERPTS))))
    ours = np.arange(np.ceil(first / step) * step, last, step).astype(int)
    theirs = np.rint(offset + speed * ours).astype(int)
    if not len(ours):
        return None
    lags, clarity = _delays(a.windows(ours.tolist(), True), b.windows(theirs.tolist(), False))
    clear = clarity > _CLEAR
    if clear.sum() < max(2, 0.02 * len(clear)):
        return None
    times = (ours[:, None] + _WINDOW * (np.arange(_WINDOWS) + 0.5)).ravel()[clear]
    lags = (lags + np.repeat(theirs - ours, _WINDOWS))[clear]
    drift = _drift(times, lags, speed - 1)
    # Each seat has its own delay; the middle leaves all of them within the beamformer's reach.
    middle = np.percentile(lags - drift * times, [10, 90]).mean()
    return round(middle) / RATE, 1 + drift


def _coarse(a: np.ndarray, b: np.ndarray) -> tuple[float, float] | None:
    """The likeliest (offset in frames, speed) by the onsets alone."""
    if len(a) < len(b):  # probes from the shorter one are likelier to lie in the other
        found = _coarse(b, a)
        return found and (-found[0] / found[1], 1 / found[1])
    if not a.any() or not b.any():
        return None
    starts = spread(0, max(len(b) - _PROBE // 3, 1), _PROBES, _PROBE)
    slack = int(_MOST_DRIFT * len(b) / 2) + 1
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
    lag, rise = _line(nearby, (np.array(starts) + min(_PROBE, len(b)) / 2) / len(b), 2 * slack)
    speed = 1 / (1 + rise / len(b))
    return -(centre - 2 * slack - origin + lag) * speed, speed


def _line(rows: np.ndarray, places: np.ndarray, steepest: int) -> tuple[float, int]:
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


def _delays(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By GCC-PHAT, how many samples each row of b lags that of a, and how clear the peak is."""
    window = np.hanning(_WINDOW).astype(np.float32)
    cross = fft.rfft(b * window) * fft.rfft(a * window).conj()
    cross /= np.abs(cross) + 1e-30
    # Higher up, telephone audio is empty and drift smears the peak.
    cross[:, : _WINDOW * 100 // RATE] = cross[:, _WINDOW * 3800 // RATE :] = 0
    curves = np.abs(fft.irfft(cross)[:, np.arange(-_REACH - 1, _REACH + 2)])  # either polarity
    rows, peaks = np.arange(len(curves)), curves[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (curves[rows, peaks + side] for side in (-1, 0, 1))
    between = np.clip(0.5 * (right - left) / (2 * top - left - right + 1e-30), -1, 1)
    return peaks - _REACH - 1 + between, top / (np.sqrt(np.square(curves).mean(axis=1)) + 1e-30)


def _drift(times: np.ndarray, lags: np.ndarray, guess: float) -> float:
    """The slope that the lags share. They lie on parallel lines, one for each seat.

    Every pair of points votes for the slopes that would put both on one line.
    """
    earlier, later = np.triu_indices(len(times), 1)
    runs, rises = times[later] - times[earlier], lags[later] - lags[earlier]
    span = times[-1] - times[0]
    slopes = guess + np.arange(-2 * _REACH, 2 * _REACH, 0.25) / span
    slopes = np.sort(np.append(slopes[np.abs(slopes) < 1.1 * _MOST_DRIFT], 0))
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
