"""The default front end on a stream: its frames a hop at a time, and the steps of the newest."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diarize.audio import RATE
from diarize.frontend import blocks, cepstral, detectors
from diarize.frontend.frames import MARGIN, Frames, of_chunk
from diarize.frontend.mfcc import BANDS, FRAME_SECONDS, HOP
from diarize.frontend.observations import Observations
from diarize.frontend.voice.network import STRIDE
from diarize.live.steps import Speech, Step, StepUpdate, firsts
from diarize.settings.sections import FeatureSettings, Settings

_UNSETTLED = 48  # frames at the end, whose embeddings still lack what follows them
_HISTORY_FRAMES = 1400  # frames, in which confident speech may confirm a weak detection
_OPEN = 1.0  # seconds at the end in which steps may still change
_LEVEL_SECONDS = 30
_MAX_BOOST, _LEVEL_DECAY = 4, 0.993  # as for a whole file; the second is per second
_SAMPLED, _SAMPLE_EVERY = 2000, 10  # frames of speech that tell the bandwidth


class _Bands(Frames):
    """Steps keep their bands, as which of them hold sound is known only in time."""

    def transform(self, settings: FeatureSettings) -> np.ndarray:
        return np.eye(BANDS, dtype=np.float32)


class CepstralFrontEnd:
    hop, max_latency = 1.0, 20.0

    def __init__(self, settings: Settings) -> None:
        self._settings = replace(settings, speech=cepstral.with_available_detector(settings.speech))
        self._audio = np.zeros(MARGIN, np.float32)  # from a margin before the unsettled frames
        self._frames = self._of(np.zeros(MARGIN + STRIDE * HOP, np.float32), 1.0)
        self._sample = self._frames.bands[:0], self._frames.loudness[:0]
        self._first = self._settled = 0  # the first frame that is kept, and that may change
        self._levels: deque[tuple[int, float]] = deque()
        self._loudest = 1e-6
        self._speech: deque[Speech] = deque([(-1.0, -1.0, 0)])  # of the settled steps

    def push(self, samples: np.ndarray) -> StepUpdate:
        self._advance(samples)
        offset, now = FRAME_SECONDS * self._first, FRAME_SECONDS * len(self._frames.speech)
        _, edge, track = self._speech[-1]
        within = [(max(edge - offset, now - 4 * _OPEN, 0), now)]
        found = cepstral.observe(_Bands(**vars(self._frames)), self._settings, within=within)
        assert found.seconds is not None
        restart, steps = self._settings.blocks.restart_after_silence, []
        starts = np.rint(found.spans[:, 0] / FRAME_SECONDS)
        paused = restart & blocks.paused(blocks.frame_weights(self._frames), starts)
        for index, (start, end) in enumerate((offset + found.spans).round(2).tolist()):
            track += restart and start > edge
            rows = found.values[found.bounds[index] : found.bounds[index + 1]]
            embedding = None if found.embeddings is None else found.embeddings[index]
            seconds = float(found.seconds[index])
            steps.append(Step(start, edge := end, track, rows, seconds, paused[index], embedding))
        # A step whose start is about to leave ``within`` cannot wait any longer.
        count = sum(
            s.end <= offset + now - _OPEN or s.start < offset + now - 3 * _OPEN for s in steps
        )
        speech = [(step.start, step.end, step.track) for step in steps]
        self._speech.extend(speech[:count])
        while self._speech[0][1] < self._speech[-1][1] - self.max_latency - _OPEN:
            self._speech.popleft()
        self._sample_from(steps[:count] if len(self._sample[0]) > 20 else steps)
        return StepUpdate(steps[:count], steps[count:], [*self._speech, *speech[count:]])

    def observe(self, steps: Sequence[Step]) -> Observations:
        sample = Frames(*self._sample, np.zeros_like(self._sample[1]), self._frames.voices)
        empty = cepstral.observe(sample, self._settings, given=[])
        rows, first = np.concatenate([step.rows for step in steps]), firsts(steps)
        cepstra = rows[:, -BANDS:] @ sample.transform(self._settings.features)
        return replace(
            empty,
            values=np.hstack([rows[:, :-BANDS], cepstra]),
            bounds=np.cumsum([0, *(len(step.rows) for step in steps)]),
            first=first,
            spans=np.array([(step.start, step.end) for step in steps]),
            embeddings=np.array([step.embedding for step in steps]) if empty.embedded else None,
            seconds=np.array([step.seconds for step in steps]),
            paused=first | [step.paused for step in steps],
        )

    def _advance(self, samples: np.ndarray) -> None:
        """Compute the unsettled frames again, with the new ones."""
        self._audio = np.concatenate([self._audio, samples])
        gain, count = self._gain(samples), (len(self._audio) - MARGIN) // (STRIDE * HOP) * STRIDE
        if not count:
            return
        old, new = self._frames, self._of(self._audio[: MARGIN + count * HOP], gain)
        end = self._settled - self._first
        start = max(end - _HISTORY_FRAMES, 0)
        voices = None
        if old.voices is not None and new.voices is not None:
            voices = np.concatenate([old.voices[start // STRIDE : end // STRIDE], new.voices])
        self._frames = Frames(
            np.concatenate([old.bands[start:end], new.bands]),
            np.concatenate([old.loudness[start:end], new.loudness]),
            np.concatenate([old.speech[start:end], new.speech]),
            voices,
        )
        done = max(count - _UNSETTLED, 0)
        self._first, self._settled = self._first + start, self._settled + done
        self._audio = self._audio[done * HOP :]

    def _of(self, audio: np.ndarray, gain: float) -> Frames:
        settings = self._settings
        return of_chunk(audio, gain, settings.speech, settings.features, after=0)

    def _gain(self, samples: np.ndarray) -> float:
        """For the detector, from the last half minute. A long pause is not raised to speech."""
        self._levels.append((self._settled, detectors.level(samples) if len(samples) else 0.0))
        while self._levels[0][0] < self._settled - _LEVEL_SECONDS / FRAME_SECONDS:
            self._levels.popleft()
        levels = sorted(level for _, level in self._levels)
        audible = [level for level in levels if level >= 0.01 * levels[-1]]
        level = audible[int(0.8 * len(audible))]
        self._loudest = max(self._loudest * _LEVEL_DECAY ** (len(samples) / RATE), level, 1e-6)
        return detectors.SPEECH_LEVEL / max(level, self._loudest / _MAX_BOOST)

    def _sample_from(self, steps: Sequence[Step]) -> None:
        if steps:
            edges = np.rint([(s.start / FRAME_SECONDS, s.end / FRAME_SECONDS) for s in steps])
            chosen = np.concatenate(
                [np.arange(a, b, _SAMPLE_EVERY) for a, b in edges.astype(int) - self._first]
            )
            self._sample = (
                np.concatenate([self._sample[0], self._frames.bands[chosen]])[-_SAMPLED:],
                np.concatenate([self._sample[1], self._frames.loudness[chosen]])[-_SAMPLED:],
            )
