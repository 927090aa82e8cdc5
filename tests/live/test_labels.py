from collections import Counter

import numpy as np

from diarize import Result, Turn
from diarize.live import history
from diarize.live.labels import LabelMap, carried_over
from diarize.live.steps import Step


def steps(*runs):
    """From (state, label given, count)."""
    each = [
        (state, {given: 1} if given else {}) for state, given, count in runs for _ in range(count)
    ]
    return [
        Step(t, t + 1, 0, np.zeros((1, 1)), 1, False, None, *pair) for t, pair in enumerate(each)
    ]


def test_a_label_follows_its_steps_when_the_states_are_numbered_again():
    labels = LabelMap(None, ())
    a, b = labels.give(0), labels.give(1)
    labels.match(steps((2, a, 9), (1, a, 3), (0, b, 5)), {})
    assert [labels.give(state) for state in (2, 0, 1)] == [a, b, "SPEAKER_02"]


def test_a_label_that_was_merged_away_goes_to_nobody_else():
    labels = LabelMap(None, ())
    a, b = labels.give(0), labels.give(1)
    labels.match(steps((0, a, 9), (0, b, 2), (1, None, 4)), {})
    assert labels.give(1) == "SPEAKER_02"


def test_at_the_limit_a_newcomer_takes_the_label_that_is_free():
    labels = LabelMap(2, ())
    a, b = labels.give(0), labels.give(1)
    labels.match(steps((0, a, 2), (0, b, 9), (1, None, 4)), {})
    assert (labels.give(0), labels.give(1)) == (b, a)


def test_a_name_replaces_a_number_and_then_stays():
    labels = LabelMap(None, ["Ada", "SPEAKER_00"])
    number = labels.give(0)
    assert number == "SPEAKER_01"
    labels.match(steps((0, number, 4)), {0: "Ada"})
    assert labels.give(0) == "Ada"
    labels.match(steps((0, number, 4), (0, "Ada", 2)), {})
    assert labels.give(0) == "Ada"


def test_the_result_gives_a_new_person_no_label_that_was_someone_elses():
    given = [Turn(0, 5, "SPEAKER_00"), Turn(5, 6, "SPEAKER_01"), Turn(6, 20, "SPEAKER_02")]
    found = [(0, 6, "SPEAKER_00"), (6, 8, "SPEAKER_01"), (8, 17, "SPEAKER_02"), (17, 20, "Ada")]
    result = Result("x", 20, tuple(Turn(*turn) for turn in found))
    expected = ["SPEAKER_00", "SPEAKER_03", "SPEAKER_02", "Ada"]
    assert carried_over(result, given, ["Ada"], None).speakers == expected


def test_steps_are_dropped_from_the_speaker_who_has_most():
    all_steps = steps((0, None, 20), (1, None, 3000), (2, None, 500), (1, None, 30))
    kept = history.pruned(all_steps, 3520, np.random.default_rng(0))
    counts = Counter(step.state for step in kept)
    assert history.MAX_STEPS - 10 < len(kept) <= history.MAX_STEPS
    assert counts[0] == 20 and abs(counts[1] - 30 - counts[2]) <= 10
    assert kept[-30:] == all_steps[-30:]
