"""The stages in order: audio, front end, observations, sticky HDP-HMM, turns."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from diarize.audio import RATE, Recording, open_audio, open_together
from diarize.errors import DiarizeError
from diarize.frontend import cepstral
from diarize.frontend.neural import embedding, enrolment
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.observations import Observations
from diarize.progress import progress_bar
from diarize.result import Result
from diarize.settings import extent
from diarize.settings.options import Options
from diarize.speakers.inference import Speakers, infer
from diarize.speakers.outcome import describe
from diarize.speakers.voices import of_speakers


def run(audio: Sequence[Any], options: Options, sample_rate: float | None = None) -> Result:
    """``audio`` holds one file or array, or with ``options.combine`` one for each microphone."""
    check(options)
    settings = options.settings
    # Chains and chunks are the parallel work; threads inside them would only compete.
    with open_recording(audio, options, sample_rate) as recording, threadpool_limits(1):
        prints = enrolment.voiceprints(options.enroll, settings.neural, options.cores)
        observations, seconds = _observe(recording, options)
        cautions = extent.check(options, recording.name, seconds, lambda: _length(recording))
        speakers = _infer(observations, options)
    names = {}
    if prints and speakers and observations.voices is not None:
        threshold = settings.neural.enroll_threshold
        names = enrolment.recognise(prints, observations.voices, speakers.labels, threshold)
    duration = options.excerpt[0] + seconds
    result = describe(observations, speakers, options, duration, names)
    if options.link and speakers and observations.voices is not None:
        result = replace(result, voices=of_speakers(result, observations.voices, speakers.labels))
    return replace(
        result,
        notices=(*recording.notices, *cautions, *result.notices),
        excerpt=extent.diarized(options, duration),
    )


def check(options: Options) -> None:
    """Refuse, before any work, options whose clips or models are missing."""
    for name, paths in options.enroll.items():
        for path in paths:
            if not os.path.isfile(path):
                raise DiarizeError(f"{path}: no such file to enrol {name} from; check the path")
    if options.settings.front_end == "neural":
        load_networks(options.settings.neural.embedder)


def open_recording(
    audio: Sequence[Any], options: Options, sample_rate: float | None = None
) -> Recording:
    if options.combine:
        return open_together(audio, sample_rate, channel=options.channel, track=options.track)
    return open_audio(audio[0], sample_rate, channel=options.channel, track=options.track)


def _length(recording: Recording) -> float:
    """By decoding it, as headers can be wrong."""
    return sum(map(len, recording.blocks())) / RATE


def _observe(recording: Recording, options: Options) -> tuple[Observations, float]:
    """The front end's view of the excerpt, and its length in seconds."""
    start, end = options.excerpt
    expected = min(end or np.inf, recording.expected_duration or np.inf) - start
    speech, uem = options.in_excerpt(options.speech), options.in_excerpt(options.uem)
    samples = 0

    def counted(blocks: Iterable[np.ndarray], bar: tqdm) -> Iterator[np.ndarray]:
        nonlocal samples
        for block in blocks:
            bar.update((samples + len(block)) // RATE - samples // RATE)
            samples += len(block)
            yield block

    with progress_bar(
        "listening", int(expected) if 0 < expected < np.inf else None, "s", options.progress
    ) as bar:
        blocks = counted(recording.blocks(start, end), bar)
        front_end = embedding if options.settings.front_end == "neural" else cepstral
        observations = front_end.listen(blocks, options.settings, speech, uem, options.cores)
    return observations, samples / RATE


def _infer(observations: Observations, options: Options) -> Speakers | None:
    if not len(observations.values):
        return None
    schedule = options.settings.sampler
    one_round = schedule.chains * schedule.sweeps
    with progress_bar("sampling", one_round, "sweep", options.progress) as bar:

        def advance(sweeps: int) -> None:
            if bar.n + sweeps > bar.total:  # the chains disagreed, and go another round
                bar.total += one_round
            bar.update(sweeps)

        return infer(
            observations,
            options.settings,
            options.allowed,
            options.alternatives,
            options.cores,
            advance if options.progress else None,
        )
