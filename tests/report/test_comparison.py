import random

import pytest

from diarize.formats.rttm import Labels
from diarize.report.comparison import Mistake, compare, mistakes
from diarize.result import Result
from diarize.scoring import Protocol, score, speaker_mapping
from diarize.turns import Turn


def test_a_case_to_check_by_eye():
    reference = [Turn(0, 4, "A"), Turn(3, 8, "B")]
    system = [Turn(1, 6, "x"), Turn(6, 10, "y")]
    assert mistakes(reference, system, [(0, 9)], {"x": "A", "y": "B"}) == [
        Mistake(0, 1, "A", None),
        Mistake(3, 4, "B", None),
        Mistake(4, 6, "B", "x"),
        Mistake(8, 9, None, "y"),
    ]


def random_turns(rng, names):
    turns = []
    for name in names:
        times = sorted(rng.sample(range(600), 8))
        turns += [Turn(a / 10, b / 10, name) for a, b in zip(times[::2], times[1::2], strict=True)]
    return tuple(turns)


def test_the_totals_are_those_of_pyannote():
    from pyannote.core import Segment, Timeline
    from pyannote.metrics.diarization import DiarizationErrorRate

    rng, uem = random.Random(0), [(2, 30), (35, 58)]
    for _ in range(20):
        reference, system = random_turns(rng, "ABC"), random_turns(rng, "wxyz"[: rng.randint(1, 4)])
        expected = DiarizationErrorRate()(
            *(Result("a", 60, turns).to_annotation() for turns in (reference, system)),
            uem=Timeline([Segment(*span) for span in uem]),
            detailed=True,
        )
        totals = dict.fromkeys(["missed detection", "false alarm", "confusion"], 0)
        for m in mistakes(reference, system, uem, speaker_mapping(reference, system, uem)):
            kind = "confusion" if m.reference else "false alarm"
            totals[kind if m.system else "missed detection"] += m.end - m.start
        assert totals == pytest.approx({kind: expected[kind] for kind in totals})


@pytest.mark.parametrize("protocol", [Protocol(0), Protocol(0.25), Protocol(0.5, True)])
def test_the_errors_that_are_drawn_are_those_that_are_scored(protocol):
    rng = random.Random(0)
    for uem in 10 * [None, [(2, 30), (35, 58)]]:
        turns = sorted(random_turns(rng, "ABC"))
        reference = Labels(turns, no_score=[(10, 12)], non_lexical=[(40, 41)])
        system = random_turns(rng, ["w w", "x", "y"])
        drawn = compare(reference, system, uem, protocol)["mistakes"]
        expected = score(reference, system, uem, protocol).error
        assert sum(end - start for start, end, *_ in drawn) == pytest.approx(expected, abs=1e-3)
