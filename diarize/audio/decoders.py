"""Choose a decoder from a file's content, never its name.

libsndfile loads in a fraction of FFmpeg's time, so it takes the plain, intact files.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from diarize.audio import headers
from diarize.audio.sndfile import open_sndfile
from diarize.audio.source import (
    DAMAGED,
    SHORT_AIFF,
    SHORT_WAV,
    UNFINISHED,
    NoSamples,
    Notify,
    Source,
    Track,
    truncated,
)
from diarize.audio.tags import Content

_FOR_SNDFILE = (*headers.CHUNKED, b"riff", b"fLaC", b"OggS", b"NIST", b"caff", b".snd")


def open_file(path: str, name: str, notify: Notify) -> list[Track]:
    claimed, content = None, Content.of(path)
    with content.open() as file:
        magic = file.read(4)
        if not magic and not content.start:
            raise NoSamples(f"{name}: is empty; check that it was saved or copied whole")
        plain = magic in _FOR_SNDFILE
        if magic in headers.CHUNKED and (chunk := headers.data_chunk(file)):
            if chunk.claimed < chunk.present and magic == b"FORM":
                notify(SHORT_AIFF)
            elif chunk.claimed < chunk.present:
                notify(SHORT_WAV)
                return _ffmpeg(content, name, notify, ignore_length=True)
            if chunk.claimed > chunk.present:
                notify(UNFINISHED)
        elif magic == b"OggS":
            state, plain = headers.ogg_state(file)
            if state != "intact":
                notify(f"the file is {state}; what decodes is used")
        elif magic == b"NIST":
            fields = headers.sphere_fields(file)
            coding = fields.get("sample_coding", "pcm")
            if "shorten" in coding and "law" in coding:
                from diarize.audio.shorten import open_shortened

                return [Track(partial(open_shortened, content, name, fields))]
            count = fields.get("sample_count", "")
            claimed = int(count) if count.isdecimal() and len(count) < 20 else None

    def rescue(first: int, rate: int) -> Iterator[np.ndarray]:
        for block in _ffmpeg(content, name, notify, rate=rate)[0].open().read(first):
            notify(DAMAGED)
            yield block

    source = open_sndfile(content, name, notify, rescue) if plain else None
    if source is None:
        return _ffmpeg(content, name, notify)
    checked = source if claimed is None else _expecting(source, claimed, notify)
    return [Track(lambda: checked)]


def _ffmpeg(content: Content, name: str, notify: Notify, **options: Any) -> list[Track]:
    from diarize.audio.ffmpeg import ffmpeg_tracks

    return ffmpeg_tracks(content, name, notify, **options)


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
