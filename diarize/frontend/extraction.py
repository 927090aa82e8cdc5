"""A run's first stages as its options ask for them: the audio, the channels and the front end."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

from diarize.audio import RATE, Recording, open_audio, open_together
from diarize.errors import DiarizeError
from diarize.frontend import microphones
from diarize.frontend.microphones.dispatch import Extraction, Extractor
from diarize.frontend.observations import Observations
from diarize.progress import stage
from diarize.settings import clips
from diarize.settings.options import Options


def check(options: Options) -> None:
    """Refuse, before any work, options whose clips or models are missing."""
    for name, given in options.enroll.items():
        for path, _, _ in map(clips.parse, given):
            if not os.path.isfile(path):
                raise DiarizeError(f"{path}: no such file to enrol {name} from; check the path")
    if options.settings.front_end == "neural":
        from diarize.frontend.neural.networks import check_networks

        check_networks(options.settings.neural.embedder)


def open_recording(
    audio: Sequence[Any], options: Options, sample_rate: float | None = None
) -> Recording:
    if options.combine:
        return open_together(
            audio,
            sample_rate,
            channel=options.channel,
            track=options.track,
            offsets=options.offsets,
        )
    return open_audio(audio[0], sample_rate, channel=options.channel, track=options.track)


def extract(
    recording: Recording, options: Options, mix: Callable[[], Observations] | None = None
) -> Extraction:
    """The front end's view of the excerpt."""
    if options.cache_key and mix is None:
        from diarize.frontend import cached

        return cached.extract(recording, options)
    start, end = options.excerpt
    expected = min(end or math.inf, recording.expected_duration or math.inf) - start
    total = int(expected) if 0 < expected < math.inf else None
    with stage("listening", total, options.progress, unit="s") as listening:
        return microphones.extract(
            recording,
            _extractor(options),
            options.settings,
            options.excerpt,
            options.in_excerpt(options.speech),
            options.in_excerpt(options.uem),
            options.cores,
            listening.advance,
            mix,
        )


def length(recording: Recording) -> float:
    """Seconds, found by decoding it all, as headers can be wrong."""
    return sum(map(len, recording.blocks())) / RATE


def _extractor(options: Options) -> Extractor:
    # Importing the one that is not used would add half a second to a short run.
    if options.settings.front_end == "neural":
        from diarize.frontend.neural import embedding

        return embedding.extract
    from diarize.frontend import cepstral

    return cepstral.extract
