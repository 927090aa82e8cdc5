"""Test signals, and files made of them."""

import av
import numpy as np

from diarize.audio import open_audio


def babble(seconds=5.3, rate=16000, seed=0):
    """16-bit tones below 3 kHz under a syllabic envelope: the same sound at any rate."""
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    tones = sum(np.sin(2 * np.pi * f * time + f) for f in rng.uniform(150, 3000, 6))
    return np.round(2000 * tones * np.sin(2 * np.pi * 1.7 * time) ** 2).astype(np.int16)


def read(source, rate=None, start=0, end=None, **options):
    with open_audio(source, rate, **options) as recording:
        blocks = list(recording.blocks(start, end))
    assert all(block.dtype == np.float32 and block.ndim == 1 for block in blocks)
    return np.concatenate([np.zeros(0, np.float32), *blocks]), recording.notices


def snr(samples, truth):
    length = min(len(samples), len(truth))
    error = samples[:length].astype(float) - truth[:length]
    return 10 * np.log10(np.sum(truth[:length].astype(float) ** 2) / np.sum(error**2 + 1e-30))


def encode(path, codec, pieces, rate=16000, video=False, **options):
    """Write (start in seconds, mono samples) pieces with FFmpeg's encoders."""
    with av.open(str(path), "w", **options) as container:
        normalised_log_mel = (
            container.add_stream("mpeg4", rate=5, width=32, height=32) if video else None
        )
        sound = container.add_stream(codec, rate=rate, layout="mono") if codec else None
        for _ in range(10 if video else 0):
            frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), format="rgb24")
            container.mux(normalised_log_mel.encode(frame))
        if video:
            container.mux(normalised_log_mel.encode(None))
        for start, samples in pieces:
            for first in range(0, len(samples), 1000):
                frame = av.AudioFrame.from_ndarray(
                    samples[None, first : first + 1000], layout="mono"
                )
                frame.sample_rate, frame.pts = rate, round(start * rate) + first
                container.mux(sound.encode(frame))
        if codec:
            container.mux(sound.encode(None))
    return path


def chatter(seconds, seed=0, rate=16000):
    """Noise in syllables of random length and loudness, so that no stretch is like another."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate)
    knots = np.cumsum(rng.uniform(0.04, 0.12, int(25 * seconds) + 2))
    envelope = 10 ** np.interp(np.arange(count) / rate, knots, rng.uniform(-1.5, 0, len(knots)))
    noise = np.convolve(rng.normal(size=count), [1, 2, 3, 2, 1], "same")
    return (0.03 * envelope * noise).astype(np.float32)


def read_channels(recording, start=0, end=None):
    with recording:
        return np.concatenate(list(recording.channel_blocks(start, end)))


def encode_tracks(path, sounds, codecs=None, languages=(), marks=()):
    """A track for each mono float sound at 16 kHz. ``marks`` are FFmpeg's dispositions."""
    with av.open(str(path), "w") as container:
        streams = [
            container.add_stream(codec, rate=16000, layout="mono")
            for codec in codecs or len(sounds) * ["flac"]
        ]
        for stream, language in zip(streams, languages, strict=False):
            stream.metadata["language"] = language
        for stream, mark in zip(streams, marks, strict=False):
            stream.disposition = getattr(av.stream.Disposition, mark).value if mark else 0
        for first in range(0, max(map(len, sounds)), 4000):
            for stream, sound in zip(streams, sounds, strict=True):
                if (piece := sound[None, first : first + 4000].astype(np.float32)).size:
                    frame = av.AudioFrame.from_ndarray(piece, format="flt", layout="mono")
                    frame.sample_rate, frame.pts = 16000, first
                    container.mux(stream.encode(frame))
        for stream in streams:
            container.mux(stream.encode(None))
    return path
