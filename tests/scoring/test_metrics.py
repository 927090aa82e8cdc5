import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from diarize.assignment import best_pairs
from diarize.errors import SettingsError
from diarize.formats import rttm
from diarize.formats.rttm import Labels
from diarize.scoring import Protocol, Score, pool, score, speaker_mapping
from diarize.scoring.bootstrap import intervals
from diarize.scoring.bounds import best_of, true_labels
from diarize.turns import Turn
from tests import needs

FULL = Protocol(collar=0)


def turns(text):
    entries = [entry.split() for entry in text.split(",")]
    return [Turn(float(start), float(end), name) for name, start, end in entries]


def test_assignment_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(300):
        shape = rng.integers(0, 12, 2)
        gain = rng.random(shape) if rng.random() < 0.5 else rng.integers(0, 3, shape) * 1.0
        pairs = best_pairs(gain)
        assert len({r for r, _ in pairs}) == len({c for _, c in pairs}) == len(pairs) == min(shape)
        best = gain[linear_sum_assignment(gain, maximize=True)].sum()
        assert sum(gain[pair] for pair in pairs) == pytest.approx(best)


def test_der_agrees_with_pyannote_where_their_rules_do():
    diarization = needs.module("pyannote.metrics.diarization")
    from pyannote.core import Segment, Timeline

    from diarize.result import Result

    folder = needs.shared("labels/pairs")
    reference = rttm.read(folder / "ES2005a.ref.rttm")["ES2005a"]
    system = rttm.read_turns(folder / "ES2005a.sys.rttm")["ES2005a"]
    sides = [Result("f", 0, tuple(t)).to_annotation().support() for t in (reference.turns, system)]
    theirs = diarization.DiarizationErrorRate()(*sides, uem=Timeline([Segment(20, 280)]))
    assert score(reference, system, [(20, 280)], FULL).der == pytest.approx(100 * theirs, abs=1e-3)


def test_jer_takes_its_own_mapping():
    found = score(Labels(turns("A 0 100, B 100 110")), turns("x 85 110"), None, Protocol())
    assert found.jer == pytest.approx(80)


def test_jer_agrees_with_trying_every_mapping_on_frames():
    rng = np.random.default_rng(1)
    for _ in range(40):
        true, found = rng.random((3, 30)) < 0.4, rng.random((4, 30)) < 0.3
        sides = [
            [Turn(float(t), t + 1.0, str(who)) for who, t in np.argwhere(side)]
            for side in (true, found)
        ]
        least = min(
            np.mean([1 - (a & b).sum() / (a | b).sum() for a, b in zip(true, order, strict=True)])
            for order in itertools.permutations(found, 3)
        )
        assert score(Labels(sides[0]), sides[1], None, Protocol()).jer == pytest.approx(100 * least)


def test_pooling_weighs_der_by_time_and_jer_by_speaker():
    perfect = score(Labels(turns("A 0 90")), turns("x 0 90"), None, FULL)
    missed = score(Labels(turns("A 0 5, B 5 8, C 8 10")), [], None, FULL)
    total = pool([perfect, missed])
    assert (total.der, total.jer) == pytest.approx((10, 75))


def test_speakers_outside_the_uem_are_not_counted():
    found = score(Labels(turns("A 0 5, B 20 30")), turns("x 0 5, y 20 30"), [(0, 10)], FULL)
    assert (found.reference_speakers, found.system_speakers, found.jer) == (1, 1, 0)


def test_a_collar_over_everything_leaves_no_rate():
    assert score(Labels(turns("A 0 0.4")), turns("x 0 0.4"), None, Protocol()).der is None


@pytest.mark.parametrize("collar", [-1, float("nan"), float("inf")])
def test_impossible_collars_are_refused(collar):
    with pytest.raises(SettingsError, match="collar"):
        Protocol(collar)


def test_mapping_is_optimal_not_greedy_and_keeps_to_the_uem():
    reference, system = turns("A 0 9, B 9 13"), turns("y 0 4, x 4 13, z 20 21")
    assert speaker_mapping(reference, system) == {"y": "A", "x": "B"}
    assert speaker_mapping(reference, system, [(4, 9)]) == {"x": "A"}
    assert speaker_mapping([], system) == speaker_mapping(reference, []) == {}


def test_true_labels_go_to_the_longest_speaker_of_each_step():
    steps = [(float(i), i + 1.0) for i in range(12)]
    labelled = true_labels(turns("A 0 2.4, B 2.4 11"), steps)
    assert "".join(turn.speaker for turn in labelled) == "AABBBBBBBBBA"


def test_best_of_picks_the_least_error():
    options = [turns("x 0 10"), turns("x 0 6, y 6 10"), turns("x 0 2, y 2 10")]
    assert best_of(Labels(turns("A 0 5, B 5 10")), options, None, FULL).der == pytest.approx(10)


def test_bootstrap_is_paired_and_near_the_normal_interval():
    errors = np.random.default_rng(2).uniform(5, 45, 100)
    systems = {
        name: {str(i): Score(scored=100, miss=error + shift) for i, error in enumerate(errors)}
        for name, shift in (("a", 0), ("b", 1))
    }
    found = intervals(systems)
    half = 1.96 * errors.std() / 10
    assert found["a"].der == pytest.approx((errors.mean() - half, errors.mean() + half), abs=0.15)
    assert found["b"].difference == pytest.approx((1, 1))
    assert intervals({"a": {"only": Score(scored=1)}}) == {}
