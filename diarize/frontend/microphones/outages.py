"""A close microphone that dies, and whose people are then heard through another.

    the system's sound   aaaa    bbbb  |
    the microphone       aaaa cc bbbb  |  bbbb cc aaaa

No level tells a dead track from one on which nobody speaks, so the voices do. While it lived, its
people were heard both ways at once, which shows how each sounds through the other microphone. A
step that sounds so goes back to its place, and its embedding is corrected by the difference that
its nearest pairs show: feature mapping from stereo data, as in SPLICE.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from diarize.frontend.microphones.layout import Close, Comparison
from diarize.frontend.microphones.levels import FRAME_SECONDS, WINDOW
from diarize.frontend.observations import Observations
from diarize.frontend.speech import runs
from diarize.vectors import unit

_SHORTEST = 10.0  # seconds without a sound, from which a microphone may be dead
_EXAMPLES, _EXAMPLE = 40, 150  # pieces of crosstalk for each pair, and their frames at most
_SHORTEST_EXAMPLE = 50
_NEAREST = 5  # steps by which a likeness is judged
_MOST_KNOWN = 500  # steps that one is compared with
_APART = 2.0  # seconds, within which two steps are alike merely by being one utterance
_LEAST_STEPS = 5  # that must be found in one silence, lest chance move a few
_RIDGE = 0.05  # against unit embeddings: directions that no step varies in are left alone

# From (rows, frames) that say what to hear, and the source that each row is heard through, to the
# observations and each step's row.
Hear = Callable[[np.ndarray, list[int]], tuple[Observations, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Outage:
    """Sources are the close microphones, counted from 0, and then their mix."""

    source: int
    through: int  # another, which hears its people
    silent: np.ndarray  # (frames,) true in its long silences


def suspected(compared: Comparison, close: Close, frames: int) -> list[Outage]:
    outages, audible = [], compared.audible[close.channels]
    for source, own in enumerate(close.own):
        quiet = np.zeros(audible.shape[1], bool)
        for start, end in runs(~audible[source]):
            quiet[start:end] = (end - start) * WINDOW * FRAME_SECONDS >= _SHORTEST
        hearers = np.flatnonzero(audible[:, own].mean(axis=1) > 0.5).tolist()
        hearers = [other for other in hearers if other != source and audible[other, quiet].any()]
        silent = np.resize(quiet.repeat(WINDOW), frames)
        outages += [Outage(source, other, silent) for other in hearers]
        outages += [Outage(source, len(audible), silent)] * bool(hearers)
    return outages


def restored(
    heard: Observations, sources: np.ndarray, active: np.ndarray, outages: list[Outage], hear: Hear
) -> tuple[Observations, np.ndarray]:
    """With the voices and the sources that the steps would have had without the outages."""
    middles = np.minimum(heard.spans.mean(axis=1) / FRAME_SECONDS, active.shape[1] - 1).astype(int)
    doubts = [(o, np.flatnonzero(o.silent[middles] & (sources == o.through))) for o in outages]
    doubts = [(outage, steps) for outage, steps in doubts if len(steps) >= _LEAST_STEPS]
    if heard.voices is None or not doubts:
        return heard, sources
    alone = active & (active.sum(axis=0) == 1)
    wanted = np.array([_examples(alone[outage.source]) for outage, _ in doubts])
    crosstalk, rows = hear(wanted, [outage.through for outage, _ in doubts])
    if crosstalk.voices is None:
        return heard, sources

    voices, moved, places = unit(heard.voices), unit(heard.voices), sources.copy()
    for row, (outage, steps) in enumerate(doubts):
        direct = np.flatnonzero(sources == outage.source)
        far, times = unit(crosstalk.voices[rows == row]), crosstalk.spans[rows == row].mean(axis=1)
        if len(far) < 2 * _NEAREST or not len(direct):
            continue
        wearer = voices[(sources == outage.through) & ~outage.silent[middles]]
        silences = np.cumsum(np.diff(outage.silent, prepend=False))[middles[steps]]
        found = steps[_recognised(voices[steps], silences, far, times, wearer)]
        if len(found):
            at_once = np.abs(times[:, None] - heard.spans[direct].mean(axis=1)).argmin(axis=1)
            differences = voices[direct[at_once]] - far
            pairs = _nearest(voices[found], far)[1]
            moved[found] = voices[found] + sum(differences[pair] for pair in pairs.T) / _NEAREST
            places[found] = outage.source
    if np.array_equal(places, sources):
        return heard, sources
    lengths = np.linalg.norm(heard.voices, axis=1, keepdims=True)
    moved = unit(moved)
    values = _values_with(heard, voices, moved)
    return replace(heard, values=values, voices=(moved * lengths).astype(voices.dtype)), places


def _values_with(heard: Observations, voices: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The rows, changed as their embeddings are. Each front end has a basis of its own for each
    recording, so the map from one to the other is found by ridge regression."""
    counts = np.diff(heard.bounds)
    means = np.add.reduceat(heard.values, heard.bounds[:-1]) / counts[:, None]
    centred = voices - voices.mean(axis=0)
    gram = centred.T @ centred + _RIDGE * np.eye(voices.shape[1])
    changes = (moved - voices) @ np.linalg.solve(gram, centred.T @ means)
    return heard.values + changes.repeat(counts, axis=0)


def _recognised(
    voices: np.ndarray, silences: np.ndarray, far: np.ndarray, times: np.ndarray, wearer: np.ndarray
) -> np.ndarray:
    """Which voices are like the crosstalk ``far``, heard at ``times``, rather than the wearer's.

    A stranger is like neither, so only a clear likeness shows that a silence is an outage.
    """
    likeness, rival, unlike = _nearest(voices, far)[0], np.zeros(len(voices)), 0.0
    if len(wearer):
        rival, unlike = _nearest(voices, wearer)[0], float(np.median(_nearest(wearer, far)[0]))
    others = np.where(np.abs(times[:, None] - times) > _APART, far @ far.T, -1)
    alike = np.median(np.sort(others, axis=1)[:, -_NEAREST:].mean(axis=1))
    # One step is noisy, so each is judged together with those that are most like it.
    peers = _nearest(voices, voices)[1]
    likeness, rival = likeness[peers].mean(axis=1), rival[peers].mean(axis=1)
    clear = likeness > np.maximum(rival, (alike + unlike) / 2)
    # And a single step between two of the other kind is a stray.
    theirs = np.convolve(np.pad(likeness > rival, 1, "edge"), np.ones(3), "valid") >= 2
    return theirs & (np.bincount(silences, clear)[silences] >= _LEAST_STEPS)


def _examples(alone: np.ndarray) -> np.ndarray:
    """Some pieces of the speech, from all over."""
    pieces = [
        (first, min(first + _EXAMPLE, end))
        for start, end in runs(alone).tolist()
        for first in range(start, end - _SHORTEST_EXAMPLE, _EXAMPLE)
    ]
    chosen = np.zeros_like(alone)
    for start, end in pieces[:: len(pieces) // _EXAMPLES + 1]:
        chosen[start:end] = True
    return chosen


def _nearest(voices: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each one's mean cosine to its nearest among the known, and which those are."""
    every = len(known) // _MOST_KNOWN + 1
    cosines = voices @ known[::every].T
    nearest = np.argsort(cosines, axis=1)[:, -_NEAREST:]
    return np.take_along_axis(cosines, nearest, axis=1).mean(axis=1), every * nearest
