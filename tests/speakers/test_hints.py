import numpy as np

from diarize import Turn
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from diarize.speakers import hints

SPANS = np.column_stack([np.arange(8), np.arange(1, 9)]) / 2


def known(*given, uem=None):
    steps, names = hints.hinted_steps(SPANS, Options(load_settings(), hints=given, uem=uem))
    return steps if steps is None else steps.tolist(), names


def test_steps_mostly_inside_one_persons_hint_are_held():
    steps, names = known(Turn(0.1, 1.2, "Ada"), Turn(2, 3, "Bo"), Turn(2.5, 4, "Ada"))
    assert (steps, names) == ([0, 0, -1, -1, 1, -1, 0, 0], ["Ada", "Bo"])


def test_hints_are_in_file_time_and_those_on_no_step_hold_none():
    steps, names = known(Turn(3, 4, "Ada"), Turn(11, 11.2, "Bo"), uem=[(10, 14)])
    assert (steps, names) == ([-1, -1, 0, -1, -1, -1, -1, -1], ["Bo"])
    assert known(Turn(30, 40, "Ada")) == (None, [])


def test_hints_are_written_in_exactly_and_real_overlap_stays():
    turns = [Turn(0, 4, "Ada", 0.5), Turn(1, 2, "Bo", 0.5), Turn(4, 8, "Bo", 0.5)]
    assert sorted(hints.overlaid(turns, [Turn(0, 5, "Ada"), Turn(9, 10, "Cy")])) == [
        Turn(0, 5, "Ada", 1.0),
        Turn(1, 2, "Bo", 0.5),
        Turn(5, 8, "Bo", 0.5),
        Turn(9, 10, "Cy", 1.0),
    ]


def test_many_hints_agree_with_painting_each_second():
    rng = np.random.default_rng(0)
    heard, hinted = rng.integers(3, size=5000), rng.integers(-1, 3, size=5000)
    turns = [Turn(t, t + 1, f"s{who}") for t, who in enumerate(heard)]
    given = [Turn(t, t + 1, f"s{who}") for t, who in enumerate(hinted) if who >= 0]
    found = sorted(hints.overlaid(turns, given))
    painted = [turn.speaker for turn in found for _ in range(int(turn.duration))]
    assert painted == [f"s{who}" for who in np.where(hinted < 0, heard, hinted)]
    spans = np.column_stack([np.arange(5000), np.arange(1, 5001)])
    steps, names = hints.hinted_steps(spans, Options(load_settings(), hints=given))
    assert [-1 if step < 0 else int(names[step][1]) for step in steps] == hinted.tolist()
