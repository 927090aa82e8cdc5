"""The default preset's inference, on simulated observations with known speakers."""

import numpy as np
import pytest

from diarize.frontend.observations import Observations, Scales
from diarize.hdphmm import hamming
from diarize.settings.sections import SpeakerRange, load_settings
from diarize.speakers import confidence
from diarize.speakers.inference import infer


def meeting(speakers, turns, repeats=1, drift=0.0):
    """Turns of 15 steps, in which each speaker's mean may drift along one axis."""
    rng = np.random.default_rng(speakers)
    truth = np.concatenate([rng.permutation(speakers) for _ in range(turns)]).repeat(15)
    values = rng.normal(size=(speakers, 30))[truth.repeat(2)] + rng.normal(
        size=(2 * len(truth), 30)
    )
    values[:, 0] += drift * np.linspace(-1, 1, len(values))
    values[100:102] += 4  # a cough
    values, truth = np.tile(values, (repeats, 1)), np.tile(truth, repeats)
    steps, identity = np.arange(len(truth)), np.eye(30)
    observations = Observations(
        values + 0.1 * rng.normal(size=values.shape),
        2 * np.arange(len(truth) + 1),
        steps == 0,
        np.column_stack([steps, steps + 1]) / 2,
        Scales(identity, identity / 2, identity),
        None,
    )
    return observations, truth


def found(observations, *changes, fewest=1, most=None):
    settings = load_settings(None, ["sampler.sweeps=10", *changes])
    return infer(observations, settings, SpeakerRange(fewest, most), 0, 1)


@pytest.mark.parametrize("count", [1, 4, 20, 32])
def test_finds_the_speakers_even_beyond_the_truncation_level(count):
    observations, truth = meeting(count, max(40 // count, 2))
    speakers = found(observations)
    assert hamming(speakers.labels, truth) < 0.01
    assert (np.bincount(speakers.labels) > 1).sum() == count


def test_the_count_does_not_grow_with_length():
    assert found(meeting(3, 8, repeats=20)[0]).labels.max() + 1 == 3


def test_a_drifting_voice_is_not_split():
    observations, _ = meeting(1, 50, drift=5)
    assert np.bincount(found(observations).labels).max() >= 749
    assert np.bincount(found(observations, "search.step_cost=0").labels).max() < 600


def test_a_cloud_of_noisy_steps_is_no_speaker():
    observations, truth = meeting(3, 8)
    noisy = np.flatnonzero(truth.repeat(2) == 0)[:60]
    observations.values[noisy] += 0.8 + 3 * np.random.default_rng(0).normal(size=(60, 30))
    assert found(observations, "search.spare_states=0").labels.max() + 1 > 3
    guarded = found(observations, "search.spare_states=0", "search.scatter=0.7")
    assert guarded.labels.max() + 1 == 3


@pytest.mark.parametrize("search", ["true", "false"])
@pytest.mark.parametrize(("fewest", "most"), [(1, 2), (6, 6), (17, None)])
def test_every_sample_keeps_to_the_number_asked_for(fewest, most, search):
    speakers = found(meeting(4, 4)[0], f"search.enabled={search}", fewest=fewest, most=most)
    allowed = SpeakerRange(fewest, most)
    assert allowed.admits(speakers.labels.max() + 1)
    assert all(allowed.admits(len(set(s.path))) for c in speakers.chains for s in c.samples)


def test_chains_stop_when_they_agree_and_go_on_when_not():
    observations, _ = meeting(6, 4)
    assert found(observations).chains[0].sweeps == 10
    stuck = found(observations, "search.enabled=false", "sampler.tolerance=0")
    assert (stuck.chains[0].sweeps, stuck.disagreement > 0) == (30, True)


def test_count_probabilities_respect_what_was_asked_for():
    settings = load_settings().confidence
    assert confidence.of_count({3: 1.0}, SpeakerRange(3, 3), settings) == {3: 1.0}
    spread = confidence.of_count({2: 0.25, 3: 0.75}, SpeakerRange(2, 4), settings)
    assert list(spread) == [2, 3, 4]
    assert sum(spread.values()) == pytest.approx(1)
