"""The pass over a recording, with stand-in networks whose right answers are known.

In the stand-in audio a sample's value is a bit mask of who speaks.
"""

import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest

from diarize.frontend.neural.analysis import analyse, voiceprint
from diarize.frontend.neural.networks import Networks
from diarize.frontend.neural.reconstruction import label_turns

RATE = 16_000
CLASS_OF_MASK = np.array([0, 1, 2, 4, 3, 5, 6])


def voices(samples):
    return (samples.astype(int)[:, None] >> np.arange(3)) & 1


def segment(samples):
    present = voices(samples[495 + 270 * np.arange(589)])
    order = np.random.default_rng(present.sum()).permutation(3)
    return np.eye(7)[CLASS_OF_MASK[present[:, order] @ [1, 2, 4]]]


def embed(samples, cuts):
    return np.array([voices(samples[a:b:90]).mean(axis=0) for a, b in itertools.pairwise(cuts)])


STAND_IN = Networks(lambda windows: np.stack(list(map(segment, windows))), embed, 3)
SCRIPT = [(0.5, 14, 0), (6, 7, 2), (13, 22, 1), (24, 26, 2), (27, 31, 1), (33, 41.3, 0)]


@pytest.fixture
def options(options):
    return dataclasses.replace(options, vad_override_seconds=10)


def perform(script, seconds):
    samples = np.zeros(round(seconds * RATE), np.float32)
    for start, end, speaker in script:
        samples[round(start * RATE) : round(end * RATE)] += 2**speaker
    return samples


def turns(analysis, **changes):
    settings = {"overlap": True, "bridge": 0.5, "shortest": 0.2} | changes
    found = label_turns(analysis, analysis.embeddings.argmax(axis=1), **settings)
    return np.array([turn[:3] for turn in found]).reshape(-1, 3)


@pytest.mark.parametrize("hop", [1.0, 5.0, 10.0])
def test_recovers_the_script(options, hop):
    analysis = analyse([perform(SCRIPT, 41.3)], STAND_IN, dataclasses.replace(options, hop=hop))
    np.testing.assert_allclose(turns(analysis), SCRIPT, atol=0.02)


def test_rows_are_ordered_and_hold_all_the_clean_speech_and_no_other(options):
    analysis = analyse([perform(SCRIPT, 41.3)], STAND_IN, options)
    assert np.all(np.diff(analysis.spans[:, 0]) > 0)
    assert analysis.embeddings.max(axis=1).min() > 0.97
    assert analysis.embeddings.sum(axis=1).max() < 1.03
    assert analysis.seconds.sum() == pytest.approx(11.5 + 8 + 2 + 4 + 8.3, abs=0.1)
    assert analysis.seconds.max() <= 1.5 * options.row
    assert len(set(analysis.tracks[analysis.embeddings.argmax(axis=1) == 0])) == 2


def test_one_speaker_at_a_time_leaves_the_floor_with_the_first(options):
    analysis = analyse([perform(SCRIPT, 41.3)], STAND_IN, options)
    expected = [(0.5, 14, 0), (14, 22, 1), *SCRIPT[3:]]
    np.testing.assert_allclose(turns(analysis, overlap=False), expected, atol=0.02)


@pytest.mark.parametrize(
    "length", [8000, 159_029, 159_031, 159_639, 159_640, 159_641, 239_559, 239_560, 318_670]
)
@pytest.mark.parametrize("hop", [5.0, 10.0])
def test_reaches_the_last_sample(options, length, hop):
    analysis = analyse([np.ones(length)], STAND_IN, dataclasses.replace(options, hop=hop))
    assert analysis.duration == length / RATE
    assert len(analysis.activity) == -(-length // 270)
    np.testing.assert_allclose(turns(analysis), [(0, length / RATE, 0)], atol=0.01)


@pytest.mark.parametrize("blocks", [[], [np.zeros(0)], [np.zeros(1)], [np.zeros(200_000)]])
def test_no_speech(options, blocks):
    analysis = analyse(blocks, STAND_IN, options)
    assert analysis.embeddings.shape == (0, 3)
    assert len(turns(analysis)) == 0
    assert voiceprint(analysis) is None


def test_supplied_speech_is_covered_exactly(options):
    speech = [(25, 26.5), (1.003, 3), (2, 5.5), (9, 9.05), (9.2, 10), (60, 70)]
    analysis = analyse([perform(SCRIPT, 41.3)], STAND_IN, options, speech=speech)
    found = turns(analysis)
    assert found[:3].tolist() == [[1.003, 5.5, 0], [9, 9.05, 0], [9.2, 10, 0]]
    assert found[3, 0] == 25 and found[-1, 1] == 26.5
    assert np.sum(found[3:, 1] - found[3:, 0]) == pytest.approx(1.5)
    assert len(turns(analyse([perform(SCRIPT, 41.3)], STAND_IN, options, speech=[]))) == 0


def test_bridging_and_scraps(options):
    script = [(1, 3, 0), (3.4, 5, 0), (6, 8, 0), (9, 9.1, 1), (12, 14, 2)]
    analysis = analyse([perform(script, 15)], STAND_IN, options)
    np.testing.assert_allclose(turns(analysis), [(1, 5, 0), script[2], script[4]], atol=0.02)
    unbridged = [*script[:3], (9, 9.1, 0), script[4]]
    np.testing.assert_allclose(turns(analysis, bridge=0, shortest=0), unbridged, atol=0.02)


def test_one_label_never_overlaps_itself(options):
    analysis = analyse([perform(SCRIPT[:3], 23)], STAND_IN, options)
    labels = np.full(len(analysis.spans), 3)
    (turn,) = label_turns(analysis, labels, overlap=True, bridge=0, shortest=0)
    assert turn == pytest.approx((0.5, 22, 3), abs=0.05)


def test_audio_is_not_kept(options):
    block = perform([(0, 4, 0), (3, 5, 1)], 5)
    tracemalloc.start()
    analyse(itertools.repeat(block, 120), STAND_IN, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 120 * block.nbytes / 4
