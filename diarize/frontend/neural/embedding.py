"""The neural front end: speaker embeddings as observations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from diarize.audio import RATE
from diarize.frontend.neural.analysis import Analysis, analyse
from diarize.frontend.neural.labelling import label_turns
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.observations import Observations, Scales
from diarize.settings.sections import NeuralSettings, Settings
from diarize.turns import Span
from diarize.vectors import unit

# A first guess at the share of a unit embedding's energy that is not its speaker. It counts as
# this many pairs of rows, so that it matters only in the shortest recordings.
_NOISE, _NOISE_PAIRS = 0.5, 5


def listen(
    audio: Iterable[np.ndarray],
    settings: Settings,
    given: Sequence[Span] | None,
    within: Sequence[Span] | None,
    jobs: int,
    read: Callable[..., Analysis] | None = None,  # in place of ``hear``
) -> Observations:
    """``given`` speech regions replace the detected ones; speech outside ``within`` is ignored."""
    if within is not None:
        audio = _silenced_outside(audio, within)
    return observe((read or hear)(audio, settings.neural, given, jobs), settings.neural)


def hear(
    audio: Iterable[np.ndarray], settings: NeuralSettings, given: Sequence[Span] | None, jobs: int
) -> Analysis:
    return analyse(audio, load_networks(settings.embedder), settings, speech=given, jobs=jobs)


def _silenced_outside(audio: Iterable[np.ndarray], spans: Sequence[Span]) -> Iterator[np.ndarray]:
    edges, start = np.round(np.ravel(spans) * RATE), 0
    for block in audio:
        inside = np.searchsorted(edges, start + np.arange(len(block)), "right") % 2 == 1
        start += len(block)
        yield block * inside


def observe(analysis: Analysis, settings: NeuralSettings) -> Observations:
    """Rows go track by track, so that the model's stickiness follows one local speaker."""
    order = np.argsort(analysis.tracks, kind="stable")
    first = np.diff(analysis.tracks[order], prepend=-1) != 0
    embeddings, seconds = unit(analysis.embeddings[order].astype(float)), analysis.seconds[order]
    values, scales = embeddings, None
    if len(order):
        values, scales = _reduce(embeddings, seconds, first, settings.dimensions)
    back = np.argsort(order)
    shape = {"bridge": settings.bridge, "shortest": settings.shortest}
    return Observations(
        values,
        np.arange(len(order) + 1),
        first,
        analysis.spans[order],
        scales,
        lambda labels: label_turns(analysis, labels[back], overlap=settings.overlap, **shape),
        voices=seconds[:, None] * embeddings,
        kind="neural",
        embedded=values.shape[1],
        rivals=partial(_rivalry, analysis.tracks[order], np.reshape(analysis.rivals, (-1, 3))),
    )


def _rivalry(tracks: np.ndarray, rivals: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(K, K) seconds. A track counts for each state by the share of its rows that are there."""
    one, other = rivals[:, :2].T.astype(int)
    shares = np.zeros((max(tracks.max(), int(rivals[:, :2].max(initial=0))) + 1, labels.max() + 1))
    np.add.at(shares, (tracks, labels), 1)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    # Squared, so that a track which two states share says little about either.
    seconds = (shares[one] ** 2 * rivals[:, 2:]).T @ shares[other] ** 2
    return seconds + seconds.T


def _reduce(
    embeddings: np.ndarray, seconds: np.ndarray, first: np.ndarray, dimensions: int
) -> tuple[np.ndarray, Scales]:
    """The recording's leading directions, and how far rows spread within and between speakers.

    A room raises the similarity of all its voices, so neither scale can be fixed beforehand. Rows
    that follow each other in a track are nearly always one speaker, which gives the first.
    """
    _, directions = np.linalg.eigh(embeddings.T @ (seconds[:, None] * embeddings))
    values = unit(embeddings @ directions[:, ::-1][:, :dimensions])
    width = values.shape[1]
    halved = 0.5 * np.square(np.diff(values, axis=0)[~first[1:]]).sum()
    within = (halved + _NOISE * _NOISE_PAIRS) / (np.count_nonzero(~first) + _NOISE_PAIRS) / width
    between = max(1 / width - within, 0.2 / width)
    return values, Scales(within * np.eye(width), within * np.eye(width), between * np.eye(width))
