import gc
import threading
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import soxr

import diarize
from diarize import DiarizeError, Live, SettingsError
from diarize.live import history, tracker
from diarize.scoring import speaker_mapping
from tests import commands, needs

RATE = 16_000


@cache
def example():
    samples, rate = soundfile.read(needs.ROOT / "examples/meeting.ogg", dtype="float32")
    return (soxr.resample(samples, rate, RATE) * 32767).astype(np.int16)


def turns_of(samples, rate=RATE, **options):
    live = Live(rate, keep=False, **options)
    return live.push(samples) + live.finish()


@cache
def whole(config):
    live = Live(RATE, config=config)
    return live.push(example()) + live.finish(), live.result()


def right_share(turns, reference):
    """Of the reference's speech, under the best pairing of names."""
    names = speaker_mapping(reference, turns)
    shared = sum(
        max(min(turn.end, true.end) - max(turn.start, true.start), 0)
        for turn in turns
        for true in reference
        if names.get(turn.speaker) == true.speaker
    )
    return shared / sum(true.duration for true in reference)


@pytest.fixture(params=["default", "neural"])
def config(request):
    if request.param == "neural":
        commands.needs_models()
    return request.param


def test_people_join_and_keep_their_labels(config):
    turns, _ = whole(config)
    assert right_share(turns, commands.true_turns(0, 60)) > 0.8
    assert all(a.start < a.end <= b.start for a, b in pairwise(turns))
    assert all(0 <= turn.confidence <= 1 for turn in turns)
    labels = list(dict.fromkeys(turn.speaker for turn in turns))
    assert labels == [f"SPEAKER_{n:02}" for n in range(len(labels))]


def test_the_result_is_that_of_a_run_under_the_labels_given(config):
    turns, result = whole(config)
    run = diarize.run(example(), RATE, config=config)
    names = speaker_mapping(turns, run.turns)
    assert len(names) == len(run.speakers)
    assert [(t.start, t.end, t.speaker, t.confidence) for t in result.turns] == [
        (t.start, t.end, names[t.speaker], t.confidence) for t in run.turns
    ]


def test_neither_the_cuts_nor_what_follows_changes_a_turn(config):
    data, turns = example()[: round(14.3 * RATE)].tobytes(), []
    cuts = np.sort(np.random.default_rng(0).integers(len(data), size=200))  # inside samples too
    live = Live(RATE, config=config, keep=False)
    for start, end in pairwise([0, 0, *cuts, len(data)]):
        turns += live.push(data[start:end])
    assert turns[-1].end > 12.3
    assert turns == whole(config)[0][: len(turns)]
    assert live.finish()[-1].end == pytest.approx(14.3, abs=0.1)


@pytest.mark.parametrize(("latency", "rate"), [(0.5, 44_100), (2, 8_000), (7, 16_000)])
def test_speech_is_given_within_the_latency(latency, rate):
    samples = soxr.resample(example()[: 12 * RATE], RATE, rate)
    live, size, turns = Live(rate, latency=latency, keep=False), rate // 100, []
    for start in range(0, len(samples), size):
        for turn in live.push(samples[start : start + size]):
            assert turn.end <= (start + size) / rate <= turn.start + latency
            turns.append(turn)
    last = live.finish()
    assert all(turn.start >= 12 - latency for turn in last)
    spoken = sum(turn.duration for turn in commands.true_turns(0, 12))
    assert spoken - 1 < sum(turn.duration for turn in turns + last) < spoken + 1.5


def test_types_and_channels_do_not_matter():
    samples = example()[: 8 * RATE]
    expected = turns_of(samples)
    assert turns_of(samples / 32768) == turns_of(samples.tolist()) == expected
    assert turns_of(np.column_stack([samples, samples])) == expected


def test_a_buffer_may_be_used_again():
    live, buffer, turns = Live(RATE, keep=False), np.zeros(1600, np.float32), []
    for piece in example()[: 5 * RATE].reshape(-1, 1600):
        buffer[:] = piece / 32768
        turns += live.push(buffer)
    assert turns and turns == whole("default")[0][: len(turns)]


def test_no_more_labels_than_max_speakers():
    live = Live(RATE, max_speakers=2)
    turns = live.push(example()[: 24 * RATE]) + live.finish()
    assert {turn.speaker for turn in turns} == {"SPEAKER_00", "SPEAKER_01"}
    assert set(live.result().speakers) == {"SPEAKER_00", "SPEAKER_01"}


def test_an_enrolled_person_is_named_as_they_speak(tmp_path):
    commands.needs_models()
    clip = commands.clip(tmp_path / "gardener.wav", 38.5, 43.3)
    live = Live(RATE, config="neural", enroll={"Zoë": clip})
    turns = live.push(example()[: 12 * RATE]) + live.finish()
    assert {turn.speaker for turn in turns if turn.end < 7} == {"SPEAKER_00"}
    assert {turn.speaker for turn in turns if turn.end > 8.5} == {"Zoë"}
    assert live.result().speakers == ["SPEAKER_00", "Zoë"]


def test_a_small_memory_still_knows_who_spoke_long_ago(monkeypatch):
    sizes, evidence_of = [], tracker.evidence_of
    monkeypatch.setattr(history, "MAX_STEPS", 45)
    monkeypatch.setattr(
        tracker,
        "evidence_of",
        lambda seen, s: sizes.append(len(seen.first)) or evidence_of(seen, s),
    )
    assert right_share(turns_of(example()), commands.true_turns(0, 60)) > 0.8
    assert 45 <= max(sizes) < 60


@pytest.mark.parametrize("overrides", [["features.voice=false"], ["speech.detector=own"]])
def test_other_settings(overrides):
    live = Live(RATE, overrides=overrides)
    assert sum(turn.duration for turn in live.push(example()[: 8 * RATE])) > 4
    assert live.result().turns


@pytest.mark.parametrize("length", [1, 700, 3 * RATE])
def test_silence_and_scraps_give_nothing(length, config):
    live = Live(RATE, config=config)
    assert live.push(np.zeros(length)) + live.finish() == []
    assert live.result().notices == ("no speech was found",)


def test_broken_samples_are_silence():
    samples = example()[: 6 * RATE] / 32768
    samples[30_000:30_010] = np.nan
    live = Live(RATE)
    assert live.push(samples)
    assert "NaN" in live.notices[0] and live.result().notices[0] == live.notices[0]


def test_an_abandoned_stream_leaves_no_thread():
    before = set(threading.enumerate())
    live = Live(RATE)
    live.push(np.zeros(2 * RATE))
    (thread,) = set(threading.enumerate()) - before
    del live
    gc.collect()
    assert not thread.is_alive()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample_rate": 16}, "sample rate"),
        ({"latency": 0}, "--latency"),
        ({"latency": float("nan")}, "--latency"),
        ({"max_speakers": 0}, "--max-speakers"),
        ({"enroll": {"Ada": "ada.wav"}}, "-c neural"),
    ],
)
def test_impossible_options(options, words):
    with pytest.raises(SettingsError, match=words):
        Live(**{"sample_rate": RATE, **options})


def test_misuse():
    live = Live(RATE, keep=False)
    live.push(np.zeros(10))
    for samples, words in (("words", "has type"), (np.zeros((10, 2)), "2 channels after 1")):
        with pytest.raises(DiarizeError, match=words):
            live.push(samples)
    with pytest.raises(SettingsError, match="keep=False"):
        live.result()
    live.finish()
    with pytest.raises(DiarizeError, match="finished"):
        live.push(np.zeros(10))
    with pytest.raises(DiarizeError, match="is empty"):
        Live(RATE).result()
