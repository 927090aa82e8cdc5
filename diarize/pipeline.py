"""The stages in order: audio, front end, observations, sticky HDP-HMM, turns."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from diarize import request as requests
from diarize.audio import RATE, Recording, open_audio
from diarize.formats.ids import recording_id
from diarize.frontend import cepstral
from diarize.frontend.neural import embedding, enrolment
from diarize.frontend.observations import Observations
from diarize.progress import progress_bar
from diarize.request import Enrolment, FileName, Request, check
from diarize.result import Result
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.speakers.inference import Speakers, infer
from diarize.speakers.outcome import describe
from diarize.turns import Span

__all__ = ["check", "run"]


def run(
    audio: FileName | np.ndarray,
    sample_rate: float | None = None,
    *,
    config: Config = None,
    overrides: Overrides = (),
    seed: int | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    speech: FileName | Sequence[Span] | None = None,
    uem: FileName | Sequence[Span] | None = None,
    uri: str | None = None,
    channel: int | None = None,
    alternatives: int = 0,
    enroll: Enrolment | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Result:
    """Say who spoke when in a file, or in an array of samples at ``sample_rate``.

    The options are those of ``diarize run``. ``config`` is a preset's name, a YAML file or a
    mapping, and ``overrides`` is ``--set``. ``speech`` and ``uem`` also take (start, end) pairs.
    Raises SettingsError for an impossible option, and DiarizeError for an unreadable input.
    """
    settings = load_settings(config, overrides, seed)
    allowed = check(
        settings,
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        enroll=enroll,
    )
    # Chains and chunks are the parallel work; threads inside them would only compete.
    with open_audio(audio, sample_rate, channel=channel) as recording, threadpool_limits(1):
        if uri is None and isinstance(audio, str | os.PathLike):
            uri = recording_id(audio)
        request = requests.resolve(settings, allowed, uri, speech, uem, alternatives, jobs)
        prints = enrolment.voiceprints(requests.enrolment(enroll), settings.neural, request.jobs)
        observations, duration = _observe(recording, request, progress)
        speakers = _infer(observations, request, progress)
    names = {}
    if prints and speakers and observations.voices is not None:
        threshold = settings.neural.enroll_threshold
        names = enrolment.recognise(prints, observations.voices, speakers.labels, threshold)
    result = describe(observations, speakers, request, duration, names)
    return replace(result, notices=(*recording.notices, *result.notices))


def _observe(recording: Recording, request: Request, progress: bool) -> tuple[Observations, float]:
    """The front end's view of the excerpt, and the file time at which the audio stopped."""
    start, end = request.excerpt
    expected = min(end or np.inf, recording.expected_duration or np.inf) - start
    speech, uem = request.in_excerpt(request.speech), request.in_excerpt(request.uem)
    samples = 0

    def counted(blocks: Iterable[np.ndarray], bar: tqdm) -> Iterator[np.ndarray]:
        nonlocal samples
        for block in blocks:
            bar.update((samples + len(block)) // RATE - samples // RATE)
            samples += len(block)
            yield block

    with progress_bar(
        "listening", int(expected) if 0 < expected < np.inf else None, "s", progress
    ) as bar:
        blocks = counted(recording.blocks(start, end), bar)
        front_end = embedding if request.settings.front_end == "neural" else cepstral
        observations = front_end.listen(blocks, request.settings, speech, uem, request.jobs)
    return observations, start + samples / RATE


def _infer(observations: Observations, request: Request, progress: bool) -> Speakers | None:
    if not len(observations.values):
        return None
    schedule = request.settings.sampler
    one_round = schedule.chains * schedule.sweeps
    with progress_bar("sampling", one_round, "sweep", progress) as bar:

        def advance(sweeps: int) -> None:
            if bar.n + sweeps > bar.total:  # the chains disagreed, and go another round
                bar.total += one_round
            bar.update(sweeps)

        return infer(
            observations,
            request.settings,
            request.allowed,
            request.alternatives,
            request.jobs,
            advance if progress else None,
        )
