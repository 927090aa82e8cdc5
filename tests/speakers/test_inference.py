"""The default preset's inference, on simulated observations with known speakers."""

from dataclasses import replace

import numpy as np
import pytest

from diarize.frontend.observations import Observations, Scales
from diarize.hdphmm import hamming
from diarize.settings.sections import SpeakerRange, load_settings
from diarize.speakers.inference import build, infer


def meeting(speakers, turns, repeats=1, drift=0.0, run=15):
    """Turns of ``run`` steps, in which each speaker's mean may drift along one axis."""
    rng = np.random.default_rng(speakers)
    truth = np.concatenate([rng.permutation(speakers) for _ in range(turns)]).repeat(run)
    values = rng.normal(size=(speakers, 30))[truth.repeat(2)] + rng.normal(
        size=(2 * len(truth), 30)
    )
    values[:, 0] += drift * np.linspace(-1, 1, len(values))
    values[100:102] += 4  # a cough
    values, truth = np.tile(values, (repeats, 1)), np.tile(truth, repeats)
    values += 0.1 * rng.normal(size=values.shape)
    steps, identity = np.arange(len(truth)), np.eye(30)
    observations = Observations(
        values,
        2 * np.arange(len(truth) + 1),
        steps == 0,
        np.column_stack([steps, steps + 1]) / 2,
        Scales(identity, identity / 2, identity),
        None,
    )
    return as_voices(observations), truth


def as_voices(observations):
    """The values as an embedding, in which all voices have something in common."""
    voices = observations.values.reshape(-1, 2, 30).mean(axis=1) + 0.8
    return replace(observations, voices=voices, kind="voice", embedded=30)


def found(observations, *changes, fewest=1, most=None, known=None):
    settings = load_settings(None, ["sampler.sweeps=10", *changes])
    return infer(observations, settings, SpeakerRange(fewest, most), 0, 1, known=known)


@pytest.mark.parametrize("count", [1, 4, 20, 32])
def test_finds_the_speakers_even_beyond_the_truncation_level(count):
    observations, truth = meeting(count, max(40 // count, 2))
    speakers = found(observations)
    alike = count // 16  # among many random voices, some two are nearly the same
    assert hamming(speakers.labels, truth) < 0.01 + alike / count
    assert count - alike <= (np.bincount(speakers.labels) > 1).sum() <= count


def test_the_count_does_not_grow_with_length():
    assert found(meeting(3, 8, repeats=20)[0]).labels.max() + 1 == 3


def close_pair(gap):
    """Two voices, ``gap`` of the usual distance apart."""
    observations, truth = meeting(2, 6)
    rows = truth.repeat(2)
    means = np.array([observations.values[rows == k].mean(axis=0) for k in (0, 1)])
    observations.values[...] -= (1 - gap) * means[rows]
    return as_voices(observations), truth


def odds(observations, path, *changes):
    return build(observations, load_settings(None, changes), SpeakerRange()).judge(path)[0, 1]


def test_the_judge_grows_surer_with_the_distance():
    same, near, far = (odds(*close_pair(gap)) for gap in (0, 0.5, 1.5))
    assert same < -1 and same < near < far and far > 3


@pytest.mark.parametrize(
    ("merges", "splits"),
    [
        ("search.speaker_cost=40", "search.speaker_cost=2"),
        ("search.step_cost=3", "search.step_cost=0.3"),
        ("search.drift_cost=30", "search.drift_cost=0"),
        ("search.separation=0.5", "search.separation=0"),
        ("search.least_run=12", "search.least_run=1"),
        ("search.scatter=0.1", "search.scatter=5"),
    ],
)
def test_released_settings_lean_the_judge_the_way_they_always_did(merges, splits):
    observations, _ = meeting(1, 8, drift=8)
    path = (np.arange(120) >= 110).astype(int)
    observations.values[220:] *= 2
    assert odds(observations, path, merges) < odds(observations, path)
    assert odds(observations, path, merges) < odds(observations, path, splits) - 0.3


def test_the_count_is_as_doubtful_as_the_merge_was_close():
    alone, close, clear = (found(close_pair(gap)[0]).counts for gap in (0, 0.6, 1.5))
    assert alone[1] > 0.8 and 0.05 < close[1] < 0.5 and 1 not in clear
    assert max(clear, key=clear.get) == 2
    assert sum(close.values()) == pytest.approx(1)


def test_gamma_steers_the_count_and_rho_the_changes():
    observations, _ = close_pair(0.4)
    few, many = (found(observations, f"transitions.gamma.shape={x}") for x in (0.01, 2000))
    assert few.labels.max() == 0 < many.labels.max()
    observations, _ = meeting(2, 40, run=2)
    faint = "search.evidence=0.15", "emissions.evidence=0.15"
    restless, calm = (
        np.count_nonzero(np.diff(found(observations, rho, *faint, fewest=2, most=2).labels))
        for rho in ("transitions.rho.a=1", "transitions.rho.a=50000")
    )
    assert restless > calm


def test_other_evidence_overrules_the_voices():
    observations, truth = close_pair(0)
    placed = observations.joined(
        6.0 * np.eye(2)[truth],
        np.full(2, 9.0),
        lambda path: (
            30 * np.abs(np.subtract.outer(*[np.bincount(path, truth) / np.bincount(path)] * 2)) - 2
        ),
    )
    assert hamming(found(placed).labels, truth) == 0


@pytest.mark.parametrize("search", ["true", "false"])
def test_known_steps_keep_their_people_in_every_sample(search):
    observations, truth = close_pair(0.25)
    known = np.where(np.arange(len(truth)) < 30, truth, -1)
    speakers = found(observations, f"search.enabled={search}", known=known)
    for sample in (sample for chain in speakers.chains for sample in chain.samples):
        assert sample.path[:30].tolist() == truth[:30].tolist()
    assert hamming(speakers.labels[:30], truth[:30]) == 0
    if search == "true":
        assert hamming(speakers.labels, truth) < 0.1 < hamming(found(observations).labels, truth)


def test_someone_who_was_not_hinted_is_still_found():
    observations, truth = meeting(3, 6)
    known = np.where((np.arange(len(truth)) < 45) & (truth < 2), truth, -1)
    assert hamming(found(observations, known=known).labels, truth) < 0.01


@pytest.mark.parametrize("search", ["true", "false"])
@pytest.mark.parametrize(("fewest", "most"), [(1, 2), (6, 6), (17, None)])
def test_every_sample_keeps_to_the_number_asked_for(fewest, most, search):
    speakers = found(meeting(4, 4)[0], f"search.enabled={search}", fewest=fewest, most=most)
    allowed = SpeakerRange(fewest, most)
    assert allowed.admits(speakers.labels.max() + 1)
    assert all(allowed.admits(len(set(s.path))) for c in speakers.chains for s in c.samples)


def test_chains_stop_when_they_agree_and_go_on_when_not():
    observations, _ = meeting(6, 4)
    assert found(observations, "sampler.rounds=3").chains[0].sweeps == 10
    stuck = found(observations, "search.enabled=false", "sampler.tolerance=0", "sampler.rounds=3")
    assert (stuck.chains[0].sweeps, stuck.disagreement > 0) == (30, True)


def test_count_probabilities_respect_what_was_asked_for():
    observations, _ = meeting(3, 3)
    assert found(observations, fewest=3, most=3).counts == {3: 1.0}
    assert set(found(observations, fewest=2, most=4).counts) <= {2, 3, 4}
