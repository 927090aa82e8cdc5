"""Scores by pyannote.metrics, for comparison with figures that were published that way."""

from collections.abc import Sequence

from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.detection import DetectionErrorRate
from pyannote.metrics.diarization import (
    DiarizationCoverage,
    DiarizationErrorRate,
    DiarizationPurity,
    JaccardErrorRate,
)

from diarize.scoring.figures import Protocol, Score
from diarize.turns import Span, Turn


def score(
    reference: Sequence[Turn],
    system: Sequence[Turn],
    uem: Sequence[Span] | None,
    protocol: Protocol,
) -> Score:
    """One recording's errors within ``uem``, or within the extent of both sides."""
    true, found = _annotation(reference), _annotation(system)
    if uem is None:  # pyannote's own choice, without its warning
        region = Timeline([true.get_timeline().extent() | found.get_timeline().extent()])
    else:
        region = Timeline([Segment(*span) for span in uem]).support()
    # Its collar is the total width.
    errors, jaccard, detection = (
        metric(2 * protocol.collar, protocol.skip_overlap)(true, found, uem=region, detailed=True)
        for metric in (DiarizationErrorRate, JaccardErrorRate, DetectionErrorRate)
    )
    true, found = true.crop(region), found.crop(region)  # the next two would ignore a UEM
    purity, coverage = (
        metric()(true, found, detailed=True) for metric in (DiarizationPurity, DiarizationCoverage)
    )
    return Score(
        scored=errors["total"],
        miss=errors["missed detection"],
        false_alarm=errors["false alarm"],
        confusion=errors["confusion"],
        reference_speakers=len(true.labels()),
        system_speakers=len(found.labels()),
        ratios={
            "jer": (jaccard["speaker error"], jaccard["speaker count"]),
            "purity": (purity["correct"], purity["total"]),
            "coverage": (coverage["correct"], coverage["total"]),
            "detection_error": (detection["miss"] + detection["false alarm"], detection["total"]),
        },
    )


def _annotation(turns: Sequence[Turn]) -> Annotation:
    annotation = Annotation()
    for track, turn in enumerate(turns):
        annotation[Segment(turn.start, turn.end), track] = turn.speaker
    return annotation
