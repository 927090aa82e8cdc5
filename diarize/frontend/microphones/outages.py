"""A close microphone that dies, and whose speakers are then picked up by another.

    the system's sound   aaaa    bbbb  |
    the microphone       aaaa cc bbbb  |  bbbb cc aaaa

No level tells a dead track from one on which nobody speaks, so the embeddings do. While it worked,
its speakers were on both channels at once, which shows how each sounds through the other
microphone. A step that sounds so goes back to its place, and its embedding is corrected by the
difference that its nearest pairs show: feature mapping from stereo data, as in SPLICE.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from diarize.frontend.microphones.close_talk import CloseMicrophones, LevelComparison
from diarize.frontend.microphones.levels import FRAME_SECONDS, WINDOW
from diarize.frontend.observations import Observations
from diarize.frontend.speech import runs
from diarize.vectors import unit

_MIN_SILENCE_SECONDS = 10.0  # without a sound; a microphone with a shorter silence is not suspected
_MIN_AUDIBLE_SHARE = 0.5  # of a microphone's own speech, on another that can stand in for it
_EXAMPLES = 40  # pieces of crosstalk that are embedded for each pair, which bounds the time
_MAX_EXAMPLE_FRAMES = 150  # 3 s, so that they come from many turns
_MIN_EXAMPLE_FRAMES = 50  # 1 s; less gives a poor embedding
_NEAREST_STEPS = 5  # over which a similarity is averaged, as one step is noisy
_MAX_COMPARED_STEPS = 500  # that a step is compared with, which bounds the memory
_UTTERANCE_SECONDS = 2.0  # within which two steps are alike merely by being one utterance
_MIN_MATCHED_STEPS = 5  # in one silence, lest chance move a few
_MEDIAN_FILTER_STEPS = 3  # a single step between two of the other kind is a stray
_RIDGE = 0.05  # in squared unit embeddings: directions that no step varies in are left alone

# From (rows, frames) that say what to extract, and the source that each row is taken from, to the
# observations and each step's row.
ExtractCrosstalk = Callable[[np.ndarray, list[int]], tuple[Observations, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Outage:
    """Sources are the close microphones, counted from 0, and then their mix."""

    source: int
    through: int  # another, which picks up its speakers
    silent: np.ndarray  # (frames,) true in its long silences


def suspected(compared: LevelComparison, close: CloseMicrophones, frames: int) -> list[Outage]:
    outages, audible = [], compared.audible[close.channels]
    for source, own in enumerate(close.own):
        quiet = np.zeros(audible.shape[1], bool)
        for start, end in runs(~audible[source]):
            quiet[start:end] = (end - start) * WINDOW * FRAME_SECONDS >= _MIN_SILENCE_SECONDS
        receivers = np.flatnonzero(audible[:, own].mean(axis=1) > _MIN_AUDIBLE_SHARE).tolist()
        receivers = [
            other for other in receivers if other != source and audible[other, quiet].any()
        ]
        silent = np.resize(quiet.repeat(WINDOW), frames)
        outages += [Outage(source, other, silent) for other in receivers]
        outages += [Outage(source, len(audible), silent)] * bool(receivers)
    return outages


def restored(
    observations: Observations,
    sources: np.ndarray,
    active: np.ndarray,
    outages: list[Outage],
    extract: ExtractCrosstalk,
) -> tuple[Observations, np.ndarray]:
    """With the embeddings and the sources that the steps would have had without the outages."""
    middles = np.minimum(
        observations.spans.mean(axis=1) / FRAME_SECONDS, active.shape[1] - 1
    ).astype(int)
    candidates = [(o, np.flatnonzero(o.silent[middles] & (sources == o.through))) for o in outages]
    candidates = [
        (outage, steps) for outage, steps in candidates if len(steps) >= _MIN_MATCHED_STEPS
    ]
    if observations.embeddings is None or not candidates:
        return observations, sources
    alone = active & (active.sum(axis=0) == 1)
    wanted = np.array([_examples(alone[outage.source]) for outage, _ in candidates])
    crosstalk, rows = extract(wanted, [outage.through for outage, _ in candidates])
    if crosstalk.embeddings is None:
        return observations, sources

    embeddings = unit(observations.embeddings)
    moved, places = embeddings.copy(), sources.copy()
    for row, (outage, steps) in enumerate(candidates):
        direct = np.flatnonzero(sources == outage.source)
        far = unit(crosstalk.embeddings[rows == row])
        times = crosstalk.spans[rows == row].mean(axis=1)
        if len(far) < 2 * _NEAREST_STEPS or not len(direct):
            continue
        wearer = embeddings[(sources == outage.through) & ~outage.silent[middles]]
        silences = np.cumsum(np.diff(outage.silent, prepend=False))[middles[steps]]
        found = steps[_matches_crosstalk(embeddings[steps], silences, far, times, wearer)]
        if len(found):
            at_once = np.abs(times[:, None] - observations.spans[direct].mean(axis=1)).argmin(
                axis=1
            )
            differences = embeddings[direct[at_once]] - far
            pairs = _nearest(embeddings[found], far)[1]
            correction = sum(differences[pair] for pair in pairs.T) / _NEAREST_STEPS
            moved[found] = embeddings[found] + correction
            places[found] = outage.source
    if np.array_equal(places, sources):
        return observations, sources
    lengths = np.linalg.norm(observations.embeddings, axis=1, keepdims=True)
    moved = unit(moved)
    values = _values_with(observations, embeddings, moved)
    return replace(
        observations, values=values, embeddings=(moved * lengths).astype(embeddings.dtype)
    ), places


def _values_with(
    observations: Observations, embeddings: np.ndarray, moved: np.ndarray
) -> np.ndarray:
    """The rows, changed as their embeddings are. Each front end has a basis of its own for each
    recording, so the map from one to the other is found by ridge regression."""
    counts = np.diff(observations.bounds)
    means = np.add.reduceat(observations.values, observations.bounds[:-1]) / counts[:, None]
    centred = embeddings - embeddings.mean(axis=0)
    gram = centred.T @ centred + _RIDGE * np.eye(embeddings.shape[1])
    changes = (moved - embeddings) @ np.linalg.solve(gram, centred.T @ means)
    return observations.values + changes.repeat(counts, axis=0)


def _matches_crosstalk(
    embeddings: np.ndarray,
    silences: np.ndarray,
    far: np.ndarray,
    times: np.ndarray,
    wearer: np.ndarray,
) -> np.ndarray:
    """Which embeddings are like the crosstalk ``far``, recorded at ``times``, and not the wearer's.

    An unknown speaker is like neither, so only a clear similarity shows that a silence is an
    outage.
    """
    similarity = _nearest(embeddings, far)[0]
    wearer_similarity, nontarget_similarity = np.zeros(len(embeddings)), 0.0
    if len(wearer):
        wearer_similarity = _nearest(embeddings, wearer)[0]
        nontarget_similarity = float(np.median(_nearest(wearer, far)[0]))
    others = np.where(np.abs(times[:, None] - times) > _UTTERANCE_SECONDS, far @ far.T, -1)
    target_similarity = np.median(np.sort(others, axis=1)[:, -_NEAREST_STEPS:].mean(axis=1))
    # One step is noisy, so each is judged together with those that are most like it.
    peers = _nearest(embeddings, embeddings)[1]
    similarity = similarity[peers].mean(axis=1)
    wearer_similarity = wearer_similarity[peers].mean(axis=1)
    clear = similarity > np.maximum(
        wearer_similarity, (target_similarity + nontarget_similarity) / 2
    )
    votes = np.pad(similarity > wearer_similarity, _MEDIAN_FILTER_STEPS // 2, "edge")
    theirs = np.convolve(votes, np.ones(_MEDIAN_FILTER_STEPS), "valid") > _MEDIAN_FILTER_STEPS / 2
    return theirs & (np.bincount(silences, clear)[silences] >= _MIN_MATCHED_STEPS)


def _examples(alone: np.ndarray) -> np.ndarray:
    """Some pieces of the speech, from all over."""
    pieces = [
        (first, min(first + _MAX_EXAMPLE_FRAMES, end))
        for start, end in runs(alone).tolist()
        for first in range(start, end - _MIN_EXAMPLE_FRAMES, _MAX_EXAMPLE_FRAMES)
    ]
    chosen = np.zeros_like(alone)
    for start, end in pieces[:: len(pieces) // _EXAMPLES + 1]:
        chosen[start:end] = True
    return chosen


def _nearest(embeddings: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each one's mean cosine to its nearest among the known, and which those are."""
    every = len(known) // _MAX_COMPARED_STEPS + 1
    cosines = embeddings @ known[::every].T
    nearest = np.argsort(cosines, axis=1)[:, -_NEAREST_STEPS:]
    return np.take_along_axis(cosines, nearest, axis=1).mean(axis=1), every * nearest
