"""Choose a decoder from a file's content, never its name.

libsndfile loads in a fraction of FFmpeg's time, so it takes the plain, intact files.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from diarize.audio import headers
from diarize.audio.sndfile import open_sndfile
from diarize.audio.source import DAMAGED, UNFINISHED, Notify, Source, truncated
from diarize.errors import DiarizeError

_CHUNKED = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM")
_FOR_SNDFILE = (*_CHUNKED, b"riff", b"fLaC", b"OggS", b"NIST", b"caff", b".snd")


def open_file(path: str, name: str, notify: Notify) -> Source:
    claimed = None
    with open(path, "rb") as file:
        magic = file.read(4)
        if not magic:
            raise DiarizeError(f"{name}: is empty; check that it was saved or copied whole")
        plain = magic in _FOR_SNDFILE
        if magic in _CHUNKED and (chunk := headers.data_chunk(file)):
            if chunk.claimed < chunk.present and magic == b"FORM":
                # Only for WAV can a decoder be told to ignore the length.
                notify("the file holds more than its AIFF header gives; the rest may be left out")
            elif chunk.claimed < chunk.present:
                notify("the header gives too short a length; the file is read to its end")
                return _ffmpeg(path, name, notify, ignore_length=True)
            if chunk.claimed > chunk.present:
                notify(UNFINISHED)
        elif magic == b"OggS":
            state = headers.ogg_state(file)
            plain = state in ("intact", "truncated")
            if state in ("truncated", "damaged"):
                notify(f"the file is {state}; what decodes is used")
        elif magic == b"NIST":
            fields = headers.sphere_fields(file)
            coding = fields.get("sample_coding", "pcm")
            if "shorten" in coding and "law" in coding:
                from diarize.audio.shorten import open_shortened

                return open_shortened(path, name, fields)
            count = fields.get("sample_count", "")
            claimed = int(count) if count.isdecimal() and len(count) < 20 else None

    def rescue(first: int, rate: int) -> Iterator[np.ndarray]:
        for block in _ffmpeg(path, name, notify, rate=rate).read(first):
            notify(DAMAGED)
            yield block

    source = open_sndfile(path, name, notify, rescue) if plain else None
    if source is None:
        return _ffmpeg(path, name, notify)
    return source if claimed is None else _expecting(source, claimed, notify)


def _ffmpeg(path: str, name: str, notify: Notify, **options: Any) -> Source:
    from diarize.audio.ffmpeg import open_ffmpeg

    return open_ffmpeg(path, name, notify, **options)


def _expecting(source: Source, frames: int, notify: Notify) -> Source:
    """libsndfile takes a SPHERE file's length from its size, and so misses a truncation."""

    def read(first: int) -> Iterator[np.ndarray]:
        # Some corpora count the samples of all channels together.
        counts = {frames, frames // source.channels}
        present = round((source.duration or 0) * source.rate)
        if present < frames and present not in counts:
            notify(truncated(present / source.rate, frames / source.rate))
        return source.read(first)

    return replace(source, read=read)
