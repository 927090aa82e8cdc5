"""A stream's channels: as evidence for its lines, and kept for the result of a whole file."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from diarize.audio import RATE, Recording, open_audio
from diarize.audio.source import Notify, Source
from diarize.frontend.microphones import places
from diarize.frontend.observations import Observations
from diarize.live.steps import Ear, Heard, Step
from diarize.settings.sections import MicrophoneSettings
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.frontend.microphones.layout import Close
    from diarize.live.sides import Sides

_SPARE_BYTES = 1 << 29  # of the temporary folder are left free, not least for the mix's features


class PlacingEar:
    """An ear on the mix, whose steps each get the close microphone that they were spoken into."""

    def __init__(self, ear: Ear, settings: MicrophoneSettings) -> None:
        self._ear = ear
        self._weight = settings.weight if settings.use == "places" else 0.0
        self._samples = 0
        self._sides: Sides | None = None
        self._levels: weakref.WeakKeyDictionary[Step, np.ndarray] = weakref.WeakKeyDictionary()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ear, name)

    def compare(self, channels: np.ndarray) -> None:
        """Take (samples, channels) at 16 kHz, before ``hear`` gets their mix."""
        if self._sides is None and self._weight and (channels != channels[:, :1]).any():
            from diarize.live.sides import Sides

            self._sides = Sides(channels.shape[1], self._samples / RATE)
        if self._sides is not None:
            self._sides.add(channels)
        self._samples += len(channels)

    def hear(self, samples: np.ndarray) -> Heard:
        heard = self._ear.hear(samples)
        if self._sides is not None:
            for step in (*heard.settled, *heard.open):
                self._levels[step] = self._sides.during(step.start, step.end)
        return heard

    def observe(self, steps: Sequence[Step]) -> Observations:
        observations = self._ear.observe(steps)
        if self._sides is None or (close := self._sides.close) is None:
            return observations
        where = places.of_close(self._sources(close, steps), len(close.channels))
        return places.joined(observations, where, self._weight)

    def recut(self, turns: list[Turn]) -> list[Turn]:
        return turns if self._sides is None else self._sides.recut(turns)

    def _sources(self, close: "Close", steps: Sequence[Step]) -> np.ndarray:
        from diarize.live.sides import source

        return np.array([source(close, self._levels.get(step, np.zeros(0))) for step in steps])


class Spool:
    """The channels in a temporary file. If there is no room, it gives up with a notice."""

    def __init__(self, channels: int, notify: Notify) -> None:
        self._channels, self._notify, self._frames = channels, notify, 0
        self._file: Any = None
        self._close: Callable[[], object] = lambda: None
        self._differ = self._failed = False

    def add(self, samples: np.ndarray) -> None:
        """(samples, channels) of float32 at 16 kHz."""
        self._differ = self._differ or bool((samples != samples[:, :1]).any())
        if not self._failed and not self._write(samples):
            self._failed = True
            self._close()
        if self._failed and self._differ:
            self._notify(
                "there is no room to keep the channels apart, so the result is that of their mix; "
                "set TMPDIR to a folder with room"
            )
        self._frames += len(samples)

    def _write(self, samples: np.ndarray) -> bool:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                self._close = weakref.finalize(self, self._file.close)
            room = shutil.disk_usage(tempfile.gettempdir()).free > _SPARE_BYTES
            return room and self._file.write(samples.tobytes()) == samples.nbytes
        except OSError:
            return False

    def recording(self) -> Recording | None:
        """None if there is no more to it than the mix."""
        if self._failed or not self._differ:
            return None
        return open_audio(Source(RATE, self._channels, self._frames / RATE, self._read))

    def _read(self, first: int) -> Iterator[np.ndarray]:
        size = 4 * self._channels
        for start in range(first, self._frames, RATE):
            self._file.seek(start * size)
            samples = np.frombuffer(bytearray(self._file.read(RATE * size)), np.float32)
            yield samples.reshape(-1, self._channels)
