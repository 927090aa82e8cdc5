"""Valid files as recorders, taggers and people leave them."""

import io
import subprocess

import numpy as np
import pytest
import soundfile

from diarize.audio import open_audio
from diarize.errors import DiarizeError
from tests import needs
from tests.audio.signals import babble, chatter, encode, read, snr

SOUND = babble()
CLEAN = read(SOUND, 16000)[0]


def id3(size, footer=False):
    length = bytes(size >> shift & 127 for shift in (21, 14, 7, 0))
    head = b"\4\0" + (b"\x10" if footer else b"\0") + length
    return b"ID3" + head + np.random.default_rng(0).bytes(size) + footer * (b"3DI" + head)


def ape(size):
    fields = b"APETAGEX" + (2000).to_bytes(4, "little") + (size + 32).to_bytes(4, "little")
    return fields + b"\1\0\0\0\0\0\0\xa0" + bytes(8) + size * b"x" + fields + bytes(16)


@pytest.mark.parametrize("codec", ["libopus", "libvorbis", "flac", "libspeex"])
@pytest.mark.parametrize("gap", [0.6, 5])
def test_a_gap_in_an_ogg_stream_becomes_silence(tmp_path, codec, gap):
    sound = chatter(14)
    soundfile.write(tmp_path / "a.wav", sound, 16000)
    path = tmp_path / "a.ogg"
    jump = f"asetpts='PTS+gte(T,4)*{gap}/TB'"
    command = [needs.tool("ffmpeg"), "-v", "error", "-i", tmp_path / "a.wav", "-af", jump]
    subprocess.run([*command, "-c:a", codec, path], check=True)
    samples, notices = read(path)
    assert len(samples) / 16000 == pytest.approx(14 + gap, abs=0.1)
    late = np.abs(samples[round((8 + gap) * 16000) :][:64000]).reshape(-1, 800).mean(axis=1)
    true = np.abs(sound[8 * 16000 :][:64000]).reshape(-1, 800).mean(axis=1)
    assert np.corrcoef(late, true)[0, 1] > 0.8
    assert len(notices) == 1 and "timestamps skip" in notices[0] and "--gaps-of" in notices[0]


@pytest.mark.parametrize(
    "tags", [id3(1_500_000), id3(99, True) + id3(2000) + bytes(70), ape(1_200_000)], ids=range(3)
)
@pytest.mark.parametrize(
    "kind",
    [
        *("flac flac", "wav pcm_s16le", "aiff pcm_s16be", "mp3 libmp3lame", "aac aac", "m4a aac"),
        *("opus libopus", "webm libopus", "wv wavpack"),
    ],
)
def test_tags_before_any_format_change_nothing(tmp_path, kind, tags):
    container, codec = kind.split()
    path = encode(tmp_path / f"a.{container}", codec, [(0, SOUND[:20000])])
    (tmp_path / "b").write_bytes(tags + path.read_bytes())
    samples, notices = read(tmp_path / "b")
    np.testing.assert_array_equal(samples, read(path)[0])
    assert notices == []


def test_a_tag_alone_is_not_audio(tmp_path):
    for data in (id3(5000), id3(5000)[:3000]):
        (tmp_path / "a.mp3").write_bytes(data)
        with pytest.raises(DiarizeError, match="not audio"):
            read(tmp_path / "a.mp3")


@pytest.mark.parametrize(
    "between",
    [b"", b"TAG" + 125 * b"x", ape(500) + b"TAG" + bytes(125), id3(200_000)],
    ids=range(4),
)
@pytest.mark.parametrize("kind", ["mp3 libmp3lame", "aac aac"])
def test_joined_files_are_read_whole_and_not_called_damaged(tmp_path, kind, between):
    container, codec = kind.split()
    sounds = [np.concatenate([np.zeros(88200, np.int16), babble(1, 44100)]), babble(4, 44100)]
    parts = [encode(tmp_path / f"{n}.{container}", codec, [(0, sounds[n])], 44100) for n in (0, 1)]
    (tmp_path / "both").write_bytes(between.join(part.read_bytes() for part in parts))
    samples, notices = read(tmp_path / "both")
    assert len(samples) / 16000 == pytest.approx(7, abs=0.15)
    assert notices == []


