"""The paper's figures that peek at the reference, to show where the error comes from."""

from collections.abc import Sequence

import numpy as np

from diarize.formats.rttm import Labels
from diarize.scoring.figures import Protocol, Score
from diarize.scoring.metrics import score
from diarize.scoring.timeline import Timeline
from diarize.turns import Span, Turn


def best_of(
    reference: Labels,
    segmentations: Sequence[Sequence[Turn]],
    uem: Sequence[Span] | None,
    protocol: Protocol,
) -> Score:
    """The score of the segmentation with the least error."""
    scores = (score(reference, turns, uem, protocol) for turns in segmentations)
    return min(scores, key=lambda one: one.error)


def true_labels(reference: Sequence[Turn], steps: Sequence[Span]) -> list[Turn]:
    """Each step given to whoever speaks longest in it, as a perfect sampler would.

    A step in which nobody speaks is a false alarm under any label, and gets the first.
    """
    if not reference or not steps:
        return []
    timeline = Timeline.cut_at(steps, reference)
    true = timeline.speakers(reference)
    numbered = timeline.speakers(Turn(*step, str(index)) for index, step in enumerate(steps))
    longest = np.argmax(true.shared_time(numbered, timeline.durations), axis=0)
    return sorted(
        Turn(*steps[int(index)], true.names[speaker])
        for index, speaker in zip(numbered.names, longest, strict=True)
    )
