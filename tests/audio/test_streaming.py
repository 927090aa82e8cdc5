"""Every container both ways: from a pipe it gives the samples and notices of the file."""

import io
import struct

import numpy as np
import pytest
import soundfile

from diarize.audio import pipe, streaming, tracks
from diarize.audio.decoders import open_file
from diarize.audio.source import SHORT_WAV
from diarize.errors import DiarizeError
from tests.audio.signals import babble, chatter, encode, encode_tracks, snr
from tests.audio.test_habits import ape, id3

SOUND = babble(3, 48000)


def piped(data, **options):
    source, notices = io.BytesIO(data), {}
    trickle = pipe.Pipe(lambda size: source.read(min(size, 999)), "pipe")
    with streaming.open_stream(trickle, notices.setdefault, **options) as (rate, blocks):
        return rate, np.concatenate(list(blocks)), list(notices)


def both_ways(path, track=None, channel=None):
    """The seconds and the notices, on which the two agree."""
    notices = {}
    found = open_file(str(path), "file", notices.setdefault)
    parts = tracks.choose(found, "file", notices.setdefault, track, channel)
    whole = np.hstack([np.concatenate(list(p.source.read(0)))[:, p.channels] for p in parts])
    rate, samples, said = piped(path.read_bytes(), track=track, channel=channel)
    assert (rate, samples.shape[1], said) == (parts[0].source.rate, whole.shape[1], list(notices))
    assert len(samples) == pytest.approx(len(whole), abs=0.03 * rate)  # an encoder's padding
    assert snr(samples.ravel(), whole.ravel()) > 30
    return len(samples) / rate, said


@pytest.mark.parametrize(
    "kind",
    [
        *("wav pcm_s16le", "wav pcm_s24le", "wav pcm_mulaw", "wav adpcm_ms", "w64 pcm_f32le"),
        *("aiff pcm_s16be", "au pcm_s16be", "caf pcm_s16le", "flac flac", "wv wavpack"),
        *("mp3 libmp3lame", "mp2 mp2", "aac aac", "ac3 ac3", "opus libopus", "oga flac"),
        *("webm libopus", "mkv flac", "mkv aac", "ts aac", "ts mp2", "mpg mp2", "flv aac"),
        *("avi pcm_s16le", "asf mp2", "m4a aac", "mov alac", "mp4 aac"),
    ],
)
def test_every_container(tmp_path, kind):
    container, codec = kind.split()
    flags = {"m4a": "faststart", "mov": "faststart", "mp4": "frag_keyframe+empty_moov"}
    options = {"movflags": flags[container]} if container in flags else {}
    path = encode(tmp_path / f"a.{container}", codec, [(0, SOUND)], 48000, options=options)
    assert both_ways(path) == (pytest.approx(3, abs=0.1), [])


@pytest.mark.parametrize("kind", ["ogg", "rf64", "nist"])
def test_what_libsndfile_writes(tmp_path, kind):
    soundfile.write(tmp_path / f"a.{kind}", np.c_[SOUND, -SOUND], 48000)
    assert both_ways(tmp_path / f"a.{kind}") == (pytest.approx(3, abs=0.03), [])


@pytest.mark.parametrize("length", [0, 2000, 0xFFFFFFFF])
def test_a_wav_is_read_past_the_length_that_it_states(tmp_path, length):
    soundfile.write(tmp_path / "a.wav", SOUND, 48000)
    data = bytearray((tmp_path / "a.wav").read_bytes())
    struct.pack_into("<I", data, data.index(b"data") + 4, length)
    _, samples, notices = piped(data)
    np.testing.assert_array_equal(samples[:, 0], SOUND / 32768)
    assert notices == [SHORT_WAV] * (length == 2000)  # the others are how streams say "unknown"


@pytest.mark.parametrize("tail", [b"LIST\x14\0\0\0" + 20 * b"x", id3(9000), b"TAG" + 125 * b"x"])
def test_tags_around_a_wav_are_not_sound(tmp_path, tail):
    path = encode(tmp_path / "a.wav", "pcm_s16le", [(0, SOUND)], 48000)
    path.write_bytes(id3(70_000) + bytes(700) + path.read_bytes() + tail)
    assert both_ways(path) == (3, [])


