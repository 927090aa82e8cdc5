"""``diarize.run`` end to end."""

import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import diarize
from diarize.formats import rttm
from diarize.scoring import Protocol, score
from tests import commands, needs

EXAMPLE = needs.ROOT / "examples/meeting.ogg"
SHORT = {"sampler.sweeps": 20, "sampler.chains": 2}


def der(result, audio=EXAMPLE, skip_overlap=True):
    truth = rttm.read(audio.with_suffix(".rttm"))[audio.stem]
    found = score(truth, result.turns, None, Protocol(0.25, skip_overlap))
    return found.der


@pytest.fixture(scope="module")
def result():
    return diarize.run(EXAMPLE, jobs=1, alternatives=3)


@pytest.fixture(scope="module")
def models():
    commands.needs_models()


def test_the_example(result):
    assert result.speakers == ["SPEAKER_00", "SPEAKER_01", "SPEAKER_02"]
    assert der(result) < 5
    assert all(0.5 < turn.confidence <= 1 for turn in result.turns)
    odds = result.speaker_count_probabilities
    assert (max(odds, key=odds.get), sum(odds.values())) == (3, pytest.approx(1))
    assert result.to_annotation().labels() == result.speakers
    assert len(set(result.alternatives)) == len(result.alternatives) >= 1


def test_three_formant_voices_are_told_apart_though_their_count_is_in_doubt():
    audio = needs.ROOT / "tests/samples/espeak.ogg"
    assert diarize.run(audio).speaker_count_probabilities[3] > 0.1
    found = diarize.run(audio, num_speakers=3)
    truth = rttm.read(audio.with_suffix(".rttm"))[audio.stem]
    wrong = score(truth, found.turns, None, Protocol(0.25, True))
    assert len(found.speakers) == 3 and wrong.percent(wrong.confusion + wrong.miss) < 1
    assert wrong.der < 6  # the rest is the pauses between its turns, which are bridged


def test_neural_finds_the_examples_three_speakers(models):
    found = diarize.run(EXAMPLE, config="neural")
    assert len(found.speakers) == 3 and der(found) < 5


def test_jobs_and_arrays_change_nothing(result):
    assert diarize.run(EXAMPLE, jobs=3, alternatives=3) == result
    assert diarize.run(*soundfile.read(EXAMPLE, dtype="float32")).turns == result.turns


def test_open_files_change_nothing(result):
    with open(EXAMPLE, "rb") as file:
        assert diarize.run(file, alternatives=3) == result and not file.closed
    found = diarize.run(io.BytesIO(EXAMPLE.read_bytes()))
    assert (found.uri, found.turns) == ("audio", result.turns)
    with pytest.raises(diarize.SettingsError, match="combine=True"):
        diarize.run([EXAMPLE, EXAMPLE])


@pytest.mark.parametrize(("name", "most"), [("replayed/r12.ogg", 4), ("real/akthc.flac", 8)])
def test_recorded_voices(name, most):
    audio = needs.shared(f"corpus/{name}")
    assert der(diarize.run(audio), audio) < most


def test_given_speech_is_covered_exactly_and_in_file_time():
    turns = diarize.run(EXAMPLE, speech=[(2.005, 9.5), (20, 30.123)], uem=[(5, 25), (26, 45)]).turns
    assert (turns[0].start, turns[-1].end) == (5, 30.123)
    assert sum(turn.duration for turn in turns) == pytest.approx(4.5 + 5 + 4.123)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("kind", ["silence", "noise", "blip", "one sample"])
def test_next_to_no_speech_gives_a_notice(kind, preset):
    audio = {
        "silence": np.zeros(80_000),
        "noise": np.random.default_rng(0).normal(0, 0.2, 160_000),
        "blip": soundfile.read(EXAMPLE, start=32_000, frames=3200)[0],
        "one sample": np.ones(1),
    }[kind]
    found = diarize.run(audio, 16_000, config=preset, overrides=SHORT)
    assert len(found.speakers) <= (kind == "blip")
    assert any("speech" in notice for notice in found.notices)


