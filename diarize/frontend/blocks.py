"""Average speech frames into blocks, and group the blocks into steps.

region   |-----------------------------------|
blocks   |  25  |  25  |  25  |  25  |  31   |     a short remainder joins the block before it
steps    |             |                     |     and likewise a lone block joins the step

Where pauses are skipped, a region is first cut at them, so that no step holds the end of one turn
and the start of the next, however long the pauses that count as speech.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from diarize.frontend.frames import Frames
from diarize.frontend.mfcc import FRAME_SECONDS
from diarize.frontend.speech import frames as to_frames
from diarize.frontend.speech import runs
from diarize.frontend.voice.features import running_maximum
from diarize.settings.sections import BlockSettings

Features = Callable[[np.ndarray], np.ndarray]  # a row for each of these frames

_BATCH = 256  # blocks
_PAUSE_DB = 30  # below the loudest frame nearby
_QUIET_DB = 20  # where a frame's weight falls to a half
_PAUSE_SCORE = 0.15
_PAUSE_WEIGHT, _PAUSE_FRAMES = 0.3, 15  # a pause is this light for this long; a stop is shorter
_MIN_FRAMES = 20  # of sound between two cuts


@dataclass(frozen=True, eq=False)
class Blocks:
    values: np.ndarray  # (N, D)
    bounds: np.ndarray  # (T + 1,) rows of each step
    edges: np.ndarray  # (T, 2) frames of each step; they tile the regions
    weights: np.ndarray  # (frames,) what each frame counted for


def average(
    frames: Frames, features: Features, regions: np.ndarray, settings: BlockSettings
) -> Blocks:
    weights = frame_weights(frames) if settings.skip_pauses else np.ones_like(frames.loudness)
    size, per_step = to_frames(settings.seconds), settings.per_step
    values = [features(np.zeros(0, np.int64)).astype(float)]
    edges, bounds = [np.zeros((0, 2), np.int64)], [0]
    for start, end in _cut_at_pauses(regions, weights) if settings.skip_pauses else regions:
        used = start + np.flatnonzero(weights[start:end])
        weight = weights[used].astype(np.float64)
        if len(used) < 5:
            used, weight = np.arange(start, end), np.ones(end - start)
        cuts = size * np.arange(max((len(used) + size // 2) // size, 1))
        for at in range(0, len(cuts), _BATCH):  # one region may last for hours
            batch = slice(cuts[at], cuts[at + _BATCH] if at + _BATCH < len(cuts) else None)
            weighted = features(used[batch]) * weight[batch, None]
            starts = cuts[at : at + _BATCH] - cuts[at]
            totals = np.add.reduceat(weight[batch], starts)
            values.append(np.add.reduceat(weighted, starts) / totals[:, None])

        later = per_step * np.arange(1, len(cuts) // per_step)  # blocks that start a later step
        inner = (used[cuts[later] - 1] + 1 + used[cuts[later]]) // 2  # the middle of any pause
        edges.append(np.column_stack([[start, *inner], [*inner, end]]))
        bounds += [bounds[-1] + block for block in [*later, len(cuts)]]
    return Blocks(np.concatenate(values), np.array(bounds), np.concatenate(edges), weights)


def _cut_at_pauses(regions: np.ndarray, weights: np.ndarray) -> Iterator[tuple[int, int]]:
    """The cuts lie in the middle of the pauses, so the pieces still tile the regions."""
    sounding = weights >= _PAUSE_WEIGHT
    before = np.append(0, np.cumsum(sounding))
    for start, end in regions.tolist():
        for low, high in (start + runs(~sounding[start:end])).tolist():
            sound = min(before[low] - before[start], before[end] - before[high])
            if high - low >= _PAUSE_FRAMES and sound >= _MIN_FRAMES:
                yield start, (low + high) // 2
                start = (low + high) // 2
        yield start, end


def seconds(blocks: Blocks) -> np.ndarray:
    """(T,) of speech in each step, with quiet frames counting for less."""
    before = np.append(0, np.cumsum(blocks.weights, dtype=np.float64))
    return FRAME_SECONDS * np.maximum(np.diff(before[blocks.edges])[:, 0], 1)


def paused(weights: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Whether each of these frames lies in a pause, or ends one."""
    sounding = np.concatenate([[-1], np.flatnonzero(weights >= _PAUSE_WEIGHT), [len(weights)]])
    resumes = np.searchsorted(sounding, frames)
    return sounding[resumes] - sounding[resumes - 1] > _PAUSE_FRAMES


def frame_weights(frames: Frames) -> np.ndarray:
    """Zero in pauses, and less for quiet frames, which describe the room more than the voice."""
    depth = running_maximum(frames.loudness, 75) - frames.loudness
    weights = 1 / (1 + np.exp((np.minimum(depth, _PAUSE_DB) - _QUIET_DB) / 3))
    return weights * (depth < _PAUSE_DB) * (frames.speech > _PAUSE_SCORE)