@pytest.mark.parametrize("between", [b"", ape(500), id3(200_000)], ids=range(3))
@pytest.mark.parametrize("kind", ["mp3 libmp3lame", "aac aac"])
def test_joined_files(tmp_path, monkeypatch, kind, between):
    monkeypatch.setattr(pipe, "_BEHIND", 70_000)
    container, codec = kind.split()
    path = encode(tmp_path / f"a.{container}", codec, [(0, SOUND)], 48000)
    path.write_bytes(between.join(3 * [path.read_bytes()]))
    assert both_ways(path) == (pytest.approx(9, abs=0.2), [])


@pytest.mark.parametrize("kind", ["mkv flac", "ts mp2"])
def test_sound_that_starts_after_the_picture(tmp_path, kind):
    container, codec = kind.split()
    path = encode(tmp_path / f"a.{container}", codec, [(1.5, SOUND)], 48000, video=True)
    seconds, (notice,) = both_ways(path)
    assert seconds == pytest.approx(4.5, abs=0.1) and "--shift 1.5" in notice


@pytest.mark.parametrize(
    ("kind", "jump", "seconds", "words"),
    [
        ("webm libopus", 20, 26, "skip 20.0 s at 0:03; this and any later gap is kept"),
        ("ts mp2", 5, 11, "skip 5.0 s at 0:03; this and any later gap is kept"),
        ("ts mp2", 1800, 6, "skip 1800.0 s at 0:03, which is taken for a splice"),
    ],
)
def test_a_gap_is_silence_and_a_splice_is_not(tmp_path, kind, jump, seconds, words):
    container, codec = kind.split()
    parts = [(0, SOUND), (3 + jump, SOUND)]
    if container == "ts":  # two captures, joined
        files = [encode(tmp_path / f"{n}.ts", codec, [parts[n]], 48000) for n in (0, 1)]
        (path := tmp_path / "a.ts").write_bytes(b"".join(file.read_bytes() for file in files))
    else:
        path = encode(tmp_path / f"a.{container}", codec, parts, 48000)
    found, (notice,) = both_ways(path)
    assert found == pytest.approx(seconds, abs=0.1) and words in notice


@pytest.mark.parametrize("cut", [1, 777, 2000])
@pytest.mark.parametrize("kind", ["aac aac", "mp3 libmp3lame", "ac3 ac3", "ts aac"])
def test_a_stream_that_is_joined_inside_a_frame(tmp_path, kind, cut):
    container, codec = kind.split()
    path = encode(tmp_path / f"a.{container}", codec, [(0, SOUND)], 48000)
    rate, samples, _ = piped(path.read_bytes()[cut:])
    assert rate == 48000 and 2 < len(samples) / rate < 3.1
    assert samples.std() == pytest.approx(SOUND.std() / 32768, rel=0.2)


def test_tracks_are_chosen_as_in_a_file(tmp_path):
    sounds = [0 * chatter(3), chatter(3), chatter(3, 1)]
    marks = ["", "default", "comment"]
    path = encode_tracks(tmp_path / "a.mkv", sounds, marks=marks)
    assert "tracks 1 and 2 are used, as track 3 is a dub" in both_ways(path)[1][0]
    assert both_ways(path, track=3) == (3, [])
    assert "track 2 is used" in both_ways(path, channel=1)[1][0]
    for options, words in (({"track": 4}, "no track 4"), ({"channel": 2}, "no channel 2")):
        with pytest.raises(DiarizeError, match=words):
            piped(path.read_bytes(), **options)


def test_a_track_that_ends_holds_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_LONGEST_LAG", 1)
    sounds = [chatter(1), chatter(9, 1)]
    source = io.BytesIO(encode_tracks(tmp_path / "a.mkv", sounds).read_bytes())
    with streaming.open_stream(pipe.Pipe(source.read, "pipe"), print) as (_, blocks):
        blocks = list(blocks)
    assert max(map(len, blocks)) < 1.5 * 16000
    truth = np.c_[np.pad(sounds[0], (0, 8 * 16000)), sounds[1]]
    np.testing.assert_allclose(np.concatenate(blocks), truth, atol=1e-4)


def test_an_mp4_whose_index_comes_last_is_refused(tmp_path):
    path = encode(tmp_path / "a.m4a", "alac", [(0, SOUND)], 48000)
    with pytest.raises(DiarizeError, match="as it comes"):
        piped(path.read_bytes())
