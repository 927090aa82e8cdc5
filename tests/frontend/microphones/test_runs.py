"""From files to turns, with the default preset."""

from itertools import pairwise

import numpy as np
import soundfile
import soxr

import diarize
from tests.audio.signals import encode_tracks
from tests.frontend.microphones.scenes import IN_TURN, RATE, TURNS, errors, scene


def test_three_tracks_give_three_speakers_who_may_overlap(tmp_path):
    path = encode_tracks(tmp_path / "call.mkv", list(scene(np.eye(3)).T))
    result = diarize.run(path)
    assert result.channels == "3 tracks taken for close microphones"
    assert len(result.speakers) == 3 and errors(result.turns, TURNS).der < 5
    assert any(a.end > b.start for a, b in pairwise(result.turns))


def test_one_voice_at_two_seats_is_two_people_if_they_take_turns(tmp_path):
    turns = [(start, end, number % 2) for number, (start, end, _) in enumerate(IN_TURN)]
    channels = scene(np.ones((2, 3)), [[0, 40, 70], [55, 20, 0]], turns, 0.002, voices=[0, 0])
    files = [tmp_path / name for name in ("a.wav", "b.flac", "c.wav")]
    soundfile.write(files[0], channels[:, 0], RATE)
    soundfile.write(files[1], 0.2 * soxr.resample(channels[9000:, 1], RATE, 44100 * 1.0001), 44100)
    soundfile.write(files[2], np.pad(channels[:, 2], (20000, 0)), RATE)
    result = diarize.run(files, combine=True)
    score = errors(result.turns, turns, collar=0.25)
    assert len(result.speakers) == 2 and score.miss + score.confusion < 0.04 * score.scored


def test_someone_who_changes_seats_stays_one_speaker():
    seats = [(0.5, 6, 0), (6.4, 10, 1), (10.4, 16, 0), (16.4, 21, 1), (22, 29, 2), (29.4, 33, 1)]
    lags = [[0, 40, 70], [55, 20, 0], [30, 0, 45]]
    result = diarize.run(scene(np.ones((3, 3)), lags, seats, 0.002, voices=[0, 1, 0]), RATE)
    assert result.channels.endswith("from 3 places")
    people = [(start, end, seat % 2) for start, end, seat in seats]
    score = errors(result.turns, people, collar=0.25)
    assert len(result.speakers) == 2 and score.miss + score.confusion < 0.04 * score.scored
