"""The front ends for a recording that is diarized many times, with different settings.

    audio --decoding, networks--> features --thresholds, averages--> observations
                                  on disk                            the last ones, in memory

Each is kept under the settings that it depends on, so the result is that of a run without a cache.
The channels' average is known by the recording's key, and is not even decoded again. A signal that
was made from several microphones is known by its samples.
"""

import hashlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from diarize.audio import RATE, Recording
from diarize.cache import Arrays, Cache, key_of
from diarize.frontend import microphones
from diarize.frontend.microphones.dispatch import Extraction
from diarize.frontend.microphones.front_end import Spans
from diarize.frontend.observations import Observations
from diarize.settings.options import Options
from diarize.settings.sections import FeatureSettings, NeuralSettings, Settings, SpeechSettings

FEATURES = Cache("features")

_FRONT_END_SECTIONS = ("front_end", "features", "speech", "blocks", "neural", "microphones")
# The neural settings that apply after the networks. Any other changes what they are given.
_AFTER_THE_NETWORKS = (
    *("dimensions", "cannot_link_weight", "overlap", "bridge", "shortest"),
    *("enroll_threshold", "link_threshold"),
)

Audio = Iterable[np.ndarray]
Notify = Callable[[str], object]

_last: dict[str, tuple[Extraction, list[str]]] = {}


def extract(recording: Recording, options: Options) -> Extraction:
    """As ``extraction.extract``, for options that have a ``cache_key``."""
    settings = asdict(options.settings)
    signal = key_of(
        *(options.cache_key, options.channel, options.track, options.combine),
        *(sorted(options.offsets.items()), options.excerpt),
    )
    key = key_of(signal, options.speech, options.uem, [settings[s] for s in _FRONT_END_SECTIONS])
    if (found := _last.get(key)) is None:
        _last.clear()
        earlier_notices = len(recording.notices)
        found = _last[key] = (
            _extract(recording, options, signal),
            recording.notices[earlier_notices:],
        )
    for notice in found[1]:
        _note(recording, notice)
    return found[0]


def _extract(recording: Recording, options: Options, signal: str) -> Extraction:
    given, within = options.in_excerpt(options.speech), options.in_excerpt(options.uem)
    notify, seconds = partial(_note, recording), None

    def of_mix() -> Observations:
        nonlocal seconds
        audio = _LazyDecoder(recording, options.excerpt)
        found = _CachedSignal(signal, notify).extract(
            audio, options.settings, given, within, options.cores
        )
        decoded = FEATURES.fetch(signal, audio.outcome, notify)
        seconds = int(decoded["samples"]) / RATE
        for notice in decoded["notices"].tolist():
            notify(notice)
        return found

    def of_other_signal(audio: Audio, *arguments: Any) -> Observations:
        # On disk, since hours of samples must be read to their end before their key is known.
        with tempfile.TemporaryFile() as spool:
            digest, count = hashlib.sha256(), 0
            for block in audio:
                digest.update(block.tobytes())
                np.save(spool, block)
                count += 1
            spool.seek(0)
            again = (np.load(spool) for _ in range(count))
            return _CachedSignal(key_of(signal, digest.hexdigest()), notify).extract(
                again, *arguments
            )

    extracted = microphones.extract(
        recording,
        of_other_signal,
        options.settings,
        options.excerpt,
        given,
        within,
        options.cores,
        mix=of_mix,
    )
    return extracted if seconds is None else replace(extracted, seconds=seconds)


def _note(recording: Recording, notice: str) -> None:
    if notice not in recording.notices:
        recording.notices.append(notice)


class _LazyDecoder:
    """The channels' average, which is decoded only if it is read."""

    def __init__(self, recording: Recording, excerpt: tuple[float, float | None]) -> None:
        self._recording, self._said, self._samples = recording, len(recording.notices), 0
        self._blocks = recording.blocks(*excerpt)

    def __iter__(self) -> Iterator[np.ndarray]:
        for block in self._blocks:
            self._samples += len(block)
            yield block

    def outcome(self) -> Arrays:
        """What only decoding tells: the length, and any damage."""
        for _ in self:
            pass
        notices = [n for n in self._recording.notices[self._said :] if "DIARIZE_CACHE" not in n]
        return {"samples": np.array(self._samples), "notices": np.array(notices, str)}


@dataclass(frozen=True)
class _CachedSignal:
    key: str
    notify: Notify

    def extract(
        self, audio: Audio, settings: Settings, given: Spans, within: Spans, jobs: int
    ) -> Observations:
        if settings.front_end == "neural":
            from diarize.frontend.neural import embedding

            analysis = partial(self._analysis, within)
            return embedding.extract(audio, settings, given, within, jobs, analysis)
        from diarize.frontend import cepstral

        return cepstral.extract(audio, settings, given, within, jobs, self._frames)

    def _frames(
        self, audio: Audio, speech: SpeechSettings | None, jobs: int, features: FeatureSettings
    ) -> Any:
        from diarize.frontend import frames

        def compute() -> Arrays:
            return {
                f"{name} {number}": array
                for number, chunk in enumerate(frames.raw_chunks(audio, speech, jobs, features))
                for name, array in vars(chunk).items()
                if array is not None
            }

        detector = speech and (speech.detector, speech.webrtc_mode)
        key = key_of(self.key, "frames", detector, features.voice, features.library)
        arrays = FEATURES.fetch(key, compute, self.notify)
        names = [field.name for field in fields(frames.RawChunk)]
        return frames.joined(
            frames.RawChunk(*(arrays.get(f"{name} {number}") for name in names)).frames(speech)  # type: ignore[arg-type]
            for number in range(sum(name.startswith("bands ") for name in arrays))
        )

    def _analysis(
        self, within: Spans, audio: Audio, settings: NeuralSettings, given: Spans, jobs: int
    ) -> Any:
        from diarize.frontend.neural import embedding
        from diarize.frontend.neural.analysis import Analysis

        def compute() -> Arrays:
            found = embedding.analyse_audio(audio, settings, given, jobs)
            return {name: np.array(x) for name, x in vars(found).items() if x is not None}

        used = {k: v for k, v in asdict(settings).items() if k not in _AFTER_THE_NETWORKS}
        key = key_of(self.key, "analysis", used, given, within)
        values: dict[str, Any] = dict(FEATURES.fetch(key, compute, self.notify))
        values["duration"] = float(values["duration"])
        values["speech"] = None if given is None else tuple(map(tuple, values["speech"].tolist()))
        values["rivals"] = tuple((int(a), int(b), x) for a, b, x in values["rivals"].tolist())
        return Analysis(**values)
