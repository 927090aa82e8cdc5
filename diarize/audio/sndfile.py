"""Decoding with libsndfile."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import soundfile

from diarize.audio.source import (
    MAX_SECONDS,
    UNFINISHED,
    Notify,
    Source,
    check_layout,
    skip,
    too_long,
)
from diarize.audio.tags import Content

_UNKNOWN_LENGTH = 2**62


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file: slow, and an error in a damaged one."""

    def __init__(self, content: Content) -> None:
        # A Python file is slower, but libsndfile starts only a few formats in mid-file.
        super().__init__(content.open() if content.start else content.descriptor())

    def close(self) -> None:
        super().close()
        if not isinstance(self.name, int):
            self.name.close()

    def second(self) -> np.ndarray:
        """The next second, or what is left."""
        if self.subtype != "PCM_16":
            return self.read(self.samplerate, dtype="float32", always_2d=True)
        # NumPy converts several times as fast as libsndfile, to the same values.
        samples = self.read(self.samplerate, dtype="int16", always_2d=True)
        return np.multiply(samples, np.float32(2**-15), dtype=np.float32)

    def seekable(self) -> bool:
        return False


def open_sndfile(
    content: Content, name: str, notify: Notify, rescue: Callable[[int, int], Iterator[np.ndarray]]
) -> Source | None:
    """None if libsndfile cannot open the file. ``rescue(frame, rate)`` goes on where it fails."""
    try:
        header = _Sequential(content)
    except soundfile.LibsndfileError:
        return None
    with header:
        rate, channels, frames = header.samplerate, header.channels, header.frames
        if header.subtype.startswith("MPEG"):
            return None  # libsndfile guesses the length, and its MP3 decoder prints
        check_layout(name, rate, channels)
        if frames > MAX_SECONDS * rate and _reaches(header, MAX_SECONDS * rate):
            raise too_long(name)
        if header.format in ("AU", "CAF", "W64") and "(should be" in header.extra_info:
            notify(UNFINISHED)  # libsndfile corrects the length, and says so only in its log
        can_seek = soundfile.SoundFile.seekable(header)  # not in GSM and some ADPCM
        # A lossy decoder that starts in the middle gives slightly different samples.
        exact_seek = header.format != "OGG" and header.subtype.startswith(
            ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
        )
    known = frames < _UNKNOWN_LENGTH

    def decode(position: int) -> Iterator[np.ndarray]:
        try:
            with _Sequential(content) as file:
                if position:
                    file.seek(position)
                while len(block := file.second()):
                    position += len(block)
                    yield block
            if position >= frames or not known:
                return
        except soundfile.LibsndfileError:
            pass
        yield from rescue(position, rate)

    def read(first: int) -> Iterator[np.ndarray]:
        return decode(min(first, frames)) if exact_seek else skip(decode(0), first)

    def read_approximate(first: int) -> Iterator[np.ndarray]:
        with suppress(soundfile.LibsndfileError), _Sequential(content) as file:
            file.seek(first)
            while len(block := file.second()):
                yield block

    rough = read_approximate if can_seek else read
    duration = frames / rate if frames <= MAX_SECONDS * rate else None
    return Source(rate, channels, duration, read, None if exact_seek else rough)


def _reaches(file: soundfile.SoundFile, frame: int) -> bool:
    """Whether the audio really goes that far: a header may claim anything."""
    try:
        return file.seek(frame) == frame and len(file.read(1)) == 1
    except soundfile.LibsndfileError:
        return False
