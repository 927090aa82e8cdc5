import numpy as np
import pytest

from diarize.frontend.microphones import delays
from diarize.frontend.microphones.spectra import CHUNK, MARGIN, chunks
from tests.audio.signals import chatter, snr
from tests.frontend.microphones.scenes import IN_TURN, TURNS, by_place, errors, extract_scene, scene

DELAYS = np.array([[0, 31, 70, 22], [45, 0, 18, 60], [66, 50, 0, 9]])
EVEN = np.ones((3, 4))


def test_chunks_hold_the_samples_with_their_margins():
    rng = np.random.default_rng(0)
    for length in (1, MARGIN, CHUNK, CHUNK + 1, CHUNK + MARGIN, 2 * CHUNK + MARGIN + 7):
        samples = rng.normal(size=(length, 2)).astype(np.float32)
        found = list(chunks(np.split(samples, np.sort(rng.integers(length, size=4)))))
        padded = np.pad(samples.T, ((0, 0), (MARGIN, MARGIN)))
        for chunk, start in zip(found, range(0, length, CHUNK), strict=True):
            np.testing.assert_array_equal(chunk, padded[:, start : start + CHUNK + 2 * MARGIN])


def test_the_delays_are_found_and_the_sum_has_a_quarter_of_the_noise():
    sound, lags, signs = chatter(6), [0, 37, -120, 5], np.array([1, 1, -1, 1])
    noise = np.random.default_rng(0).normal(0, sound.std() / 3, (len(sound), 4))
    channels = np.column_stack([np.roll(sound, lag) for lag in lags]) * signs + noise
    summed, found = delays.beamform(next(chunks([channels])), 0, signs / 4)
    assert np.median(found.lags[:, 1:4, 0], axis=0).tolist() == lags[1:]
    assert snr(summed, sound) == pytest.approx(snr(channels[:, 0], sound) + 6, abs=1)


@pytest.mark.parametrize(
    ("gains", "lags"),
    [
        (EVEN * [1, 0.2, -1, 3], DELAYS),
        (EVEN[:, :2], [[0, 3], [0, 0], [2, 0]]),
        ([[1, 0.62], [1, 1], [0.62, 1]], None),
    ],
    ids=["table", "laptop", "panned"],
)
def test_each_seat_is_a_place(gains, lags):
    extracted = extract_scene(scene(gains, lags, IN_TURN, noise=0.002))
    assert extracted.summary.endswith("with speech from 3 places")
    assert ("a mix" if lags is None else "distant microphones") in extracted.summary
    wrong = errors(by_place(extracted), IN_TURN, collar=0.25)
    assert wrong.percent(wrong.miss + wrong.confusion) < 2
    assert wrong.false_alarm < 1  # seconds; the longest pause may be bridged


def test_neither_a_nod_nor_overlap_is_a_further_seat():
    turns = [(start, end, place + 3 * (start > 10)) for start, end, place in TURNS]
    nodded = np.vstack([DELAYS, DELAYS + np.array([0, 2, -1, 1])])
    extracted = extract_scene(scene(np.ones((6, 4)), nodded, turns, voices=2 * [0, 1, 2]))
    assert extracted.summary.endswith("with speech from 3 places")


@pytest.mark.parametrize("fault", ["silent", "hiss", "clatter", "drowned", "cut"])
def test_a_bad_channel_is_left_out(fault):
    channels = scene(EVEN, DELAYS, IN_TURN, noise=0.002)
    bad, rng = channels[:, 0], np.random.default_rng(1)
    hiss, knocks = rng.normal(0, 0.06, len(bad)), np.exp(-(np.arange(len(bad)) % 11000) / 900)
    cut = bad * (np.arange(len(bad)) < len(bad) // 2)
    faults = {"silent": 0, "hiss": hiss, "clatter": 5 * hiss * knocks, "drowned": bad + hiss}
    bad[:] = faults.get(fault, cut)
    extracted = extract_scene(channels)
    assert "distant" in extracted.summary
    assert fault == "cut" or extracted.summary.endswith("silent or noisy: channel 1)")
    assert errors(by_place(extracted), IN_TURN, collar=0.25).der < 2


def test_the_result_does_not_depend_on_the_threads():
    channels = scene(EVEN, DELAYS)
    one, three = (extract_scene(channels, jobs=jobs).observations.values for jobs in (1, 3))
    np.testing.assert_array_equal(one, three)
