"""Simulated recordings of kinds that MFCCs alone get wrong."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

import diarize
from diarize.audio import RATE
from diarize.formats import rttm
from diarize.scoring import Protocol, score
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


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    needs.tool("ffmpeg")
    folder = tmp_path_factory.mktemp("cases")
    subprocess.run([sys.executable, needs.shared("cases/make.py"), folder], check=True)
    return folder


def count_and_confusion(audio, preset):
    """The speakers found, and the percentage confused against the reference beside the audio."""
    found = diarize.run(audio, config=preset)
    truth = rttm.read(audio.with_suffix(".rttm"))[audio.stem]
    wrong = score(truth, found.turns, None, Protocol(0.25, True))
    return len(found.speakers), wrong.percent(wrong.confusion)


def test_backgrounds_are_no_speakers_and_a_call_has_two(cases, preset):
    for name, count in (("fan", 1), ("jingle", 1), ("call_mono", 2)):
        found, confusion = count_and_confusion(cases / f"{name}.wav", preset)
        assert (found, confusion < 5) == (count, True), name


@pytest.mark.parametrize("name", ["call_stereo.wav", "bleed.wav", "two_tracks.mp4"])
def test_people_on_their_own_channels_are_not_confused(cases, preset, name):
    found, confusion = count_and_confusion(cases / name, preset)
    assert found == 2
    assert confusion < 1


def test_someone_hinted_in_the_room_and_on_the_telephone_is_one_person(preset):
    host, guest, turns = reader("26", 48), reader("1867", 48), []
    narrow = sosfilt(butter(6, (300, 3400), "band", fs=RATE, output="sos"), guest)
    for start in range(0, 48 * RATE, 6 * RATE):
        said = guest if start < 24 * RATE else np.tanh(30 * narrow) / 15
        turns += [host[start : start + 6 * RATE], said[start : start + 6 * RATE]]
    hints = [
        diarize.Turn(0, 5, "Ada"),
        diarize.Turn(6.5, 11.5, "Bo"),
        diarize.Turn(54.5, 59.5, "Bo"),
    ]
    found = diarize.run(np.concatenate(turns), RATE, config=preset, hints=hints)
    assert sorted(found.speakers) == ["Ada", "Bo"]
    assert found.talk_time["Bo"] == pytest.approx(found.talk_time["Ada"], rel=0.2)


def test_a_clean_call_on_two_channels_is_not_called_uncertain(cases, preset):
    found = diarize.run(cases / "call_stereo.wav", config=preset)
    assert found.speaker_count_probabilities[2] > 0.8


def test_a_clean_monologue_is_sure_of_one_speaker(preset):
    assert diarize.run(reader("26", 120), RATE, config=preset).speaker_count_probabilities[1] > 0.85


def test_violins_are_no_speech(preset):
    found = diarize.run(0.05 * music("hungarian_dance_5"), RATE, config=preset)
    assert sum(found.talk_time.values()) < 0.5


def test_three_plain_voices_are_not_called_uncertain(preset):
    found = diarize.run(needs.ROOT / "examples/meeting.ogg", config=preset)
    assert found.speaker_count_probabilities[3] > 0.8


def test_a_strangers_brief_remark_casts_doubt_on_a_monologue(preset):
    """``neural`` has two steps in two seconds, and weighs down steps with no two like them."""
    seconds = 6 if preset == "neural" else 2
    talk, remark = reader("26", 60), reader("1867", 10)[2 * RATE : (2 + seconds) * RATE]
    found = diarize.run(np.insert(talk, 30 * RATE, remark), RATE, config=preset)
    assert found.speaker_count_probabilities.get(1, 0) < 0.6


def test_callers_on_one_telephone_line_are_not_one_person(preset):
    line = butter(4, (250, 3200), "band", fs=RATE, output="sos")
    host, turns = reader("26", 36).reshape(6, -1), []
    for own, name in zip(host.reshape(3, 2, -1), ("19", "1737", "1898"), strict=True):
        heard = sosfilt(line, reader(name, 16)).reshape(2, -1)
        turns += [own[0], heard[0], own[1], heard[1]]
    assert len(diarize.run(np.concatenate(turns), RATE, config=preset).speakers) == 4
