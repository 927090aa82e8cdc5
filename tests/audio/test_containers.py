import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile

from diarize.audio import open_audio
from diarize.errors import DiarizeError
from tests import needs
from tests.audio.signals import babble, encode, read, snr

SOUND = babble()
CLEAN = read(SOUND, 16000)[0]


def test_the_clean_signal_is_the_samples_over_full_scale():
    np.testing.assert_allclose(CLEAN, SOUND / 32768, atol=1e-4)


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize(
    "kind",
    [
        *("WAV PCM_16", "WAV PCM_24", "WAV PCM_32", "WAV FLOAT", "WAV DOUBLE", "WAVEX PCM_24"),
        *("RF64 PCM_16", "W64 PCM_16", "FLAC PCM_16", "AIFF PCM_16", "CAF ALAC_16", "AU PCM_16"),
        *("NIST PCM_16", "mkv flac", "mkv pcm_s16le", "m4a alac", "mov pcm_s16be"),
    ],
)
def test_lossless_containers_give_identical_samples_whole_and_in_part(tmp_path, kind, rate):
    container, coding = kind.split()
    sound, path = babble(rate=rate), tmp_path / f"a.{container}"
    if container.islower():
        encode(path, coding, [(0, sound)], rate)
    else:
        samples = sound / 32768 if coding in ("FLOAT", "DOUBLE") else sound
        soundfile.write(path, samples, rate, coding, format=container)
    for extent in ({}, {"start": 3.21, "end": 4.5}, {"start": 99}):
        samples, notices = read(path, **extent)
        np.testing.assert_array_equal(samples, read(sound, rate, **extent)[0])
        assert notices == []


@pytest.mark.parametrize(
    "kind",
    [
        *("WAV PCM_U8", "WAV ULAW", "WAV ALAW", "WAV IMA_ADPCM", "OGG VORBIS", "OGG OPUS"),
        *("MP3 MPEG_LAYER_III", "mp3 libmp3lame", "m4a aac", "mp4 aac", "webm libopus"),
    ],
)
def test_lossy_codings_keep_the_sound_and_its_timing(tmp_path, capfd, kind):
    container, coding = kind.split()
    path = tmp_path / f"a.{container}"
    rate = 44100 if container == "mp3" else 16000  # below 32 kHz PyAV 19 writes a wrong delay
    sound = babble(rate=rate)
    if container.islower():
        encode(path, coding, [(0, sound)], rate, video=container == "mp4")
    else:
        soundfile.write(path, sound, rate, coding, format=container)
    (samples, notices), (clean, _) = read(path), read(sound, rate)
    assert snr(samples, clean) > 10  # one sample late would be under 5 dB
    assert len(samples) == pytest.approx(len(clean), abs=1100)
    assert notices == []
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("coding", ["pcbe", "pcle", "ulaw", "alaw"])
def test_every_sphere_file_decodes_to_its_wav(coding):
    paths = sorted(needs.shared("formats").glob(f"*{coding}*.sph"))
    assert paths
    for path in paths:
        wav = path.with_name(path.stem.removesuffix("_shn") + ".wav")
        for channel in (None, soundfile.info(wav).channels):
            samples, notices = read(path, channel=channel)
            expected, expected_notices = read(wav, channel=channel)
            np.testing.assert_array_equal(samples, expected)
            assert notices == expected_notices


@pytest.mark.parametrize(
    "name",
    [
        "A.WAV",
        "a.mp3",
        "a.raw",
        "a",
        "v1.2 réunion 会議.wav",
        "data:a%d.txt",
        os.fsdecode(b"\xe9.au"),
    ],
)
@pytest.mark.parametrize("container", ["wav", "matroska"])
def test_the_name_does_not_matter(tmp_path, name, container):
    path = encode(tmp_path / "made", "pcm_s16le", [(0, SOUND)], format=container)
    np.testing.assert_array_equal(read(path.rename(tmp_path / name))[0], CLEAN)


@pytest.mark.parametrize("container", ["mkv", "m4a"])
def test_tags_in_a_legacy_code_page_are_harmless(tmp_path, container):
    path = encode(tmp_path / f"a.{container}", "alac", [(0, SOUND)])
    data = path.read_bytes()
    assert b"Lavf" in data  # the encoder's tag
    path.write_bytes(data.replace(b"Lavf", b"\xe9t\xe9!"))
    np.testing.assert_array_equal(read(path)[0], CLEAN)


