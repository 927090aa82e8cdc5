from itertools import pairwise, product

import numpy as np
import pytest

from diarize.frontend.microphones import activity
from tests.frontend.microphones.scenes import IN_TURN, TURNS, by_place, errors, extract_scene, scene

LEAK = 0.25 + 0.75 * np.eye(3)
DELAYS = [[0, 60, 90], [60, 0, 45], [90, 45, 0]]


@pytest.mark.parametrize("gains", [np.eye(3), LEAK * [1, 0.1, 4]], ids=["sealed", "leaking"])
def test_overlap_is_found_and_crosstalk_is_not_speech(gains):
    extracted = extract_scene(scene(gains, DELAYS, noise=1e-4))
    assert extracted.summary == "3 channels taken for close microphones" and extracted.seconds == 24
    assert errors(by_place(extracted), TURNS).der < 4


def test_the_late_echo_of_a_telephone_line_is_not_speech():
    turns = [(start, end, place % 2) for start, end, place in IN_TURN]
    extracted = extract_scene(scene([[1, 0.2], [0.2, 1]], [[0, 5600], [2400, 0]], turns))
    assert errors(by_place(extracted), turns).der < 4


def test_someone_without_a_microphone_is_detected_once():
    extracted = extract_scene(scene([[1, 0.2], [0.2, 1], [0.25, 0.25]], turns=IN_TURN))
    assert errors(by_place(extracted), IN_TURN).der < 8


def test_copies_a_mix_and_a_dead_channel_beside_close_microphones_do_no_harm():
    extracted = extract_scene(scene(np.c_[np.ones(3), np.eye(3), np.zeros(3), [1, 0, 0]]))
    assert extracted.summary == (
        "6 channels taken for 3 close microphones (left out as silent or noisy: channel 5)"
    )
    assert errors(by_place(extracted), TURNS).der < 4


def test_a_mix_of_leaking_microphones_is_no_third_one():
    turns = [(start, end, place % 2) for start, end, place in IN_TURN]
    extracted = extract_scene(scene([[1.2, 1, 0.2], [1.2, 0.2, 1]], turns=turns))
    assert extracted.summary == "3 channels taken for 2 close microphones"


def test_a_word_that_the_first_look_misses_is_found():
    turns = [(0.5, 128, 0), (129.2, 129.8, 1), (131, 149, 0)]  # it sees 4 s in every 5
    extracted = extract_scene(scene(np.eye(2), turns=turns), jobs=2)
    assert errors(by_place(extracted), turns).der < 1
    assert (
        sum(abs(start - 129.2) + abs(end - 129.8) < 0.2 for start, end, _ in by_place(extracted))
        == 1
    )


def test_a_setting_gives_one_speaker_at_a_time():
    turns = by_place(extract_scene(scene(LEAK), "microphones.overlap=false"))
    assert all(a[1] <= b[0] + 1e-9 for a, b in pairwise(turns))
    floor = [TURNS[0], *TURNS[2:4], (12, 15, 0), *TURNS[5:]]
    assert errors(turns, floor).der < 4


def test_an_excerpt_and_given_speech_are_kept_to():
    channels = scene(LEAK)
    extracted = extract_scene(channels, excerpt=(8, 20), within=[(0, 7), (9, 12)])
    assert extracted.seconds == 12
    assert errors(by_place(extracted), [(0.4, 4, 2), (3, 7, 0), (9, 11, 1), (11.4, 12, 2)]).der < 5
    turns = by_place(extract_scene(channels, given=[(3, 6), (14, 17)]))
    spoken = [
        any(start <= time < end for start, end, _ in turns) for time in np.arange(0.05, 24, 0.1)
    ]
    assert spoken == [3 < time < 6 or 14 < time < 17 for time in np.arange(0.05, 24, 0.1)]
    assert not len(extract_scene(channels, within=[]).observations.values)


def test_the_decoder_finds_the_best_of_all_paths():
    rng = np.random.default_rng(0)
    paths = np.array(list(product([False, True], repeat=9)))
    for odds in rng.normal(0, 4, (50, 9)).astype(np.float32):
        worth = paths @ odds - activity._SWITCH_NATS * np.diff(paths).sum(axis=1)
        np.testing.assert_array_equal(activity._viterbi(odds), paths[worth.argmax()])
