"""Inference with the speaker model, on simulated embeddings with known speakers."""

from dataclasses import replace

import numpy as np
import pytest

from diarize.frontend.observations import Observations
from diarize.hdphmm import hamming
from diarize.settings.sections import SpeakerRange, load_settings
from diarize.speakers import initialisation
from diarize.speakers.evidence import evidence_of
from diarize.speakers.inference import infer
from diarize.speakers.initialisation import state_of
from diarize.speakers.sampler import SpeakerSampler
from diarize.vectors import unit

WIDTH = 48


def simulated(means, turns, run=12, noise=1.0):
    """``turns`` are rows of ``means``. Each lasts ``run`` steps, with a pause every six."""
    truth = np.repeat(turns, run)
    steps, rng = np.arange(len(truth)), np.random.default_rng(len(truth))
    values = means[truth] + noise * rng.normal(size=(len(truth), WIDTH)) / np.sqrt(WIDTH)
    first, spans = steps % run == 0, np.column_stack([steps, steps + 1]) / 2
    found = Observations(values, np.arange(len(truth) + 1), first, spans, None, None)
    return replace(found, kind="voice", embedded=WIDTH, paused=steps % run % 6 == 0), truth


def voices(count, distance=1.4):
    """Unit means, each two of which are this squared distance apart."""
    return unit(
        np.sqrt(distance / (2 - distance)) * np.eye(WIDTH)[1 : 1 + count] + np.eye(WIDTH)[0]
    )


def meeting(count, rounds, distance=1.4, **options):
    return simulated(voices(count, distance), np.tile(np.arange(count), rounds), **options)


def found(observations, *changes, fewest=1, most=None, known=None):
    settings = load_settings(None, ["sampler.sweeps=10", *changes])
    return infer(observations, settings, SpeakerRange(fewest, most), 0, 1, known=known)


