"""The speaker model's input: embeddings, their precisions, pauses and pairwise constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diarize.frontend.observations import Observations
from diarize.hdphmm.data import Data
from diarize.settings.sections import Settings
from diarize.speakers.constraints import Constraints, constraints_of
from diarize.vectors import unit

WEIGHT = -1  # the last column of ``Evidence.cumulative``

_PRIOR_COSINE, _PRIOR_PAIRS = 0.55, 4  # between neighbours, and this prior's weight in pairs
_MIN_SECONDS = 0.05
_NEARBY_STEPS = 10  # on each side in time, among which a step's nearest neighbours are sought
_NEAREST = 2  # one may share the step's noise
_MIN_COSINE = 0.05  # so that every weight, and the median, is positive
_STEP_SECONDS = 0.45  # of speech in the steps on which the MFCCs' covariance was measured
_MFCC_ONLY_VARIANCE = (
    1.2  # ``speakers.mfcc_variance`` without an embedding: people then differ as much
)


@dataclass(frozen=True, eq=False)
class Evidence:
    embeddings: np.ndarray  # (T, E) an embedding for each step
    weights: np.ndarray  # (T,) the precision of each embedding's noise
    paused: np.ndarray  # (T,) true where a step follows a pause, or starts a track
    pairs: np.ndarray  # (N, 3) two steps, and the log odds that their speakers differ
    hints: Constraints | None = None  # whose pairs are among those

    @property
    def steps(self) -> int:
        return len(self.weights)

    @cached_property
    def cumulative(self) -> np.ndarray:
        """(T + 1, E + 1) cumulative sums of the weighted embeddings, and of the weights."""
        sums = np.zeros((self.steps + 1, self.embeddings.shape[1] + 1))
        np.multiply(self.embeddings, self.weights[:, None], out=sums[1:, :WEIGHT])
        sums[1:, WEIGHT] = self.weights
        return np.cumsum(sums, axis=0, out=sums)

    @cached_property
    def adjacency(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pairs as a symmetric CSR matrix: row offsets, the other steps, and the log odds."""
        both = np.vstack([self.pairs, self.pairs[:, [1, 0, 2]]])
        both = both[np.argsort(both[:, 0], kind="stable")]
        begin = np.searchsorted(both[:, 0], np.arange(self.steps + 1))
        return begin.astype(np.int64), both[:, 1].astype(np.int64), both[:, 2].copy()


def evidence_of(observations: Observations, settings: Settings) -> Evidence:
    first, seconds, embedded = observations.first, observations.seconds, observations.embedded
    paused = first if observations.paused is None else observations.paused
    seconds = np.diff(observations.spans)[:, 0] if seconds is None else seconds
    seconds = np.maximum(seconds, _MIN_SECONDS)
    means = Data(observations.values, observations.bounds, first).step_means
    columns, noise = [], 0.0  # the noise's energy in one second
    reliability = np.ones(len(seconds))
    if embedded:
        # Our voice network gives a shorter embedding for speech that says less of the voice.
        lengths = np.linalg.norm(means[:, :embedded], axis=1) + 1e-9
        seconds = np.maximum(seconds * lengths / np.median(lengths), _MIN_SECONDS)
        # Noise shortens a unit embedding's own part. Undo that, so that a voice has length one.
        embeddings = unit(means[:, :embedded])
        noise = _noise_seconds(embeddings, seconds, paused)
        columns.append(embeddings * np.sqrt(1 + noise / seconds)[:, None])
        reliability = (
            _local_density(embeddings, observations.spans) ** settings.speakers.outlier_power
        )
    if observations.scales is not None and means.shape[1] > embedded:
        energy = settings.speakers.mfcc_variance if embedded else _MFCC_ONLY_VARIANCE
        within = observations.scales.within_step[embedded:, embedded:]
        whiten = np.linalg.inv(np.linalg.cholesky(within)).T / np.sqrt(len(within))
        cepstra = means[:, embedded:] - np.average(means[:, embedded:], 0, seconds)
        columns.append(cepstra @ (np.sqrt(energy) * whiten))
        noise += energy * _STEP_SECONDS
    if observations.positions is not None:
        columns.append(observations.positions)
    weights = reliability * seconds / (settings.speakers.noise_scale * noise)
    return Evidence(np.hstack(columns), weights, paused, observations.pairs)


def with_hints(evidence: Evidence, known: np.ndarray, several_voices: bool) -> Evidence:
    hints = constraints_of(known, evidence.embeddings, several_voices)
    return replace(evidence, pairs=np.vstack([evidence.pairs, hints.pairs()]), hints=hints)


def nearest_hinted(evidence: Evidence, known: np.ndarray) -> float:
    """The least squared distance between the means of two hinted people."""
    weights = (np.arange(known.max() + 1)[:, None] == known) * evidence.weights
    means = weights @ evidence.embeddings / weights.sum(axis=1, keepdims=True)
    one, other = np.triu_indices(len(means), 1)
    return float(np.square(means[one] - means[other]).sum(axis=1).min(initial=np.inf))


def _local_density(embeddings: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(T,) each step's cosine to its nearest neighbours, over the recording's median; at most 1.

    The embeddings of coughs, laughs and overlap are like nothing, not even each other. At full
    weight they would be gathered into a speaker of their own.
    """
    order = np.argsort(spans[:, 0], kind="stable")
    ordered, cosines = embeddings[order], np.zeros((len(order), 2, _NEARBY_STEPS))
    for lag in range(1, min(_NEARBY_STEPS + 1, len(order))):
        pairs = np.einsum("ij,ij->i", ordered[lag:], ordered[:-lag])
        cosines[order[lag:], 0, lag - 1] = cosines[order[:-lag], 1, lag - 1] = pairs
    nearest = np.sort(cosines.reshape(len(order), -1))[:, -_NEAREST:].mean(axis=1).clip(_MIN_COSINE)
    return np.minimum(nearest / np.median(nearest), 1)


def _noise_seconds(embeddings: np.ndarray, seconds: np.ndarray, paused: np.ndarray) -> float:
    """The seconds of this recording's speech whose embedding is half noise.

    Steps that follow on are nearly always one person's, so their cosine is the rest of it.
    """
    adjacent = ~paused[1:]
    cosines = np.einsum("ij,ij->i", embeddings[1:], embeddings[:-1])[adjacent]
    similarity = (cosines.sum() + _PRIOR_COSINE * _PRIOR_PAIRS) / (len(cosines) + _PRIOR_PAIRS)
    similarity = float(np.clip(similarity, 0.1, 0.99))
    lengths = np.sqrt(seconds[1:] * seconds[:-1])[adjacent] if adjacent.any() else seconds
    return float(lengths.mean()) * (1 - similarity) / similarity
