import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from diarize.audio import open_audio, open_together
from diarize.frontend import microphones, observations
from diarize.frontend.microphones import places
from diarize.settings.sections import load_settings
from tests import needs
from tests.audio.signals import read
from tests.frontend.microphones.scenes import IN_TURN, RATE, extract_scene, scene


def signal(recording, config=None, *overrides):
    """What a front end is given, the summary, and the seconds of progress reported."""
    extracted, done = [], []

    def front_end(blocks, *_):
        extracted.extend(blocks)
        nothing = np.zeros((0, 2))
        return observations.Observations(
            nothing, np.zeros(1, int), np.zeros(0, bool), nothing, None, list
        )

    settings = load_settings(config, overrides)
    found = microphones.extract(
        recording, front_end, settings, (0, None), None, None, 1, done.append
    )
    assert sum(done) == pytest.approx(found.seconds)
    return np.concatenate(extracted), found.summary


@pytest.mark.parametrize(
    ("gains", "noise"),
    [([1, 1], 0), ([1, -0.5], 0), ([1, 0], 0), ([0, 0], 0), ([1, 1], 0.002), (6 * [1], 1e-4)],
)
def test_channels_that_tell_nothing_give_exactly_the_mix(gains, noise):
    mono = scene(np.ones((3, 1)))
    channels = mono * gains + np.random.default_rng(0).normal(0, noise, (len(mono), len(gains)))
    extracted, summary = signal(open_audio(channels, RATE))
    np.testing.assert_array_equal(extracted, read(channels, RATE)[0])
    assert "microphones" not in summary


def test_centred_speech_over_stereo_music_gives_exactly_the_mono_observations():
    speech = scene(np.ones((3, 1)))
    paths = [needs.shared(f"noise/{name}.ogg") for name in ("vibe_ace", "sugar_plum_fairy")]
    music = np.column_stack([read(path, end=30)[0][-len(speech) :] for path in paths])
    channels = speech + 0.012 * music / music.std(axis=0)
    stereo, mono = extract_scene(channels), extract_scene(channels, "microphones.use=average")
    np.testing.assert_array_equal(stereo.observations.values, mono.observations.values)


def test_plain_stereo_loads_no_more_than_mono():
    script = (
        "import sys, numpy as np; from diarize.audio import open_audio\n"
        "from diarize.frontend import microphones\n"
        "from diarize.settings.sections import load_settings\n"
        "sound = open_audio(np.outer(np.sin(np.arange(99999)), [1, 0.7]), 16000)\n"
        "microphones.extract(sound, print, load_settings(), (0, None), None, None, 1)\n"
        "sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_the_paper_preset_and_a_setting_keep_one_signal():
    lags = [[0, 31, 70, 22], [0, 50, 18, 60], [0, 5, 40, 9]]
    channels = scene(np.ones((3, 4)), lags, IN_TURN, noise=0.01)
    for settings in (["paper"], [None, "microphones.use=average"]):
        extracted, summary = signal(open_audio(channels, RATE), *settings)
        np.testing.assert_array_equal(extracted, read(channels, RATE)[0])
        assert summary == "4 channels averaged"
    extracted, summary = signal(open_together(list(channels.T), RATE), "paper")
    assert summary == "4 files taken for distant microphones"
    pause, turn = slice(15 * RATE + 800, 16 * RATE - 800), slice(5 * RATE, 7 * RATE)
    clarity = [sound[turn].std() / sound[pause].std() for sound in (extracted, channels[:, 0])]
    assert clarity[0] > 1.8 * clarity[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gains", [np.eye(3), np.ones((3, 3))], ids=["close", "distant"])
def test_very_little_audio_is_no_error(gains):
    channels = scene(gains, 20 * np.eye(3, dtype=int))[round(1.5 * RATE) :]
    for length in (4, 700, 5000, 20000):
        assert extract_scene(channels[:length]).seconds == length / RATE
    assert extract_scene(channels, excerpt=(99, None)).seconds == 0


def odds(runs, affinity=0):
    """For (start, end, place, state) runs, cut into steps of half a second."""
    steps = np.array([(t, t + 0.5, p, s) for a, b, p, s in runs for t in np.arange(a, b, 0.5)])
    count, (where, states) = len(steps), steps[:, 2:].T.astype(int)
    first = np.diff(states, prepend=-1) != 0
    extracted = observations.Observations(
        np.zeros((count, 1)), np.arange(count + 1), first, steps[:, :2], None, list
    )
    close = places.of_close(where, where.max() + 1)
    close = replace(close, affinity=np.maximum(close.affinity, affinity))
    pairs, found = places.add_evidence(extracted, close, 1).pairs, np.zeros((states.max() + 1,) * 2)
    np.add.at(found, tuple(states[pairs[:, :2].T.astype(int)]), pairs[:, 2])
    return found + found.T


def test_places_tell_people_apart_only_if_one_person_could_not_be_at_both():
    found = odds(
        [
            *((0, 5, 0, 0), (5, 9, 1, 1), (9, 12, 0, 0), (12, 15, 1, 1), (15, 20, 0, 0)),
            *((30, 40, 2, 2), (40, 45, 1, 3), (45, 60, 2, 2), (50, 51, 0, 4)),
        ]
    )
    assert found[0, 1] > 8  # they take turns
    assert found[2, 4] > 8  # they speak at once
    assert 0 < found[0, 2] < 3  # one may have moved
    assert found[1, 3] < 0  # whoever had that microphone may have it still
    leaning = [(start, start + 3, start % 2, start % 2) for start in range(0, 30, 3)]
    assert odds(leaning, affinity=1)[0, 1] <= 0 and odds(leaning)[0, 1] > 8


def test_the_odds_against_a_handover_do_not_grow_with_the_meeting():
    def handed_on(turns):
        people = [3 if n % 3 == 1 and 2 * n > turns else n % 3 for n in range(turns)]
        return odds([(3 * n, 3 * n + 3, n % 3, who) for n, who in enumerate(people)])[1, 3]

    assert handed_on(12) == pytest.approx(handed_on(90)) and handed_on(12) < 0
