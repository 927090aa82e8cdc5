"""The errors of one recording."""

import math
from collections.abc import Sequence

import numpy as np

from diarize.assignment import best_pairs
from diarize.formats.rttm import Labels
from diarize.scoring import regions
from diarize.scoring.figures import Protocol, Score
from diarize.scoring.timeline import Floats, Speakers, Timeline
from diarize.turns import Span, Turn

# Seconds. Anything shorter is what rounding leaves between boundaries that were meant to meet.
_SLIVER = 1e-6


def score(
    reference: Labels, system: Sequence[Turn], uem: Sequence[Span] | None, protocol: Protocol
) -> Score:
    """One recording's errors within ``uem``, or within the reference's extent."""
    if protocol.scorer == "pyannote":
        from diarize.scoring import by_pyannote  # which takes seconds to import

        return by_pyannote.score(reference.turns, system, uem, protocol)
    if not reference.turns:
        return Score()
    region = regions.extent(reference) if uem is None else uem
    unevaluated = regions.unevaluated(reference)
    unscored = regions.unscored(reference) + regions.collars(reference, protocol.collar)
    timeline = Timeline.cut_at(
        [*region, *unevaluated, *unscored, *reference.no_score], [*reference.turns, *system]
    )
    true, found = timeline.speakers(reference.turns), timeline.speakers(system)
    in_region = timeline.durations * (timeline.depth(region) > 0)

    # Speakers are mapped before collars and overlap are taken out.
    evaluated = in_region * (timeline.depth(unevaluated) == 0)
    pairs = best_pairs(true.shared_time(found, evaluated))
    scored = evaluated * (timeline.depth(unscored) == 0)
    if protocol.skip_overlap:
        scored *= timeline.depth(regions.turn_spans(reference)) < 2
    shared = true.shared_time(found, scored)
    correct = sum(shared[pair] for pair in pairs)

    # Without a UEM, dscore takes in all that either side marks.
    whole = (timeline.durations if uem is None else in_region) * (
        timeline.depth(reference.no_score) == 0
    )
    jaccard = _jaccard_errors(true, found, whole)
    return Score(
        scored=_seconds((scored * true.count).sum()),
        miss=_seconds((scored * np.maximum(true.count - found.count, 0)).sum()),
        false_alarm=_seconds((scored * np.maximum(found.count - true.count, 0)).sum()),
        confusion=_seconds((scored * np.minimum(true.count, found.count)).sum() - correct),
        reference_speakers=len(jaccard),
        system_speakers=int((found.time(whole) > _SLIVER).sum()),
        ratios={"jer": (math.fsum(jaccard), len(jaccard))},
    )


def speaker_mapping(
    reference: Sequence[Turn], system: Sequence[Turn], uem: Sequence[Span] | None = None
) -> dict[str, str]:
    """System name to reference name, one to one for the most shared time.

    A system speaker who shares no time with a free reference speaker is left out.
    """
    timeline = Timeline.cut_at(uem or (), [*reference, *system])
    true, found = timeline.speakers(reference), timeline.speakers(system)
    weights = timeline.durations * (True if uem is None else timeline.depth(uem) > 0)
    shared = true.shared_time(found, weights)
    return {
        found.names[column]: true.names[row]
        for row, column in best_pairs(shared)
        if shared[row, column] > _SLIVER
    }


def _jaccard_errors(true: Speakers, found: Speakers, weights: Floats) -> tuple[float, ...]:
    true_time = true.time(weights)
    present = true_time > _SLIVER
    both = true.shared_time(found, weights)[present]
    similarity = both / (true_time[present, None] + found.time(weights) - both)
    errors = [1.0] * len(both)
    for row, column in best_pairs(similarity):
        errors[row] = max(1 - float(similarity[row, column]), 0.0)
    return tuple(errors)


def _seconds(total: float) -> float:
    return float(total) if total > _SLIVER else 0.0
