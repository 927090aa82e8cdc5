"""The paper's oracle figures, which use the reference, to show where the error comes from."""

from collections.abc import Sequence

from diarize.formats.rttm import Labels
from diarize.scoring.figures import Protocol, Score
from diarize.scoring.metrics import score
from diarize.scoring.segmentation import Segmentation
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
    segmentation = Segmentation.cut_at(steps, reference)
    true = segmentation.speakers(reference)
    numbered = segmentation.speakers(Turn(*step, str(index)) for index, step in enumerate(steps))
    shared = true.shared_time(numbered, segmentation.durations)
    # The last entry for a step stays: the longest, and of equals the first speaker.
    ranked = sorted(shared, key=lambda pair: (shared[pair], -pair[0]))
    longest = {step: speaker for speaker, step in ranked}
    return sorted(
        Turn(*steps[int(index)], true.names[longest.get(step, 0)])
        for step, index in enumerate(numbered.names)
    )
