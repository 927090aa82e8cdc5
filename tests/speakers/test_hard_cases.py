"""Simulated recordings of kinds that MFCCs alone get wrong."""

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

import diarize
from diarize.audio import RATE
from tests import commands, needs


@pytest.fixture(params=["default", "neural"])
def preset(request):
    if request.param == "neural":
        commands.needs_models()
    return request.param


def reader(name, seconds):
    samples, _ = soundfile.read(needs.shared(f"voices/long/{name}/speech.ogg"), seconds * RATE)
    return 0.05 * samples / samples.std()


def music(name):
    with diarize.audio.open_audio(needs.shared(f"noise/{name}.ogg")) as recording:
        samples = np.concatenate(list(recording.blocks(0, 30)))
    return samples / samples.std()


def test_a_background_that_comes_and_goes_is_no_speaker(preset):
    samples = reader("19", 90)
    fan = sosfilt(
        butter(1, 500, fs=RATE, output="sos"), np.random.default_rng(0).normal(size=20 * RATE)
    )
    samples[: 30 * RATE] += 0.013 * music("vibe_ace")
    samples[50 * RATE : 70 * RATE] += 0.016 * fan / fan.std()
    assert len(diarize.run(samples, RATE, config=preset).speakers) == 1


def test_two_women_on_one_telephone_line_are_two(preset):
    turns = [reader(name, 30).reshape(-1, 3 * RATE) for name in ("1737", "1898")]
    line = butter(8, (300, 3400), "bandpass", fs=RATE, output="sos")
    found = diarize.run(sosfilt(line, np.hstack(turns).ravel()), RATE, config=preset)
    assert len(found.speakers) == 2 and min(found.talk_time.values()) > 24


def test_a_clean_monologue_is_sure_of_one_speaker(preset):
    assert diarize.run(reader("26", 120), RATE, config=preset).speaker_count_probabilities[1] > 0.85


def test_violins_are_no_speech(preset):
    found = diarize.run(0.05 * music("hungarian_dance_5"), RATE, config=preset)
    assert sum(found.talk_time.values()) < 0.5
