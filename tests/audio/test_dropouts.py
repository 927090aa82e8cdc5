"""Recorders that lose time."""

import numpy as np
import pytest

from diarize.audio import dropouts, open_together
from diarize.audio.source import Source
from tests.audio.signals import read_channels, snr
from tests.audio.test_alignment import SOUND, record

RATE = 16000


def without(*stretches):
    lost = [np.arange(round(at * RATE), round((at + length) * RATE)) for at, length in stretches]
    return np.delete(SOUND, np.concatenate(lost))


@pytest.mark.parametrize(
    ("lost", "ppm"), [([(30, 2)], 0), ([(41.3, 0.1)], 0), ([(18, 1.5), (45, 7)], 100)]
)
def test_what_a_recorder_lost_becomes_silence(tmp_path, lost, ppm):
    second = record(tmp_path / "b.wav", without(*lost), start=3, rate=22050, ppm=ppm)
    recording = open_together([record(tmp_path / "a.wav"), second])
    (notice,) = recording.notices
    assert "b.wav: lacks" in notice and all(f"{length:.2f} s at" in notice for _, length in lost)
    both = read_channels(recording)
    assert len(both) == pytest.approx(len(SOUND), abs=5)
    for start in (5, 35, 65):  # read from the start, and after a seek
        for pair in (both[start * RATE :][:RATE], read_channels(recording, start, start + 1)):
            assert abs(np.correlate(pair[:, 1], pair[50:-50, 0]).argmax() - 50) <= 1


def test_what_the_first_file_lost_is_left_out_of_the_others(tmp_path):
    files = [record(tmp_path / "a.wav", without((30, 2))), record(tmp_path / "b.wav")]
    recording = open_together(files)
    (notice,) = recording.notices
    assert "has 2.00 s at 0:30" in notice and "name it first" in notice
    both = read_channels(recording)
    assert snr(*both[: 29 * RATE].T) > 15 and snr(*both[31 * RATE :].T) > 15


def test_a_jingle_that_recurs_is_no_dropout(tmp_path):
    sound = SOUND.copy()
    sound[45 * RATE : 60 * RATE] = sound[5 * RATE : 20 * RATE]
    files = [record(tmp_path / "a.wav", sound), record(tmp_path / "b.wav", sound, start=2)]
    assert open_together(files).notices == []


@pytest.mark.parametrize("first", range(0, 36, 3))
def test_a_mended_source_is_the_same_from_any_frame(first):
    samples = np.arange(1, 41, dtype=np.float32)[:, None]
    source = Source(10, 1, 4, lambda at: (samples[n : n + 7] for n in range(at, 40, 7)))
    repaired = dropouts.repaired(source, [(0.5, 0.4), (1.2, -0.9), (3, 0.2)])
    expected = np.r_[1:6, np.zeros(4), 6:13, 22:31, np.zeros(2), 31:41]
    assert repaired.duration == pytest.approx(3.7)
    np.testing.assert_array_equal(
        np.concatenate(list(repaired.read(first)))[:, 0], expected[first:]
    )
