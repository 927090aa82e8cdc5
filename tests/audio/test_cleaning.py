import numpy as np
import pytest
import soundfile

from diarize.audio import open_audio
from diarize.audio.cleaning import regroup
from diarize.errors import DiarizeError, SettingsError
from tests.audio.signals import babble, read, snr

SOUND = babble()
FLOAT = SOUND / 32768
CLEAN = read(SOUND, 16000)[0]


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_any_rate_gives_the_sound_as_sampled_at_16_khz(rate):
    samples, _ = read(babble(rate=rate), rate)
    assert len(samples) == pytest.approx(len(FLOAT), abs=1)
    assert snr(samples[:-500], FLOAT) > 55


def test_sound_above_8_khz_does_not_alias():
    tone = np.sin(2 * np.pi * 10_000 * np.arange(48000) / 48000)
    assert np.abs(read(tone, 48000)[0][500:-500]).max() < 1e-4


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize(("start", "end"), [(0, 1), (0.5, 4.9), (3.217, 4.001), (4, 99), (2, 2)])
def test_an_extent_is_that_slice_of_the_whole(rate, start, end):
    sound = babble(rate=rate)
    expected = read(sound, rate)[0][round(start * 16000) : round(end * 16000)]
    np.testing.assert_allclose(read(sound, rate, start, end)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "gains",
    [(1, 1), (1, 0), (0, 1), (1, -1), (0, 1, -1), (1, -1, 0, 1, -1), 16 * (1,), 8 * (1, -1)],
)
def test_silent_and_inverted_channels_give_exactly_the_clean_signal(tmp_path, gains):
    soundfile.write(tmp_path / "a.wav", np.outer(SOUND, gains).astype(np.int16), 16000)
    samples, notices = read(tmp_path / "a.wav")
    np.testing.assert_array_equal(samples, CLEAN)
    assert any("opposite phase" in notice for notice in notices) == (-1 in gains)


def test_opposite_phase_with_noise_from_half_way():
    flipped = np.where(np.arange(len(FLOAT)) < 32000, FLOAT, -FLOAT)
    noise = np.random.default_rng(0).normal(0, 0.003, (len(FLOAT), 2))
    samples, _ = read(np.column_stack([FLOAT, flipped]) + noise, 16000)
    assert snr(samples[64000:], CLEAN[64000:]) > 25


def test_a_speaker_on_each_channel():
    other = babble(seed=1) / 32768
    both = np.column_stack([FLOAT, other])
    assert snr(read(both, 16000)[0], (FLOAT + other) / 2) > 50
    assert snr(read(both, 16000, channel=2)[0], other) > 50
    for channel in (0, 3):
        with pytest.raises(DiarizeError, match=f"no channel {channel}; choose from 1 to 2"):
            open_audio(both, 16000, channel=channel)


@pytest.mark.parametrize("rate", [16000, 48000])
def test_an_offset_is_removed_and_digital_silence_stays_zero(rate):
    sound = np.concatenate([np.zeros(rate * 5 // 2), babble(rate=rate) / 32768, np.zeros(3 * rate)])
    samples, _ = read(sound + 0.25, rate)
    np.testing.assert_allclose(samples, read(sound, rate)[0], atol=1e-6)
    assert not samples[:32000].any() and np.abs(samples[-32000:]).max() < 1e-12


@pytest.mark.parametrize("gain", [10 ** (-30 / 20), 8, 32768])
def test_the_level_is_passed_on(gain):
    samples, notices = read(FLOAT * gain, 16000)
    np.testing.assert_allclose(samples / gain, CLEAN, atol=1e-6)
    assert notices == []


def test_clipping_is_passed_on():
    clipped = np.clip(20 * FLOAT, -1, 1)
    assert snr(read(clipped, 16000)[0], clipped) > 40


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, 3e38, -1e6])
def test_impossible_samples_become_silence(tmp_path, value):
    damaged, zeroed = FLOAT.copy(), FLOAT.copy()
    damaged[5::999], zeroed[5::999] = value, 0
    soundfile.write(tmp_path / "a.wav", damaged, 16000, "DOUBLE")
    for samples, notices in (read(tmp_path / "a.wav"), read(damaged, 16000)):
        np.testing.assert_array_equal(samples, read(zeroed, 16000)[0])
        assert len(notices) == 1 and "NaN" in notices[0]
    assert not read(np.full(20000, np.nan), 16000)[0].any()


def test_arrays_of_any_type_and_shape_agree_and_are_left_unchanged():
    stereo = np.column_stack([SOUND, SOUND])
    wide = SOUND.astype(np.int32)
    unsigned = (wide + 32768).astype(np.uint16)
    for array in (FLOAT.astype("f4"), FLOAT, wide << 16, wide, unsigned, stereo, stereo.T):
        array.flags.writeable = False
        np.testing.assert_array_equal(read(array, 16000.0)[0], CLEAN)
    np.testing.assert_array_equal(read(SOUND.tolist(), np.int64(16000))[0], CLEAN)
    assert len(read(SOUND[:1], 16000)[0]) == 1


@pytest.mark.parametrize(
    ("array", "rate", "error", "cause"),
    [
        (FLOAT, None, SettingsError, "sample_rate"),
        (FLOAT, np.nan, SettingsError, "sample_rate"),
        (FLOAT, 16, DiarizeError, "16 Hz"),
        (FLOAT[:0], 16000, DiarizeError, "empty"),
        (np.zeros((2, 2, 99)), 16000, DiarizeError, "shape"),
        (np.zeros((99, 999)), 16000, DiarizeError, "99 channels"),
        (FLOAT.astype(complex), 16000, DiarizeError, "complex"),
        (np.broadcast_to(0.0, 49 * 3600 * 8000), 8000, DiarizeError, "48 hours"),
    ],
)
def test_impossible_arrays_are_refused(array, rate, error, cause):
    with pytest.raises(error, match=cause):
        open_audio(array, rate)


def test_regrouping_forgets_the_original_cuts():
    rng = np.random.default_rng(0)
    for _ in range(100):
        size, cuts = rng.integers(1, 60), np.sort(rng.integers(0, 101, rng.integers(9)))
        blocks = [block.tolist() for block in regroup(np.split(np.arange(100), cuts), size)]
        assert blocks == [list(range(i, min(100, i + size))) for i in range(0, 100, size)]
