import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from diarize.errors import DiarizeError
from tests import needs
from tests.audio.signals import babble, encode, read, snr

SOUND = babble(12)
CLEAN = read(SOUND, 16000)[0]
CODINGS = {
    **{"wav": "pcm_s16le", "aiff": "pcm_s16be", "flac": "flac", "mp3": "libmp3lame"},
    **{"opus": "libopus", "m4a": "aac", "webm": "libopus", "mkv": "flac"},
    **{"ogg": None, "nist": None, "rf64": None, "w64": None, "au": None},
}


def make(folder, kind, sound=SOUND):
    path = folder / f"a.{kind}"
    if CODINGS[kind] is None:
        soundfile.write(path, sound, 16000)
        return path
    options = {"movflags": "faststart"} if kind == "m4a" else {}
    return encode(path, CODINGS[kind], [(0, sound)], container_options=options)


@pytest.mark.parametrize("length", [0, 2000, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("coding", ["PCM_16", "PCM_24", "FLOAT"])
def test_the_length_that_a_crashed_recorder_leaves(tmp_path, length, coding):
    path = tmp_path / "a.wav"
    soundfile.write(path, SOUND / 32768 if coding == "FLOAT" else SOUND, 16000, coding)
    data = bytearray(path.read_bytes())
    for place in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, place, length)
    path.write_bytes(data)
    samples, notices = read(path)
    np.testing.assert_array_equal(samples, CLEAN)
    assert len(notices) == 1 and "header" in notices[0]


def test_an_unfinished_rf64_header(tmp_path):
    data = bytearray(make(tmp_path, "rf64").read_bytes())
    data[20:44] = bytes(24)
    (tmp_path / "b").write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / "b")[0], CLEAN)


@pytest.mark.parametrize(
    "tail", [b"LIST\x14\0\0\0" + 20 * b"x", b"id3 \x10\0\0\0" + 16 * b"x", b"TAG" + 125 * b"x"]
)
def test_metadata_after_the_samples_is_not_sound(tmp_path, tail):
    path = make(tmp_path, "wav")
    path.write_bytes(path.read_bytes() + tail)
    samples, notices = read(path)
    np.testing.assert_array_equal(samples, CLEAN)
    assert notices == []


@pytest.mark.parametrize("kind", CODINGS)
def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, capfd, kind):
    path = make(tmp_path, kind)
    whole, notices = read(path)
    assert notices == []
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    samples, notices = read(path)
    assert 0.5 < len(samples) / len(whole) < 0.7
    assert snr(samples[:-2000], whole) > 20
    assert any("truncated" in notice for notice in notices)
    assert capfd.readouterr() == ("", "")


def test_truncated_shorten(tmp_path):
    path = tmp_path / "a.sph"
    path.write_bytes(needs.shared("formats/123_2pcle_shn.sph").read_bytes()[:40000])
    samples, notices = read(path)
    assert len(samples) > 16000 and "truncated" in notices[-1]
    path.write_bytes(needs.shared("formats/123_2ulaw_shn.sph").read_bytes()[:20000])
    with pytest.raises(DiarizeError, match="sph2pipe"):
        read(path)


def test_an_mp4_that_lost_its_index_says_so(tmp_path):
    path = encode(tmp_path / "a.m4a", "aac", [(0, SOUND[:48000])])
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(DiarizeError, match="truncated or damaged"):
        read(path)


@pytest.mark.parametrize("kind", ["flac", "opus", "ogg"])
def test_times_stay_true_after_damage_in_the_middle(tmp_path, kind):
    path = make(tmp_path, kind)
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 300] = bytes(300)
    path.write_bytes(data)
    samples, notices = read(path)
    assert len(samples) == pytest.approx(len(CLEAN), abs=4000)
    assert snr(samples[:48000], CLEAN) > 10
    assert np.std(samples[-16000:]) == pytest.approx(np.std(CLEAN[-16000:]), rel=0.2)
    assert any("damaged" in notice for notice in notices)


@pytest.mark.parametrize("kind", CODINGS)
def test_random_damage_gives_samples_or_one_line(tmp_path, kind):
    rng = np.random.default_rng(1)
    path = make(tmp_path, kind, SOUND[:20000])
    original = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(15):
        data = original.copy()
        data[rng.integers(rng.choice([64, 600, len(data)]), size=4)] = rng.integers(256, size=4)
        path.write_bytes(data.tobytes())
        try:
            assert np.isfinite(read(path, end=5)[0]).all()
        except DiarizeError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)


def sparse_wav(path, rate, channels, size):
    header = struct.pack("<HHIIHH", 1, channels, rate, rate * channels % 2**32, channels, 8)
    with path.open("wb") as file:
        file.write(b"RIFF" + struct.pack("<I", size + 36) + b"WAVEfmt \x10\0\0\0" + header)
        file.write(b"data" + struct.pack("<I", size))
        file.truncate(44 + size)
    return path


CAPPED = """
import resource, sys
import av, soundfile, soxr
from diarize.audio import open_audio
from diarize.errors import DiarizeError
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (100 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        recording = open_audio(path)
    except DiarizeError as error:
        print(error)
    else:
        print(sum(map(len, recording.blocks())), recording.notices)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_limits_are_refused_on_opening_and_long_files_fit_under_a_memory_cap(tmp_path):
    liar = bytearray(make(tmp_path, "flac").read_bytes())
    liar[21:26] = bytes([liar[21] | 0x0F, 255, 255, 255, 255])  # 2**36 - 1 samples
    (tmp_path / "liar.flac").write_bytes(liar)
    late = [(0, SOUND[:16000]), (49 * 3600, SOUND[:16000])]
    cases = {
        sparse_wav(tmp_path / "long.wav", 8000, 1, 49 * 3600 * 8000): "limit of 48 hours",
        encode(tmp_path / "long.mkv", "pcm_s16le", late): "limit of 48 hours",
        sparse_wav(tmp_path / "wide.wav", 16000, 65, 6500): "65 channels",
        sparse_wav(tmp_path / "wider.wav", 16000, 60000, 60000): "60000 channels",
        sparse_wav(tmp_path / "slow.wav", 1, 1, 100_000): "rate of 1 Hz",
        sparse_wav(tmp_path / "fast.wav", 2_000_000_000, 1, 1000): "rate of 2000000000 Hz",
        sparse_wav(tmp_path / "hour.wav", 16000, 1, 3600 * 16000): f"{3600 * 16000} []",
        tmp_path / "liar.flac": f"{len(SOUND)} ['the file is truncated",
    }
    output = subprocess.check_output([sys.executable, "-c", CAPPED, *cases], text=True, timeout=100)
    for line, expected in zip(output.splitlines(), cases.values(), strict=True):
        assert expected in line


@pytest.mark.parametrize("channels", [2, 6, 11, 16])
@pytest.mark.parametrize("container", ["WAV", "WAVEX"])
def test_many_channels_in_a_file_that_was_never_closed(tmp_path, container, channels):
    sound = np.column_stack([babble(2, seed=seed) for seed in range(channels)])
    with soundfile.SoundFile(tmp_path / "a", "w", 16000, channels, format=container) as file:
        header = (tmp_path / "a").read_bytes()
        file.write(sound)
    (tmp_path / "b").write_bytes(header + sound.astype("<i2").tobytes())
    for channel in (None, channels):
        expected = read(sound, 16000, channel=channel)[0]
        np.testing.assert_array_equal(read(tmp_path / "b", channel=channel)[0], expected)
