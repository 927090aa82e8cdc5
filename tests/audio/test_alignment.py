import numpy as np
import pytest
import soundfile
import soxr

from diarize.audio import open_together
from diarize.errors import DiarizeError
from tests.audio.signals import chatter, read_channels, snr

SOUND = chatter(70)


def record(path, sound=SOUND, start=0, end=70, rate=16000, ppm=0, gain=1):
    piece = sound[round(start * 16000) : round(end * 16000)]
    soundfile.write(path, gain * soxr.resample(piece, 16000, rate * (1 + ppm / 1e6)), rate)
    return path


@pytest.mark.parametrize(
    ("start", "end", "rate", "ppm", "gain"),
    [
        (10, 60, 16000, 0, 1),
        (7.3, 70, 44100, 80, 0.05),
        (31.77, 52, 8000, -200, 3),
        (9, 65, 48000, 1000, 1),
    ],
)
def test_another_start_rate_clock_and_gain_are_undone(tmp_path, start, end, rate, ppm, gain):
    first = record(tmp_path / "a.wav", start=10, end=60)
    second = record(tmp_path / "b.wav", SOUND, start, end, rate, ppm, gain)
    recording = open_together([first, second])
    assert recording.notices == [] and recording.name == str(first)
    assert recording.expected_duration == pytest.approx(max(end, 60) - 10, abs=0.01)
    shared = slice(round((max(start, 10) - 10) * 16000) + 500, (min(end, 60) - 10) * 16000 - 500)
    both = read_channels(recording)
    np.testing.assert_allclose(both[: 50 * 16000, 0], SOUND[160_000:960_000], atol=1e-4)
    assert both[shared, 1].std() == pytest.approx(both[shared, 0].std(), rel=0.2)
    for pair in (both[shared][:8000], both[shared][-8000:], read_channels(recording, 25, 26)):
        assert abs(np.correlate(pair[:, 1], pair[50:-50, 0]).argmax() - 50) <= 1


def test_seats_with_their_own_delays_do_not_pass_for_drift(tmp_path):
    late = np.arange(len(SOUND)) > len(SOUND) // 2
    received = np.where(late, np.roll(SOUND, 40), np.roll(SOUND, -40))
    files = [record(tmp_path / "a.wav"), record(tmp_path / "b.flac", received, start=3)]
    both = read_channels(open_together(files))
    assert snr(both[50_000:, 1], received[50_000:]) > 20


def test_faint_crosstalk_is_enough(tmp_path):
    turns = np.arange(len(SOUND)) // 80000 % 2
    a, b = SOUND * turns, chatter(70, 1) * (1 - turns)
    noise = np.random.default_rng(0).normal(0, 3e-4, (2, len(a)))
    first = record(tmp_path / "a.wav", a + 0.03 * b + noise[0])
    second = record(tmp_path / "b.ogg", b + 0.03 * a + noise[1], start=12.5)
    both = read_channels(open_together([first, second]))
    assert np.corrcoef(both[200_000 : len(b), 1], b[200_000 : len(both)])[0, 1] > 0.9


def test_a_file_is_placed_by_way_of_another_and_an_early_start_is_reported(tmp_path):
    spans = {"a": (10, 30), "b": (45, 70), "c": (0, 60)}
    files = [record(tmp_path / f"{name}.wav", SOUND, *span) for name, span in spans.items()]
    recording = open_together(files)
    assert snr(read_channels(recording)[36 * 16000 :, 1], SOUND[46 * 16000 :]) > 15
    assert len(recording.notices) == 1 and "c.wav: starts 10.0 s before" in recording.notices[0]


@pytest.mark.parametrize("other", [chatter(30, 1), np.zeros(48000), np.ones(5) / 9], ids=range(3))
@pytest.mark.parametrize("place", [0, 2])
def test_a_file_that_shares_no_sound_starts_with_the_others(tmp_path, other, place):
    files = [record(tmp_path / "a.wav", end=25), record(tmp_path / "b.wav", start=2, end=25)]
    files.insert(place, record(tmp_path / "odd.wav", other))
    recording = open_together(files)
    assert len(recording.notices) == 1 and "odd.wav: shares no sound" in recording.notices[0]
    channels = read_channels(recording)
    odd, pair = channels[: len(other), place], np.delete(channels, place, axis=1)
    np.testing.assert_allclose(odd * other.max(), other * odd.max(), atol=1e-4)
    assert snr(*pair[33000:].T) > 15


@pytest.mark.parametrize("name", ["none.wav", "bare.wav", "bare.ogg", "bare.aiff"])
def test_a_file_without_samples_is_left_out(tmp_path, name):
    good, empty = record(tmp_path / "a.wav", end=2), tmp_path / name
    empty.touch() if name == "none.wav" else soundfile.write(empty, SOUND[:0], 16000)
    for files in ([good, empty], [empty, good]):
        recording = open_together(files)
        assert recording.notices == [f"{empty}: holds no samples, and is left out"]
        assert read_channels(recording).shape == (32000, 1)
    with pytest.raises(DiarizeError, match=name):
        open_together([empty, empty])


@pytest.mark.parametrize(("offsets", "late"), [({2: 1.5}, 1.5), ({2: -2}, -2), ({1: 1, 2: 3}, 2)])
def test_an_offset_places_a_file_that_shares_no_sound(tmp_path, offsets, late):
    other = chatter(12, 1)
    files = [record(tmp_path / "a.wav", end=12), record(tmp_path / "b.wav", other)]
    assert "give --offset b.wav=SECONDS" in open_together(files).notices[0]
    recording = open_together(files, offsets=offsets)
    assert not any("shares no sound" in notice for notice in recording.notices)
    received = read_channels(recording, 4, 8)[:, 1]
    assert np.corrcoef(received, other[round((4 - late) * 16000) :][: len(received)])[0, 1] > 0.99


def test_a_bad_file_is_named(tmp_path):
    good = record(tmp_path / "a.wav", end=2)
    (tmp_path / "text.wav").write_text(99 * "minutes ")
    soundfile.write(tmp_path / "wide.wav", np.zeros((99, 64)), 16000)
    causes = {"text": "is not audio", "gone": "no such", "wide": "brings the channels to 65"}
    for name, cause in causes.items():
        with pytest.raises(DiarizeError, match=rf"{name}\.wav: {cause}"):
            open_together([good, tmp_path / f"{name}.wav"])
