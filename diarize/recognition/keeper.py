"""One Whisper model, installed and loaded when it is first needed and then kept."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from diarize.settings.recognition import Recognition

if TYPE_CHECKING:
    from diarize.recognition.whisper import Whisper


class WhisperKeeper:
    """Any thread may use it. Making one imports nothing, since most runs recognise no words."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._installed: tuple[Recognition, list[str]] | None = None  # and its languages
        self._loaded: tuple[tuple[str, str], Whisper] | None = None  # by its weights and device

    def prepared(self, wanted: Recognition, say: Callable[[str], None], bar: bool) -> Recognition:
        """As ``models.prepared``, for options that all name one model. Only the first installs."""
        from diarize.recognition import devices, extra, models

        with self._lock:
            if self._installed is None:
                extra.require()
                devices.check(wanted.device)
                first = models.prepared(wanted, say, bar)
                self._installed = first, models.pinned(first).languages()
        first, known = self._installed
        wanted = replace(wanted, model=first.model, weights=first.weights, repaired=first.repaired)
        models.check_languages(wanted, known)
        return wanted

    def load(self, wanted: Recognition, cores: int, workers: int = 1) -> "Whisper":
        """The model that ``prepared`` chose. The first call shares the cores among ``workers``."""
        from diarize.recognition import heap, models

        with self._lock:
            if self._loaded is None or self._loaded[0] != (wanted.weights, wanted.device):
                self._loaded, model = None, models.pinned(wanted)
                from diarize.recognition.whisper import Whisper

                heap.release_freed()
                whisper = Whisper(model, wanted.device, workers, max(1, cores // workers))
                self._loaded = (wanted.weights, wanted.device), whisper
            return self._loaded[1]
