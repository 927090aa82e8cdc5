"""The neural front end: speaker embeddings as observations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from diarize.audio import RATE
from diarize.frontend import lines
from diarize.frontend.neural.analysis import Analysis, analyse
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.neural.reconstruction import label_turns
from diarize.frontend.neural.tracks import CannotLink
from diarize.frontend.observations import Observations, PriorCovariances
from diarize.settings.sections import NeuralSettings, Settings
from diarize.turns import Span
from diarize.vectors import unit

# A first guess at the share of a unit embedding's energy that is not its speaker. It counts as
# this many pairs of rows, so that it matters only in the shortest recordings.
_NOISE, _NOISE_PAIRS = 0.5, 5


def extract(
    audio: Iterable[np.ndarray],
    settings: Settings,
    given: Sequence[Span] | None,
    within: Sequence[Span] | None,
    jobs: int,
    read: Callable[..., Analysis] | None = None,  # in place of ``analyse_audio``
) -> Observations:
    """``given`` speech regions replace the detected ones; speech outside ``within`` is ignored."""
    if within is not None:
        audio = _silenced_outside(audio, within)
    return observe((read or analyse_audio)(audio, settings.neural, given, jobs), settings.neural)


def analyse_audio(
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
        if settings.embedder is None:  # the line's directions are CAM++'s
            values = unit(embeddings @ lines.projection("campplus"))
        values, scales = _reduce(values, seconds, first, settings.dimensions)
    back = np.argsort(order)
    cannot_link = _cannot_link_pairs(analysis.tracks[order], analysis.spans[order], analysis.rivals)
    shape = {"bridge": settings.bridge, "shortest": settings.shortest}
    return Observations(
        values,
        np.arange(len(order) + 1),
        first,
        analysis.spans[order],
        scales,
        lambda labels: label_turns(analysis, labels[back], overlap=settings.overlap, **shape),
        embeddings=seconds[:, None] * embeddings,
        kind="neural",
        embedded=values.shape[1],
        seconds=seconds,
        pairs=cannot_link * [1, 1, settings.cannot_link_weight],
    )


def _cannot_link_pairs(
    tracks: np.ndarray, spans: np.ndarray, cannot_link: Sequence[CannotLink]
) -> np.ndarray:
    """For each two tracks that a window separated, the two rows that are nearest."""
    seconds: dict[tuple[int, int], float] = defaultdict(float)
    for one, other, alone in cannot_link:
        seconds[min(one, other), max(one, other)] += alone
    pairs, middles = [], spans.mean(axis=1)
    for pair, alone in seconds.items():
        starts, ends = (np.searchsorted(tracks, pair, side) for side in ("left", "right"))
        if (starts < ends).all():
            one, other = (middles[start:end] for start, end in zip(starts, ends, strict=True))
            nearest = np.searchsorted((other[1:] + other[:-1]) / 2, one)
            row = np.abs(other[nearest] - one).argmin()
            pairs.append((starts[0] + row, starts[1] + nearest[row], np.log1p(alone)))
    return np.reshape(pairs, (-1, 3))


def _reduce(
    embeddings: np.ndarray, seconds: np.ndarray, first: np.ndarray, dimensions: int
) -> tuple[np.ndarray, PriorCovariances]:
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
    return values, PriorCovariances(
        within * np.eye(width), within * np.eye(width), between * np.eye(width)
    )
