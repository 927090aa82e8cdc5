"""The paper's front end, MFCCs of speech averaged over blocks, with our voice network beside it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from diarize.frontend import blocks, boundaries, lines, silero, speech
from diarize.frontend.frames import MARGIN, VOICE_UNIT, Frames, of_chunk, read_frames
from diarize.frontend.mfcc import BANDS, FRAME_SECONDS, dct_matrix
from diarize.frontend.observations import Observations, PriorCovariances
from diarize.frontend.voice.network import nearest
from diarize.settings.sections import Settings, SpeechSettings
from diarize.turns import Span

EMBEDDED = 64  # of the voice network's 128 outputs. These hold four fifths of their energy


def extract(
    audio: Iterable[np.ndarray],
    settings: Settings,
    given: Sequence[Span] | None,
    within: Sequence[Span] | None,
    jobs: int,
    read: Callable[..., Frames] = read_frames,
) -> Observations:
    """``given`` speech regions replace the detected ones; speech outside ``within`` is ignored."""
    detector = with_available_detector(settings.speech) if given is None else None
    found = observe(read(audio, detector, jobs, settings.features), settings, given, within)
    if detector in (None, settings.speech):
        return found
    return replace(
        found, notices=("Silero is not available here, so our own detector finds speech",)
    )


@lru_cache(maxsize=1)  # a Pipeline asks at every call
def warm_up(settings: Settings) -> None:
    """Compile or load the kernels that these settings use here, on a moment of silence."""
    if settings.features.voice:
        speech = with_available_detector(settings.speech)
        of_chunk(np.zeros(MARGIN, np.float32), 1.0, speech, settings.features, after=0)


def with_available_detector(settings: SpeechSettings) -> SpeechSettings:
    if settings.detector == "silero" and not silero.available():
        return replace(settings, detector="own")
    return settings


def observe(
    frames: Frames,
    settings: Settings,
    given: Sequence[Span] | None = None,
    within: Sequence[Span] | None = None,
) -> Observations:
    if given is None:
        spoken = speech.smoothed(frames.speech, settings.speech)
    else:
        spoken = speech.touched(given, len(frames.speech))
    if within is not None:
        spoken &= speech.touched(within, len(spoken))
    regions = speech.runs(spoken)
    transform = frames.transform(settings.features)
    embedded = 0 if frames.voices is None else EMBEDDED

    def features(chosen: np.ndarray) -> np.ndarray:
        cepstra = frames.cepstra(transform, chosen)
        if not embedded:
            return cepstra
        return np.hstack([frames.embeddings(projection(), chosen), cepstra])

    averaged = blocks.average(frames, features, regions, settings.blocks)
    first = paused = np.arange(len(averaged.edges)) == 0
    if settings.blocks.restart_after_silence:
        first = np.isin(averaged.edges[:, 0], regions[:, 0])
        paused = first | blocks.paused(averaged.weights, averaged.edges[:, 0])
    refined = features if settings.blocks.refine_boundaries else None
    return Observations(
        averaged.values,
        averaged.bounds,
        first,
        averaged.edges * FRAME_SECONDS,
        _prior_covariances(transform, embedded),
        lambda labels: boundaries.turns(averaged, labels, refined),
        _step_embeddings(frames, averaged),
        kind="voice" if embedded else "mfcc",
        embedded=embedded,
        seconds=blocks.seconds(averaged),
        paused=paused,
    )


def _step_embeddings(frames: Frames, averaged: blocks.Blocks) -> np.ndarray | None:
    """Each step's whole embedding, line and all, as stored voices have theirs."""
    if frames.voices is None:
        return None
    embeddings = np.empty((len(averaged.edges), frames.voices.shape[1]), np.float32)
    for step, (start, end) in enumerate(averaged.edges.tolist()):
        weights = averaged.weights[start:end] + np.float32(1e-4)
        outputs = nearest(np.arange(start, end), len(frames.voices))
        embeddings[step] = weights @ frames.voices[outputs] * (VOICE_UNIT / weights.sum())
    return embeddings


@cache
def projection() -> np.ndarray:
    """From the voice network's outputs to the columns that the model sees."""
    return np.ascontiguousarray(lines.projection("voice")[:, :EMBEDDED])


@cache
def _fitted_statistics() -> dict[str, np.ndarray]:
    """What scripts/training/fit_voices.py measured over many voices."""
    with files("diarize.frontend.voice").joinpath("scales.npz").open("rb") as file:
        return dict(np.load(file))


def _prior_covariances(transform: np.ndarray, embedded: int) -> PriorCovariances:
    """The fitted covariances are of the embedding, and then of all the MFCCs of all bands."""
    basis = np.zeros((len(_fitted_statistics()["within"]), embedded + transform.shape[1]))
    basis[:embedded, :embedded] = np.eye(embedded)
    basis[-BANDS:, embedded:] = dct_matrix(BANDS).T.astype(float) @ transform
    names = "within", "within_step", "between"
    matrices = {name: basis.T @ _fitted_statistics()[name] @ basis for name in names}
    return PriorCovariances(**matrices)
