"""One front end at work on one excerpt of a recording, which may be read more than once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diarize.audio import RATE, Recording
from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings
from diarize.turns import Span

Spans = Sequence[Span] | None
Extractor = Callable[[Iterable[np.ndarray], Settings, Spans, Spans, int], Observations]


@dataclass(eq=False)
class FrontEnd:
    recording: Recording
    extractor: Extractor
    settings: Settings
    excerpt: tuple[float, float | None]
    given: Spans
    within: Spans
    jobs: int
    advance: Callable[[float], object]
    mix: Callable[[], Observations] | None = None  # of all the channels, if already extracted
    samples: int = 0  # in the excerpt, once it has been read
    share: float = 1.0  # of the progress, for each pass over the audio

    def extract(self, signal: Iterable[np.ndarray]) -> Observations:
        return self.extractor(signal, self.settings, self.given, self.within, self.jobs)

    def extract_mix(self, channels: Sequence[int] | None = None) -> Observations:
        if self.mix and (channels is None or len(channels) == self.recording.channels):
            return self.mix()
        return self.extract(self._with_progress(self._only(channels).blocks(*self.excerpt)))

    def channel_blocks(self, channels: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        return self._with_progress(self._only(channels).channel_blocks(*self.excerpt))

    def _only(self, channels: Sequence[int] | None) -> Recording:
        return self.recording if channels is None else self.recording.only(channels)

    def _with_progress(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        self.samples = 0
        for block in blocks:
            self.samples += len(block)
            self.advance(self.share * len(block) / RATE)
            yield block
