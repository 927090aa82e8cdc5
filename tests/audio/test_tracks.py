import numpy as np
import pytest

from diarize.audio import open_audio
from diarize.errors import DiarizeError
from tests.audio.signals import chatter, encode_tracks, read, read_channels, snr

TURNS = np.arange(20 * 16000) // 40000 % 2
A, B = chatter(20, 1) * TURNS, chatter(20, 2) * (1 - TURNS)


def test_tracks_that_take_turns_are_channels_and_are_mixed(tmp_path):
    path = encode_tracks(tmp_path / "a.mkv", [A, B[:200_000]], languages=["eng", "eng"])
    short = B * (np.arange(len(B)) < 200_000)
    np.testing.assert_allclose(read_channels(open_audio(path)), np.c_[A, short], atol=1e-4)
    samples, notices = read(path)
    assert snr(samples[48000:], (A + short)[48000:] / 2) > 25 and notices == []


def test_microphones_in_one_room_are_both_kept(tmp_path):
    echoes = np.random.default_rng(0).normal(size=(2, 800)) * np.exp(-np.arange(800) / 200) / 20
    sounds = [np.convolve(A + B, echo)[: len(A)] for echo in echoes]
    assert open_audio(encode_tracks(tmp_path / "a.mkv", sounds)).channels == 2
    assert open_audio(encode_tracks(tmp_path / "b.mkv", [A + 0.3 * B, B + 0.3 * A])).channels == 2


@pytest.mark.parametrize(
    ("second", "options", "cause"),
    [
        (B, {"languages": ["eng", "deu"]}, "in another language"),
        (B, {"marks": ["default", "comment"]}, "a dub, commentary"),
        (0.5 * (A + B), {"codecs": ["flac", "aac"]}, "a copy"),
        (np.roll(A + B, 700), {}, "a copy"),
        (chatter(20, 3), {}, "another version"),
    ],
    ids=range(5),
)
def test_other_versions_of_a_programme_are_left_out(tmp_path, second, options, cause):
    samples, notices = read(encode_tracks(tmp_path / "a.mkv", [A + B, second], **options))
    assert snr(samples, A + B) > 25
    assert len(notices) == 1 and f"track 1 is used, as track 2 is {cause}" in notices[0]


def test_the_default_track_leads_and_any_can_be_picked(tmp_path):
    path = encode_tracks(tmp_path / "a.mkv", [A, B], None, ["deu", "eng"], [None, "default"])
    for options, truth in [({}, B), ({"track": 1}, A), ({"channel": 1}, B)]:
        samples, notices = read(path, **options)
        assert snr(samples, truth) > 25
        assert ("track 2 is used" in "".join(notices)) == ("track" not in options)
    for options, cause in [({"track": 3}, "no track 3.* 1 to 2"), ({"channel": 2}, "no channel 2")]:
        with pytest.raises(DiarizeError, match=cause):
            open_audio(path, **options)
    with pytest.raises(DiarizeError, match="no track 2"):
        open_audio(A, 16000, track=2)
