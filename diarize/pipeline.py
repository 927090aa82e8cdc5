"""The stages in order: audio, front end, observations, sticky HDP-HMM, turns, and perhaps words."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from diarize.audio import Recording
from diarize.frontend import extraction
from diarize.frontend.extraction import check
from diarize.frontend.observations import Observations
from diarize.progress import progress_bar
from diarize.result import Result
from diarize.settings import extent
from diarize.settings.options import Options
from diarize.settings.sections import Settings
from diarize.speakers import hints
from diarize.turns import Span

if TYPE_CHECKING:
    from diarize.recognition.recogniser import Tick
    from diarize.recognition.whisper import Whisper
    from diarize.speakers.inference import SpeakerPosterior


def run(
    audio: Sequence[Any],
    options: Options,
    sample_rate: float | None = None,
    whisper: "Whisper | None" = None,
    tick: "Tick | None" = None,
) -> Result:
    """``audio`` holds one file or array, or with ``options.combine`` one for each microphone.

    ``whisper`` is a model that is already loaded, and ``tick`` is called after each of its chunks.
    """
    check(options)
    hints.check(options)
    with extraction.open_recording(audio, options, sample_rate) as recording:
        if options.cores > 1 and not options.excerpt[0] and not options.cache_key:
            recording.start_decoding()
        result, observations = _diarize(recording, options)
        if options.recognition is None:
            return result
        speech = _speech(observations) if result.turns else []
        del observations  # they grow with the recording, and Whisper needs the room
        from diarize.recognition.recogniser import recognise

        recognised, notices = recognise(recording, options, speech, result, whisper, tick)
        return replace(result, recognised=recognised, notices=(*result.notices, *notices))


def _diarize(recording: Recording, options: Options) -> tuple[Result, Observations]:
    # Chains and chunks are the parallel work; threads inside them would only compete.
    with threadpool_limits(1):
        with _loading_the_model(options.settings):
            recognise = _enrol(options)
            extracted = extraction.extract(recording, options)
        from diarize.speakers import centroids
        from diarize.speakers.results import build_result

        observations, duration = extracted.observations, options.excerpt[0] + extracted.seconds
        warnings = extent.check(
            options, recording.name, extracted.seconds, lambda: extraction.length(recording)
        )
        known, hinted = hints.hinted_steps(observations.spans, options)
        speakers = _infer(observations, options, known)
    names = recognise(observations.embeddings, speakers.labels) if speakers else {}
    if speakers and hinted:  # a hint overrides a match to an enrolled voice
        names = {label: name for label, name in names.items() if name not in hinted}
        names |= hints.named(speakers.labels, known, hinted)
    result = build_result(observations, speakers, options, duration, names)
    if options.link and speakers and observations.embeddings is not None:
        found = centroids.of_speakers(result, observations.embeddings, speakers.labels)
        result = replace(result, voices=found)
    result = replace(
        result,
        notices=(*recording.notices, *warnings, *result.notices),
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
            known,
        )