def test_given_speech_in_digital_silence_is_one_speaker():
    for preset in ("default", "paper"):
        found = diarize.run(
            np.zeros(48_000), 16_000, speech=[(0, 9)], config=preset, overrides=SHORT
        )
        assert [(turn.start, turn.end) for turn in found.turns] == [(0, 3)]


def test_music_is_not_speech():
    for path in sorted(needs.shared("noise").iterdir()):
        found = diarize.run(path)
        assert sum(found.talk_time.values()) < 0.02 * found.duration


def test_speaker_counts_are_honoured_or_explained():
    assert len(diarize.run(EXAMPLE, num_speakers=5).speakers) == 5
    assert len(diarize.run(EXAMPLE, max_speakers=2).speakers) == 2
    assert "enough speech for only" in diarize.run(EXAMPLE, uem=[(0, 3)], num_speakers=9).notices[1]
    with pytest.raises(diarize.SettingsError, match="exceeds"):
        diarize.run(EXAMPLE, min_speakers=3, max_speakers=2)


@pytest.mark.parametrize(
    ("preset", "change"),
    [
        ("paper", {}),
        ("paper", {"selection.rule": "likelihood"}),
        ("paper", {"transitions.sticky": False, "transitions.hierarchical": False}),
        ("paper", {"emissions.tying": "none", "emissions.conjugate": True}),
        ("paper", {"sampler.method": "direct"}),
        ("default", {"sampler.method": "direct"}),
        ("default", {"sampler.method": "beam"}),
        ("dp_mixture", {}),
        ("agglomerative", {}),
    ],
    ids=str,
)
def test_every_model_labels_all_the_speech(preset, change):
    found = diarize.run(EXAMPLE, config=preset, overrides=SHORT | change, alternatives=2)
    assert 42 < sum(found.talk_time.values()) < 49
    if preset in ("default", "agglomerative"):
        assert der(found) < 40  # one speaker for all scores 65


@pytest.mark.usefixtures("models")
def test_neural_finds_overlap_in_a_real_meeting():
    audio = needs.shared("corpus/real/ES2004a_0948.flac")
    found = diarize.run(audio, config="neural")
    assert der(found, audio) < 12
    assert any(a.end > b.start for a, b in zip(found.turns, found.turns[1:], strict=False))
    assert diarize.run(np.zeros(16_000), 16_000, config="neural").turns == ()


@pytest.mark.usefixtures("models")
def test_enrolment_names_the_known_and_leaves_the_rest(tmp_path):
    def voice(name, start, seconds):
        samples, rate = soundfile.read(needs.shared(f"voices/long/{name}/speech.ogg"))
        return samples[start * rate : (start + seconds) * rate], rate

    enroll = []
    for name, person in (("19", "Zoë"), ("27", "Absent")):
        soundfile.write(tmp_path / f"{name}.wav", *voice(name, 100, 8))
        enroll += ["--enroll", f"{person}={tmp_path / name}.wav"]
    (first, rate), (second, _) = voice("26", 0, 10), voice("19", 0, 10)
    soundfile.write(tmp_path / "talk.wav", np.append(first, second), rate)
    ran = commands.diarize("run", tmp_path / "talk.wav", "-c", "neural", *enroll)
    names = [line.split()[7] for line in ran.out.splitlines()]
    assert list(dict.fromkeys(names)) == ["SPEAKER_00", "Zoë"]


def test_kernels_still_run_where_nothing_can_be_cached(tmp_path):
    shutil.copytree(needs.ROOT / "diarize", tmp_path / "diarize", ignore=lambda *_: ["__pycache__"])
    for blocked in ("diarize/hdphmm/__pycache__", "home"):  # files, so that root is refused too
        (tmp_path / blocked).touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    code = "from diarize.hdphmm.messages import warm_ups; print(len(warm_ups()[1]()))"
    ran = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    assert (ran.stdout, ran.stderr) == ("1\n", "")