@pytest.mark.parametrize("count", [1, 4, 20, 32])
def test_finds_the_speakers_even_beyond_the_truncation_level(count):
    observations, truth = meeting(count, max(40 // count, 3))
    speakers = found(observations)
    assert hamming(speakers.labels, truth) < 0.01
    assert speakers.labels.max() + 1 == count


def test_an_hour_neither_adds_speakers_nor_loses_one_who_speaks_once():
    turns = np.tile([0, 1, 2], 200)
    turns[300:302] = 3
    observations, truth = simulated(voices(4), turns)
    labels = found(observations).labels
    assert labels.max() + 1 == 4
    assert hamming(labels, truth) < 0.002
    assert np.mean(labels[truth == 3] == 3) > 0.9


def test_components_that_last_are_one_person_and_voices_as_near_that_take_turns_are_two():
    """It takes a prior under which people seldom change their component at a pause."""
    means, halves = voices(2, 0.55), np.repeat([0, 1], 30)
    steady = "speakers.keep_probability=0.95"
    assert found(simulated(means, halves)[0], steady).labels.max() == 0
    observations, truth = simulated(means, np.tile([0, 1], 30))
    assert hamming(found(observations, steady).labels, truth) < 0.02


def one_speaker(evidence, *_):
    return state_of(np.zeros(evidence.steps, np.int64), np.arange(1))


def a_speaker_for_each_turn(evidence, *_):
    return state_of(np.arange(evidence.steps) // 12, np.arange(evidence.steps // 12))


def late_changes(evidence, *_):
    return state_of(np.roll(np.arange(evidence.steps) // 12 % 3, 4), np.arange(3))


@pytest.fixture(params=[one_speaker, a_speaker_for_each_turn, late_changes])
def wrong_start(request, monkeypatch):
    monkeypatch.setattr(initialisation, "initial_state", request.param)


def test_the_chains_alone_mend_a_wrong_start(wrong_start):
    observations, truth = meeting(3, 5)
    speakers = found(observations, "search.passes=0", "sampler.sweeps=20")
    assert hamming(speakers.labels, truth) < 0.02
    assert max(speakers.counts, key=speakers.counts.get) == 3


def test_frozen_chains_do_not(wrong_start, monkeypatch):
    monkeypatch.setattr(SpeakerSampler, "sweep", lambda self, _: self.resample_transitions())
    observations, truth = meeting(3, 5)
    assert hamming(found(observations, "search.passes=0").labels, truth) > 0.3


def test_a_chain_goes_to_and_fro_between_counts_that_the_voices_leave_open():
    moves = 0
    for distance in (0.5, 0.6, 0.7, 0.8, 0.9):
        speakers = found(meeting(2, 1, distance)[0], "sampler.sweeps=60", "sampler.chains=1")
        moves = max(moves, np.count_nonzero(np.diff(speakers.chains[0].trace["states"])))
    assert moves >= 8


def test_the_count_is_as_uncertain_as_the_voices_are_alike():
    distances = (0.001, 0.5, 0.6, 0.7, 0.8, 0.9, 1.8)
    counts = [found(meeting(2, 1, d)[0], "sampler.sweeps=30").counts for d in distances]
    alone = [one.get(1, 0) for one in counts]
    assert alone[0] > 0.6 and alone[-1] < 0.1
    assert any(0.25 < share < alone[0] - 0.1 for share in alone)
    assert all(sum(one.values()) == pytest.approx(1) for one in counts)


def test_a_step_between_two_voices_is_the_least_confident():
    observations, _ = meeting(2, 4, noise=0.8)
    observations.paused[:] = False
    observations.values[47:49] = voices(2).sum(axis=0)
    speakers = found(observations, "sampler.chains=1", "sampler.sweeps=60")
    sure = speakers.probabilities.max(axis=1)
    assert sure[47:49].min() < np.median(sure) - 0.15


def test_gamma_steers_the_count_and_rho_the_changes():
    observations, _ = meeting(2, 1, 0.55)
    few, many = (found(observations, f"transitions.gamma.shape={x}") for x in (0.01, 2000))
    assert few.labels.max() == 0 < many.labels.max()
    observations, _ = meeting(2, 60, run=3, noise=1.5)
    observations.paused[:] = False
    restless, calm = (
        np.count_nonzero(np.diff(found(observations, rho, fewest=2, most=2).labels))
        for rho in ("transitions.rho.a=1", "transitions.rho.a=50000")
    )
    assert restless > calm


def test_hours_of_people_who_come_and_go_do_not_merge_them():
    """Each guest talks with the host for a while, and never again."""
    turns = np.concatenate([np.tile([0, guest], 75) for guest in range(1, 7)])
    observations, truth = simulated(voices(7, 1.0), turns)
    assert hamming(found(observations, "sampler.chains=1").labels, truth) < 0.01


def test_steps_that_are_like_nothing_are_no_speaker():
    observations, truth = meeting(2, 20, noise=0.6)
    coughs = np.random.default_rng(0).normal(size=(20, WIDTH)) / np.sqrt(WIDTH)
    observations.values[5::24] = coughs + 0.5 * np.eye(WIDTH)[-1]
    weights = evidence_of(observations, load_settings("neural")).weights
    assert weights[5::24].max() < 0.2 * np.median(weights)
    assert hamming(found(observations, "speakers.outlier_power=2").labels, truth) == 0


def test_the_count_is_less_sure_of_voices_that_are_closer():
    near, far = (found(meeting(2, 2, distance)[0]).counts for distance in (0.65, 1.8))
    assert 0.002 < near[1] < near[2] < far[2]


def test_other_evidence_overrules_the_voices():
    observations, truth = meeting(2, 6, 0.25)
    steps = np.arange(len(truth) - 12)
    placed = observations.with_pairs(np.column_stack([steps, steps + 12, np.full(len(steps), 4)]))
    assert found(observations).labels.max() == 0
    assert hamming(found(placed).labels, truth) < 0.1


@pytest.mark.parametrize("searched", ["true", "false"])
def test_known_steps_keep_their_people_in_every_sample(searched):
    observations, truth = meeting(2, 6, 0.3, noise=0.6)
    known = np.where(np.arange(len(truth)) < 24, truth, -1)
    speakers = found(observations, f"search.enabled={searched}", known=known)
    for sample in (sample for chain in speakers.chains for sample in chain.samples):
        assert hamming(sample.path[:24], truth[:24]) == 0
    assert hamming(speakers.labels[:24], truth[:24]) == 0
    if searched == "true":
        assert hamming(speakers.labels, truth) < 0.1 < hamming(found(observations).labels, truth)


def test_a_hinted_person_may_have_voices_as_far_apart_as_people():
    observations, heard = simulated(voices(3), np.r_[np.tile([0, 1], 5), np.tile([0, 2], 5)])
    truth, steps = np.minimum(heard, 1), np.arange(len(heard))
    known = np.where(steps % 120 < 24, truth, -1)
    assert found(observations).labels.max() == 2
    assert hamming(found(observations, known=known).labels, truth) < 0.02


def test_someone_who_was_not_hinted_is_still_found():
    observations, truth = meeting(3, 6)
    known = np.where((np.arange(len(truth)) < 36) & (truth < 2), truth, -1)
    assert hamming(found(observations, known=known).labels, truth) < 0.01


@pytest.mark.parametrize("searched", ["true", "false"])
@pytest.mark.parametrize(("fewest", "most"), [(1, 2), (6, 6), (17, None)])
def test_every_sample_keeps_to_the_number_asked_for(fewest, most, searched):
    speakers = found(meeting(4, 4)[0], f"search.enabled={searched}", fewest=fewest, most=most)
    allowed = SpeakerRange(fewest, most)
    assert allowed.admits(speakers.labels.max() + 1)
    assert all(allowed.admits(len(set(s.path))) for c in speakers.chains for s in c.samples)


def test_chains_stop_when_they_agree_and_go_on_when_not():
    observations, _ = meeting(6, 4)
    assert found(observations, "sampler.rounds=3").chains[0].sweeps == 10
    observations, _ = meeting(6, 4, noise=3)
    stuck = found(observations, "sampler.tolerance=0", "sampler.rounds=3", fewest=6)
    assert (stuck.chains[0].sweeps, stuck.disagreement > 0) == (30, True)


def test_count_probabilities_respect_what_was_asked_for():
    observations, _ = meeting(3, 3)
    assert found(observations, fewest=3, most=3).counts == {3: 1.0}
    assert set(found(observations, fewest=2, most=4).counts) <= {2, 3, 4}


def test_a_count_that_is_given_parts_close_voices_and_is_not_spent_on_a_cough():
    observations, truth = meeting(2, 8, 0.35, noise=0.8)
    observations.values[50] = np.eye(WIDTH)[-1]
    assert found(observations).labels.max() == 0
    assert hamming(found(observations, fewest=2, most=2).labels, truth) < 0.05


def test_a_second_reading_is_the_first_alternative():
    observations, truth = meeting(2, 6, 0.5)
    speakers = infer(observations, load_settings(), SpeakerRange(), 2, 1)
    assert speakers.labels.max() == 0 and 0.1 < speakers.counts[2] < 0.5
    assert hamming(speakers.alternatives[0], truth) < 0.05


def test_the_rows_learn_that_guests_answer_the_host_and_not_each_other():
    observations, _ = simulated(voices(3), np.tile([0, 1, 0, 2], 25))
    posterior = found(observations, "transitions.concentration=[6, 1]")
    matrix = posterior.transition_matrix
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert matrix[1, 0] > 0.3 and matrix[2, 0] > 0.3 and max(matrix[1, 2], matrix[2, 1]) < 0.05
    for name in ("gamma", "concentration", "rho"):
        assert posterior.traces[name].shape == (5, 10) and posterior.traces[name].std() > 0
    assert posterior.r_hat["states"] == 1
