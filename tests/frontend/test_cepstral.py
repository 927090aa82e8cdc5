from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import soxr

from diarize.frontend import cepstral, mfcc, silero, speech
from diarize.frontend.chunks import chunks
from diarize.frontend.frames import Frames, read_frames
from diarize.settings.sections import load_settings
from tests import needs

DEFAULT, PAPER = load_settings(), load_settings("paper")


@pytest.fixture(scope="module")
def voices():
    return soundfile.read(needs.ROOT / "examples/meeting.ogg", dtype="float32")[0]


def test_mfccs_are_librosas_across_chunks(voices):
    librosa = needs.module("librosa")
    # librosa centres the window in its FFT frame, so the padding includes that spare room.
    padded = np.pad(voices, mfcc.MARGIN + (512 - 480) // 2)
    frame = {"n_fft": 512, "win_length": 480, "hop_length": 160, "center": False}
    power = librosa.feature.melspectrogram(
        y=padded, sr=16000, window="hamming", n_mels=64, htk=True, norm=None, **frame
    )
    decibels = librosa.power_to_db(power + 1e-5 * power.mean(axis=0), amin=1e-30, top_db=None)
    expected = librosa.feature.mfcc(S=decibels, n_mfcc=20).T
    frames = read_frames([voices], None, 2)
    found = frames.cepstra(frames.transform(PAPER.features), slice(None))
    assert len(found) == -(-len(voices) // 160)
    np.testing.assert_allclose(found[: len(expected)], expected[:, 1:], atol=0.02)
    with_energy = frames.cepstra(
        frames.transform(replace(PAPER.features, energy=True)), slice(None)
    )
    np.testing.assert_allclose(with_energy[: len(expected)], expected[:, :19], atol=0.02)


def test_the_empty_bands_of_telephone_audio_are_left_out(voices):
    narrow = soxr.resample(soxr.resample(voices, 16000, 8000), 8000, 16000)
    wide, cut = (read_frames([x], None, 1).transform(DEFAULT.features) for x in (voices, narrow))
    assert wide.any(axis=1).sum() == 64
    assert 45 <= cut.any(axis=1).sum() <= 48  # band 48 is centred on 4 kHz


@pytest.mark.parametrize("settings", [DEFAULT, PAPER], ids=["silero", "webrtc"])
def test_detection_ignores_the_level(voices, settings):
    loud, quiet = (
        read_frames([voices * gain], settings.speech, 1).speech > 0.5 for gain in (1, 0.003)
    )
    assert 0.7 < loud.mean() < 0.95
    assert np.mean(loud != quiet) < 0.005


def test_our_own_detector_serves_where_silero_is_missing(voices, monkeypatch):
    def spoken():
        spans = cepstral.extract([voices], DEFAULT, None, None, 1).spans
        return speech.touched(spans, len(voices) // 160)

    expected = spoken()
    monkeypatch.setattr(silero, "available", lambda: False)
    monkeypatch.setattr(silero, "scores", None)
    assert np.mean(spoken() == expected) > 0.9


@pytest.mark.parametrize("seed", range(10))
def test_chunks_do_not_depend_on_the_blocks(seed):
    rng = np.random.default_rng(seed)
    audio = rng.normal(size=rng.integers(1, 60)).astype(np.float32)
    padded = np.pad(audio, 3)
    found = chunks(np.split(audio, np.sort(rng.integers(len(audio), size=5))), 10, 3)
    expected = [padded[start : start + 16].tolist() for start in range(0, len(audio), 10)]
    assert [chunk.tolist() for chunk in found] == expected


def test_smoothing():
    scores = np.zeros(3000)
    scores[2000:2100] = 0.8  # doubtful, and far from clear speech
    scores[100:200] = scores[240:300] = 0.99  # a pause to bridge
    scores[300:320] = 0.2  # a tail, between offset and onset
    scores[500:505] = 0.9  # a click
    scores[700:800] = 0.2  # never reaches the onset
    assert speech.runs(speech.smoothed(scores, DEFAULT.speech)).tolist() == [[90, 330]]


def frames_of(cepstra):
    bands = cepstra @ mfcc.dct_matrix(mfcc.BANDS)[:, 1 : cepstra.shape[1] + 1].T / mfcc.UNIT
    return Frames(bands, np.full(len(cepstra), -1e5), np.ones(len(cepstra)))


def test_blocks_average_speech_only_and_drop_none():
    frames = frames_of(np.arange(1000)[:, None] * np.ones(19))
    found = cepstral.observe(frames, PAPER, [(1, 2.31), (5, 5.03)])
    assert found.values[:, 0] == pytest.approx([112, 137, 162, 187, 215, 501], abs=0.01)
    assert found.bounds.tolist() == [0, 2, 5, 6]
    assert np.ravel(found.turns(np.array([0, 1, 1]))) == pytest.approx(
        [1, 1.5, 0, 1.5, 2.31, 1, 5, 5.03, 1]
    )


@pytest.mark.parametrize("seed", range(10))
def test_turns_tile_the_speech_whatever_the_labels(seed):
    rng = np.random.default_rng(seed)
    frames = replace(frames_of(rng.normal(size=(3000, 30))), loudness=rng.normal(0, 12, 3000))
    regions = np.sort(rng.choice(3000, 12, replace=False)).reshape(-1, 2)
    found = cepstral.observe(frames, DEFAULT, (regions / 100).tolist())
    turns = found.turns(np.unique(rng.integers(3, size=len(found.spans)), return_inverse=True)[1])
    assert all(a[0] < a[1] <= b[0] for a, b in pairwise(turns))
    assert speech.runs(speech.touched([t[:2] for t in turns], 3000)).tolist() == regions.tolist()


def test_a_change_of_speaker_is_placed_below_the_grid():
    cepstra = np.random.default_rng(0).normal(size=(2000, 30)) + (np.arange(2000) >= 1017)[:, None]
    found = cepstral.observe(frames_of(cepstra), DEFAULT, [(0, 20)])
    assert found.turns((found.spans[:, 0] >= 10).astype(int))[0][1] == pytest.approx(
        10.17, abs=0.02
    )