def test_standard_input_can_be_read_twice_and_leaves_nothing(tmp_path):
    path = encode(tmp_path / "a.m4a", "alac", [(0, SOUND)])
    script = (
        "import sys; from diarize.audio import open_audio; recording = open_audio('-')\n"
        "sys.stdout.buffer.writelines([*recording.blocks(), *recording.blocks()])"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, "-c", script], input=path.read_bytes(), env=environment
    )
    assert output == 2 * CLEAN.tobytes()
    assert list(tmp_path.iterdir()) == [path]


def test_a_named_pipe(tmp_path):
    data = encode(tmp_path / "a.flac", "flac", [(0, SOUND)]).read_bytes()
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[data], daemon=True).start()
    np.testing.assert_array_equal(read(tmp_path / "pipe")[0], CLEAN)


def test_plain_files_load_neither_ffmpeg_nor_scipy(tmp_path):
    soundfile.write(tmp_path / "a.ogg", SOUND, 48000, "OPUS")
    script = (
        "import sys; from diarize.audio import open_audio; list(open_audio(sys.argv[1]).blocks())\n"
        "print({'av', 'scipy'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.ogg"], text=True)
    assert output == "set()\n"


def test_a_late_start_and_a_pause_in_a_video_keep_times_true(tmp_path):
    pieces = [(1, SOUND[:16000]), (4, SOUND[16000:32000])]
    samples, _ = read(encode(tmp_path / "a.mkv", "pcm_s16le", pieces, video=True))
    truth = np.concatenate([np.zeros(16000), CLEAN[:16000], np.zeros(32000), CLEAN[16000:32000]])
    np.testing.assert_allclose(samples, truth, atol=1e-4)


@pytest.mark.parametrize("coding", ["OPUS", "VORBIS"])
def test_chained_ogg_streams_are_all_read(tmp_path, coding):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.ogg", SOUND, 16000, coding)
    both = tmp_path / "both.ogg"
    both.write_bytes((tmp_path / "a.ogg").read_bytes() + (tmp_path / "b.ogg").read_bytes())
    assert len(read(both)[0]) == pytest.approx(2 * len(SOUND), abs=1600)


def test_a_change_of_rate_in_mid_file(tmp_path):
    parts = [encode(tmp_path / f"{r}.aac", "aac", [(0, babble(3, r))], r) for r in (16000, 44100)]
    both = tmp_path / "both.aac"
    both.write_bytes(b"".join(part.read_bytes() for part in parts))
    assert len(read(both)[0]) == pytest.approx(6 * 16000, abs=4000)


def test_a_video_without_sound_says_so(tmp_path):
    with pytest.raises(DiarizeError, match=r"a\.mp4: the video has no audio track"):
        open_audio(encode(tmp_path / "a.mp4", None, [], video=True))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Minutes of the meeting\n" * 200, "not audio"),
        (np.random.default_rng(0).bytes(50_000), "not audio"),
        (b"RIFF\0\0\0\0WAVE", "not audio"),
        (b"OggS", "not audio"),
        (b"fLaC", "not audio"),
        (b"NIST_1A\n   1024\n", "not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not audio"),
    ],
    ids=range(8),
)
def test_what_is_not_audio_gets_one_line(tmp_path, capfd, content, cause):
    soundfile.write(tmp_path / "other.wav", SOUND, 16000)
    (tmp_path / "a.mp3").write_bytes(content)
    with pytest.raises(DiarizeError, match=rf"a\.mp3: .*{cause}"):
        read(tmp_path / "a.mp3")
    assert capfd.readouterr() == ("", "")


def test_a_missing_file_a_folder_and_a_header_alone(tmp_path):
    soundfile.write(tmp_path / "bare.wav", SOUND[:0], 16000)
    for name, cause in [
        ("gone.wav", "no such file"),
        ("", "is a folder"),
        ("bare.wav", "no audio"),
    ]:
        with pytest.raises(DiarizeError, match=cause):
            read(tmp_path / name)
