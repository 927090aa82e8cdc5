"""Simulated calls that change as they go: a side is handed on, or a track dies."""

from functools import cache

import numpy as np
import pytest
import soxr
from scipy.signal import butter, fftconvolve, sosfilt

import diarize
from diarize.audio import open_audio
from tests import commands, needs
from tests.frontend.microphones.scenes import RATE, errors, scene


@pytest.fixture(params=["default", "neural"])
def config(request):
    if request.param == "neural":
        commands.needs_models()
    return request.param


def in_turn(places, start=0.5):
    return [(start + 4 * n, start + 4 * n + 3.6, place) for n, place in enumerate(places)]


def test_a_telephone_is_handed_on_after_hold_music(config):
    turns = in_turn([0, 2, 0, 2, 0]) + in_turn([1, 2, 1, 2, 1], start=33)
    sound = scene([[1, 0], [1, 0], [0, 1]], turns=turns)
    with open_audio(needs.shared("noise/vibe_ace.ogg")) as recording:
        music = np.concatenate(list(recording.blocks(25, 36)))
    sound[21 * RATE : 32 * RATE, 0] += 0.03 * music / music.std()
    result = diarize.run(soxr.resample(sound, RATE, 8000), 8000, config=config)
    assert len(result.speakers) == 3 and errors(result.turns, turns, collar=0.25).der < 5


@cache
def laptop(people):
    """The microphone, which picks up person 0 and the loudspeaker; and the system's sound."""
    turns = in_turn(people)
    local, system = scene([[1, 0], [0, 1], [0, 1]], turns=turns, noise=0).T
    rng = np.random.default_rng(0)
    response = np.r_[np.zeros(500), 1, 0.03 * rng.normal(size=4000) * np.logspace(0, -3, 4000)]
    echo = fftconvolve(sosfilt(butter(4, 300, "high", fs=RATE, output="sos"), system), response)
    microphone = local + 0.2 * echo[: len(local)] + rng.normal(0, 5e-4, len(local))
    return np.c_[microphone, system], turns


def test_the_people_of_a_track_that_dies_keep_their_labels(config):
    sound, turns = laptop((0, 1, 2) * 5)
    sound = sound.copy()
    sound[round(36.3 * RATE) :, 1] = 0
    result = diarize.run(sound, RATE, config=config)
    assert len(result.speakers) == 3 and errors(result.turns, turns, collar=0.25).der < 8
    assert sum("channel 2 is silent at" in notice for notice in result.notices) == 1


def test_a_track_whose_people_are_merely_silent_is_not_dead(config):
    sound, _ = laptop((0, 1, 2) * 2 + (0,) * 5)
    result = diarize.run(sound, RATE, config=config)
    assert not any("is silent" in notice for notice in result.notices)
    assert {turn.speaker for turn in result.turns if turn.end > 25} == {result.turns[0].speaker}
