"""The errors of one recording."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from diarize.assignment import best_sparse_pairs
from diarize.errors import DiarizeError
from diarize.formats.rttm import Labels
from diarize.scoring import regions
from diarize.scoring.figures import Protocol, Score
from diarize.scoring.segmentation import Floats, Segmentation, SpeakerActivity
from diarize.turns import Span, Turn, excess_overlap

# Seconds. Anything shorter is what rounding leaves between boundaries that were meant to meet.
_SLIVER = 1e-6
# On either side of one recording. Pairing them grows with the square: slowly in ours, and fast in
# pyannote.metrics.
MOST_SPEAKERS = {"nist": 50_000, "pyannote": 500}


def score(
    reference: Labels, system: Sequence[Turn], uem: Sequence[Span] | None, protocol: Protocol
) -> Score:
    """One recording's errors within ``uem``, or within the reference's extent."""
    _check_size({"reference": reference.turns, "system output": system}, protocol)
    if protocol.scorer == "pyannote":
        from diarize.scoring import by_pyannote  # which takes seconds to import

        return by_pyannote.score(reference.turns, system, uem, protocol)
    if not reference.turns:
        return Score()
    mapped = _mapped(reference, system, uem, protocol)
    segmentation, true, found = mapped.segmentation, mapped.true, mapped.found
    # Without a UEM, dscore takes in all that either side marks.
    whole = (segmentation.durations if uem is None else mapped.in_region) * (
        segmentation.depth(reference.no_score) == 0
    )
    jaccard = _jaccard_errors(true, found, whole)
    return replace(
        mapped.errors(mapped.scored),
        reference_speakers=len(jaccard),
        system_speakers=int((found.time(whole) > _SLIVER).sum()),
        ratios={"jer": (math.fsum(jaccard), len(jaccard))},
    )


def score_stretches(
    reference: Labels,
    system: Sequence[Turn],
    uem: Sequence[Span] | None,
    protocol: Protocol,
    cuts: Sequence[float],
) -> list[Score]:
    """The errors between the ``cuts``, by md-eval's rules and the whole recording's mapping."""
    mapped = _mapped(reference, system, uem, protocol, cuts)
    places = np.searchsorted(cuts, mapped.segmentation.edges[:-1], "right")
    return [mapped.errors(mapped.scored * (places == place)) for place in range(len(cuts) + 1)]


@dataclass(frozen=True, eq=False)
class _Mapped:
    segmentation: Segmentation
    true: SpeakerActivity
    found: SpeakerActivity
    pairs: Sequence[tuple[int, int]]
    in_region: Floats  # seconds of each piece
    scored: Floats

    def errors(self, weights: Floats) -> Score:
        true, found = self.true.count, self.found.count
        shared = self.true.shared_time(self.found, weights)
        correct = sum(shared.get(pair, 0.0) for pair in self.pairs)
        return Score(
            scored=_seconds((weights * true).sum()),
            miss=_seconds((weights * np.maximum(true - found, 0)).sum()),
            false_alarm=_seconds((weights * np.maximum(found - true, 0)).sum()),
            confusion=_seconds((weights * np.minimum(true, found)).sum() - correct),
        )


def _mapped(
    reference: Labels,
    system: Sequence[Turn],
    uem: Sequence[Span] | None,
    protocol: Protocol,
    cuts: Sequence[float] = (),
) -> _Mapped:
    region = regions.extent(reference) if uem is None else uem
    unevaluated = regions.unevaluated(reference)
    unscored = regions.unscored(reference) + regions.collars(reference, protocol.collar)
    spans = [*region, *unevaluated, *unscored, *reference.no_score, *((cut, cut) for cut in cuts)]
    segmentation = Segmentation.cut_at(spans, [*reference.turns, *system])
    true, found = segmentation.speakers(reference.turns), segmentation.speakers(system)
    in_region = segmentation.durations * (segmentation.depth(region) > 0)

    # Speakers are mapped before collars and overlap are taken out.
    evaluated = in_region * (segmentation.depth(unevaluated) == 0)
    pairs = best_sparse_pairs(true.shared_time(found, evaluated))
    scored = evaluated * (segmentation.depth(unscored) == 0)
    if protocol.skip_overlap:
        scored *= segmentation.depth(regions.turn_spans(reference)) < 2
    return _Mapped(segmentation, true, found, pairs, in_region, scored)


def speaker_mapping(
    reference: Sequence[Turn], system: Sequence[Turn], uem: Sequence[Span] | None = None
) -> dict[str, str]:
    """System name to reference name, one to one for the most shared time.

    A system speaker who shares no time with a free reference speaker is left out.
    """
    segmentation = Segmentation.cut_at(uem or (), [*reference, *system])
    true, found = segmentation.speakers(reference), segmentation.speakers(system)
    weights = segmentation.durations * (True if uem is None else segmentation.depth(uem) > 0)
    shared = true.shared_time(found, weights)
    return {
        found.names[column]: true.names[row]
        for row, column in best_sparse_pairs(shared)
        if shared[row, column] > _SLIVER
    }


def _check_size(sides: Mapping[str, Sequence[Turn]], protocol: Protocol) -> None:
    for side, turns in sides.items():
        if problem := excess_overlap(turns):
            raise DiarizeError(f"in the {side}, {problem}")
        speakers, most = len({turn.speaker for turn in turns}), MOST_SPEAKERS[protocol.scorer]
        if speakers > most:
            other = ", or use --scorer nist" if speakers <= MOST_SPEAKERS["nist"] else ""
            raise DiarizeError(
                f"the {side} has {speakers} speakers, and --scorer {protocol.scorer} takes at most "
                f"{most}; check the names{other}"
            )


def _jaccard_errors(
    true: SpeakerActivity, found: SpeakerActivity, weights: Floats
) -> tuple[float, ...]:
    true_time, found_time = true.time(weights).tolist(), found.time(weights).tolist()
    errors = {row: 1.0 for row, time in enumerate(true_time) if time > _SLIVER}
    similarity = {
        (row, column): both / (true_time[row] + found_time[column] - both)
        for (row, column), both in true.shared_time(found, weights).items()
        if row in errors
    }
    for row, column in best_sparse_pairs(similarity):
        errors[row] = max(1 - similarity[row, column], 0.0)
    return tuple(errors.values())


def _seconds(total: float) -> float:
    return float(total) if total > _SLIVER else 0.0
