import pytest

from diarize.frontend.microphones.description import ChannelUse, close_microphones, left_out, parse

LABELS = ["a, b.wav", "c (1).wav", "d.wav channel 1", "d.wav channel 11"]


@pytest.mark.parametrize("used", [(0, 1, 2, 3), (1, 2), (0, 3), (0, 2, 3)])
def test_a_description_is_read_back(used):
    ending = left_out(LABELS, used)
    close = f"4 channels {close_microphones(len(used), 4)}{ending}"
    assert parse(close, LABELS) == ChannelUse(used, close=True)
    assert parse(f"4 channels taken for a mix{ending}", LABELS) == ChannelUse(used, close=False)


def test_one_channel_and_averaged_close_microphones_are_a_mix():
    assert parse(None, [""]) == ChannelUse((0,), close=False)
    assert not parse("4 files taken for close microphones and averaged", LABELS).close
