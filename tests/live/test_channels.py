"""Simulated calls, with a party on each channel."""

from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import diarize
from diarize import Live, Turn
from diarize.live import channel_activity, channels
from tests import commands
from tests.frontend.microphones.scenes import IN_TURN, RATE, errors, scene

TURNS = [(start, end, number % 2) for number, (start, end, _) in enumerate(IN_TURN)]


@cache
def call(leak=0.0):
    """Both have one voice, so that only the channels tell them apart."""
    return scene([[1, leak], [leak, 1]], turns=TURNS, voices=[0, 0]).astype(np.float32)


def followed(sound):
    found = channel_activity.ChannelActivity(sound.shape[1], 0)
    for first in range(0, len(sound), RATE):
        found.add(sound[first : first + RATE])
    return found


@pytest.mark.parametrize("config", ["default", "neural"])
def test_each_party_is_known_by_its_channel(config):
    if config == "neural":
        commands.needs_models()
    live = Live(RATE, config=config)
    lines = live.push(call()) + live.finish()
    # Until the floor has passed back, one person may have moved to the other microphone.
    score = errors([line for line in lines if line.end > 12.4], TURNS[3:], collar=0.25)
    assert score.miss + score.confusion < 0.1 * score.scored
    assert all(a.start < a.end <= b.start for a, b in pairwise(lines))
    result, run = live.result(), diarize.run(call(), RATE, config=config)
    assert result.channels == run.channels == "2 channels taken for close microphones"
    assert len(result.speakers) == 2 and errors(result.turns, run.turns).der < 0.1


@pytest.mark.parametrize("leak", [0, 0.1])
def test_speech_is_placed_whatever_the_gains(leak):
    found = followed(call(leak) * np.float32([1, 0.1]))
    placed = [channel_activity.source(found.close, found.during(a, b)) for a, b, _ in TURNS[-2:]]
    assert placed == [0, 1]


def test_microphones_that_pick_up_everybody_are_not_close_ones():
    assert followed(scene([[1, 0.8], [0.8, 1]], turns=TURNS).astype(np.float32)).close is None


def test_a_side_that_has_long_been_silent_is_remembered(monkeypatch):
    monkeypatch.setattr(channel_activity, "_CHUNKS", 1)
    found = followed(np.vstack([call(), *10 * [call()[: 4 * RATE]]]))
    assert found.close.channels == [0, 1]


def test_a_line_is_cut_where_the_channels_change():
    found = followed(call())
    found.recut([Turn(12.4, 15, "Bo"), Turn(16, 18.5, "Ann")])
    before, after = found.recut([Turn(18.5, 20, "Ann")])
    assert (before.speaker, after.speaker) == ("Ann", "Bo")
    assert before.end == after.start == pytest.approx(19.2, abs=0.2)


def test_one_channel_can_be_chosen(tmp_path):
    soundfile.write(path := tmp_path / "call.wav", call()[: 8 * RATE], RATE)
    soundfile.write(tmp_path / "right.wav", call()[: 8 * RATE, 1], RATE)
    alone = commands.diarize("live", tmp_path / "right.wav").out
    assert alone and commands.diarize("live", path, "--channel", 2).out == alone
    assert commands.diarize("live", "-", "--channel", 2, stdin=path.read_bytes()).out == alone


def test_without_room_the_result_is_that_of_the_mix(monkeypatch):
    monkeypatch.setattr(channels.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    live = Live(RATE)
    live.push(call()[: 8 * RATE])
    result = live.result()
    assert result.turns and result.channels is None
    assert sum("no room to keep the channels apart" in one for one in result.notices) == 1
