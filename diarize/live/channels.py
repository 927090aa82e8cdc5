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
from diarize.live.steps import Step, StepUpdate, StreamingFrontEnd
from diarize.settings.sections import MicrophoneSettings
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.frontend.microphones.close_talk import CloseMicrophones
    from diarize.live.channel_activity import ChannelActivity

_SPARE_BYTES = 1 << 29  # of the temporary folder are left free, not least for the mix's features


class MultichannelFrontEnd:
    """A front end on the mix, whose steps each get the close microphone of their speaker."""

    def __init__(self, front_end: StreamingFrontEnd, settings: MicrophoneSettings) -> None:
        self._front_end = front_end
        self._weight = settings.weight if settings.use == "places" else 0.0
        self._samples = 0
        self._activity: ChannelActivity | None = None
        self._levels: weakref.WeakKeyDictionary[Step, np.ndarray] = weakref.WeakKeyDictionary()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._front_end, name)

    def compare(self, channels: np.ndarray) -> None:
        """Take (samples, channels) at 16 kHz, before ``push`` gets their mix."""
        if self._activity is None and self._weight and (channels != channels[:, :1]).any():
            from diarize.live.channel_activity import ChannelActivity

            self._activity = ChannelActivity(channels.shape[1], self._samples / RATE)
        if self._activity is not None:
            self._activity.add(channels)
        self._samples += len(channels)

    def push(self, samples: np.ndarray) -> StepUpdate:
        update = self._front_end.push(samples)
        if self._activity is not None:
            for step in (*update.settled, *update.open):
                self._levels[step] = self._activity.during(step.start, step.end)
        return update

    def observe(self, steps: Sequence[Step]) -> Observations:
        observations = self._front_end.observe(steps)
        if self._activity is None or (close := self._activity.close) is None:
            return observations
        where = places.of_close(self._sources(close, steps), len(close.channels))
        return places.add_evidence(observations, where, self._weight)

    def recut(self, turns: list[Turn]) -> list[Turn]:
        return turns if self._activity is None else self._activity.recut(turns)

    def _sources(self, close: "CloseMicrophones", steps: Sequence[Step]) -> np.ndarray:
        from diarize.live.channel_activity import source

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