@pytest.mark.parametrize(
    ("magic", "speech", "comfort_noise"),
    [(b"#!AMR\n", (7, 31), 8), (b"#!AMR-WB\n", (2, 32), 9)],
)
def test_the_pauses_of_an_amr_note_are_silence_and_no_damage(
    tmp_path, magic, speech, comfort_noise
):
    def frame(kind, size):
        return bytes([kind << 3 | 4]) + rng.bytes(size)

    rng = np.random.default_rng(0)
    talk = b"".join(frame(*speech) for _ in range(50))
    pause = frame(comfort_noise, 5) + 9 * frame(15, 0)
    (tmp_path / "a.amr").write_bytes(magic + talk + pause + talk + 10 * pause + talk + pause)
    samples, notices = read(tmp_path / "a.amr")
    assert len(samples) == 5.4 * 16000 and notices == []
    assert np.abs(samples[37000:65000]).max() < 1e-6 < samples[68000:82000].std()

    damaged = frame(12, 0)  # no such type
    (tmp_path / "b.amr").write_bytes(magic + talk + damaged + talk)
    samples, notices = read(tmp_path / "b.amr")
    assert len(samples) == 101 * 320 and "damaged" in notices[0]


def test_a_late_sound_gets_a_notice_with_the_shift(tmp_path):
    _, notices = read(encode(tmp_path / "a.mkv", "pcm_s16le", [(1.5, SOUND)], video=True))
    assert len(notices) == 1 and "starts 1.5 s into" in notices[0] and "--shift 1.5" in notices[0]
    assert read(encode(tmp_path / "b.mkv", "pcm_s16le", [(1.5, SOUND)]))[1] == []


@pytest.mark.parametrize("kind", ["wav pcm_s16le", "m4a alac"])
def test_an_open_file_is_read_from_where_it_stands_and_left_open(tmp_path, kind):
    container, codec = kind.split()
    path = encode(tmp_path / f"a.{container}", codec, [(0, SOUND)])
    memory = io.BytesIO(b"preamble" + path.read_bytes())
    memory.seek(8)
    with path.open("rb") as file:
        for source in (file, memory):
            np.testing.assert_array_equal(read(source)[0], CLEAN)
            assert not source.closed


def test_an_unusable_open_file_gets_one_line(tmp_path):
    path = encode(tmp_path / "a.wav", "pcm_s16le", [(0, SOUND)])
    written, closed = io.BytesIO(), io.BytesIO(b"x")
    written.write(path.read_bytes())
    closed.close()
    with path.open() as text, path.open("ab") as output:
        for source, cause in [
            (text, r"a\.wav: is open as text"),
            (output, r"a\.wav: cannot be read"),
            (closed, "closed file"),
            (written, "rewind"),
            (io.BytesIO(), "file object: is empty"),
        ]:
            with pytest.raises(DiarizeError, match=cause):
                open_audio(source)


@pytest.mark.parametrize("kind", ["wav pcm_s16le", "m4a aac", "mkv flac", "opus libopus"])
def test_a_sample_holds_the_sound_at_evenly_spread_times(tmp_path, kind):
    container, codec = kind.split()
    sound = babble(40)
    with open_audio(encode(tmp_path / f"a.{container}", codec, [(0, sound)])) as recording:
        excerpts = list(recording.sample(4, 34, 3, 1))
    assert recording.notices == []
    assert [start for start, _ in excerpts] == [4, 14, 24]
    for start, excerpt in excerpts:
        assert excerpt.shape == (16000, 1)
        assert snr(excerpt[:, 0], sound[int(start) * 16000 :] / 32768) > 10
