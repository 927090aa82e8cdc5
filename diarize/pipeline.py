"""The stages in order: audio, front end, observations, sticky HDP-HMM, turns, and perhaps words."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from diarize import blas
from diarize.audio import Recording
from diarize.frontend import extraction
from diarize.frontend.extraction import check
from diarize.frontend.features import Features
from diarize.frontend.microphones.dispatch import Extraction
from diarize.frontend.observations import Observations
from diarize.progress import stage
from diarize.recognition.keeper import WhisperKeeper
from diarize.result import Result
from diarize.settings import extent
from diarize.settings.options import Options
from diarize.settings.sections import Settings
from diarize.speakers import hints
from diarize.turns import Span

if TYPE_CHECKING:
    from diarize.speakers.inference import SpeakerPosterior


def run(
    audio: Sequence[Any],
    options: Options,
    sample_rate: float | None = None,
    whisper: WhisperKeeper | None = None,
    so_far: Callable[[Result], object] | None = None,
) -> Result:
    """``audio`` holds one file or array, or with ``options.combine`` one for each microphone.

    ``whisper`` keeps the model between runs. ``so_far`` is given the result now and then, with
    those of its first words that can no longer change.
    """
    hints.check(options)
    with _opened(audio, options, sample_rate) as recording:
        result, observations = _diarize(recording, options)
        if options.recognition is None:
            return result
        speech = _speech(observations) if result.turns else []
        del observations  # they grow with the recording, and Whisper needs the room
        from diarize.recognition.recogniser import recognise

        load = (whisper or WhisperKeeper()).load
        settled = (lambda words: so_far(replace(result, recognised=words))) if so_far else None
        recognised, notices = recognise(recording, options, speech, result, load, settled)
        return replace(result, recognised=recognised, notices=(*result.notices, *notices))


def features(
    audio: Sequence[Any], options: Options, sample_rate: float | None = None
) -> tuple[Features, list[str]]:
    """The stages before the model, and their notices."""
    with _opened(audio, options, sample_rate) as recording, blas.single_threaded():
        extracted, notices = _extract(recording, options)
    found = Features.of(extracted.observations, options.excerpt[0], extracted.seconds)
    return found, [*notices, *extracted.observations.notices]


@contextmanager
def _opened(audio: Sequence[Any], options: Options, rate: float | None) -> Iterator[Recording]:
    check(options)
    with extraction.open_recording(audio, options, rate) as recording:
        if options.cores > 1 and not options.excerpt[0] and not options.cache_key:
            recording.start_decoding()
        yield recording


def _extract(recording: Recording, options: Options) -> tuple[Extraction, list[str]]:
    extracted = extraction.extract(recording, options)
    warnings = extent.check(
        options, recording.name, extracted.seconds, lambda: extraction.length(recording)
    )
    return extracted, [*recording.notices, *warnings]


def _diarize(recording: Recording, options: Options) -> tuple[Result, Observations]:
    with blas.single_threaded():
        with _loading_the_model(options.settings):
            recognise = _enrol(options)
            extracted, notices = _extract(recording, options)
        from diarize.speakers import centroids
        from diarize.speakers.results import build_result

        observations, duration = extracted.observations, options.excerpt[0] + extracted.seconds
        known, hinted = hints.hinted_steps(observations.spans, options)
        speakers = _infer(observations, options, known)
    names = recognise(observations.embeddings, speakers.labels) if speakers else {}
    if speakers and hinted:  # a hint overrides a match to an enrolled voice
        names = {label: name for label, name in names.items() if name not in hinted}
        names |= hints.named(speakers.labels, known, hinted)
    result = build_result(observations, speakers, options, duration, names)
    if speakers and observations.embeddings is not None:
        found = centroids.of_speakers(result, observations.embeddings, speakers.labels)
        result = replace(result, voices=found)
    result = replace(
        result,
        notices=(*notices, *result.notices),
        excerpt=extent.diarized(options, duration),
        channels=extracted.summary,
    )
    return result, observations


@contextmanager
def _loading_the_model(settings: Settings) -> Iterator[None]:
    """Import numba, which takes half a second, and then load the kernels, while the body runs."""

    def load() -> None:
        from diarize.compiled import in_background
        from diarize.speakers.inference import warm_ups

        stack.enter_context(in_background(*warm_ups(settings)))

    with ExitStack() as stack, ThreadPoolExecutor(1, "diarize-import") as pool:
        pool.submit(load)  # an import that fails here will fail again where it is needed
        yield


def _speech(observations: Observations) -> list[Span]:
    """As the front end found it, so that hints and counts do not change Whisper's input."""
    steps = np.zeros(len(observations.spans), int)
    return [turn[:2] for turn in observations.turns(steps)] if len(steps) else []


def _enrol(options: Options) -> Callable[[Any, np.ndarray], dict[int, str]]:
    """A function from the steps' embeddings and labels to the enrolled people among them."""
    if not options.enroll:
        return lambda *_: {}
    from diarize.frontend.neural import enrolment

    settings = options.settings.neural
    enrolled = enrolment.voiceprints(options.enroll, settings, options.cores)
    return lambda steps, labels: enrolment.recognise(
        enrolled, steps, labels, settings.enroll_threshold
    )


def _infer(
    observations: Observations, options: Options, known: np.ndarray | None
) -> "SpeakerPosterior | None":
    from diarize.speakers.inference import infer

    if not len(observations.values):
        return None
    schedule = options.settings.sampler
    one_round = schedule.chains * schedule.sweeps
    with stage("sampling", one_round, options.progress, unit="sweep") as sampling:

        def advance(sweeps: int) -> None:
            # Chains that disagree go another round.
            sampling.total = one_round * max(1, math.ceil((sampling.done + sweeps) / one_round))
            sampling.advance(sweeps)

        return infer(
            observations,
            options.settings,
            options.allowed,
            options.alternatives,
            options.cores,
            advance,
            known,
        )
