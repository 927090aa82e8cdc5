"""Choose one state sequence from many samples (section 8 of the paper)."""

from collections.abc import Sequence

import numpy as np

from diarize.assignment import best_pairs
from diarize.hdphmm.chains import Chain
from diarize.hdphmm.data import Data
from diarize.hdphmm.sample import Sample, most_probable_path, state_probabilities


def renumber(path: np.ndarray) -> np.ndarray:
    """Labels 0, 1, ... in order of first appearance."""
    _, first, inverse = np.unique(path, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def align(path: np.ndarray, target: np.ndarray) -> np.ndarray:
    """``path`` in ``target``'s labels, matched one to one for most agreement; -1 if unmatched."""
    rows, columns = int(path.max()) + 1, int(target.max()) + 1
    shared = np.bincount(path.astype(np.int64) * columns + target, minlength=rows * columns)
    shared = shared.reshape(rows, columns)
    ours, theirs = np.flatnonzero(shared.any(axis=1)), np.flatnonzero(shared.any(axis=0))
    mapping, favourites = np.full(rows, -1), shared[ours].argmax(axis=1)
    if len(set(favourites.tolist())) == len(ours):  # as a rule, no two want the same label
        mapping[ours] = favourites
    else:
        for row, column in best_pairs(shared[np.ix_(ours, theirs)]):
            mapping[ours[row]] = theirs[column]
    return mapping[path]


def hamming(path: np.ndarray, other: np.ndarray) -> float:
    """The share of steps on which two state sequences differ, after the best relabelling."""
    path, other = np.asarray(path), np.asarray(other)
    if path.ndim != 1 or path.shape != other.shape or not len(path):
        raise ValueError(f"need two sequences of one length, not {path.shape} and {other.shape}")
    if path.dtype.kind != "i" or not 0 <= path.min() <= path.max() < 1000:
        path = renumber(path)
    if other.dtype.kind != "i" or not 0 <= other.min() <= other.max() < 1000:
        other = renumber(other)
    return float(np.mean(align(path, other) != other))


def candidate_sets(chains: Sequence[Chain], margin: float) -> tuple[list[Sample], list[Sample]]:
    """Each chain's last sample, and all kept samples, less those more than ``margin`` below the
    log-likelihood of the best last sample."""
    least = max(chain.samples[-1].log_likelihood for chain in chains) - margin
    test = [chain.samples[-1] for chain in chains]
    reference = [sample for chain in chains for sample in chain.samples]
    return (
        [sample for sample in test if sample.log_likelihood >= least],
        [sample for sample in reference if sample.log_likelihood >= least],
    )


def minimum_expected_hamming(test: Sequence[Sample], reference: Sequence[Sample]) -> Sample:
    return min(test, key=lambda one: sum(hamming(one.path, other.path) for other in reference))


def agreement(path: np.ndarray, reference: Sequence[Sample]) -> np.ndarray:
    """(T, K): the share of aligned samples that give each step each of ``path``'s labels."""
    votes = np.zeros((len(path), int(path.max()) + 2))  # the last column takes the unmatched
    for sample in reference:
        votes[np.arange(len(path)), align(sample.path, path)] += 1
    return votes[:, :-1] / len(reference)


def label_probabilities(labels: np.ndarray, reference: Sequence[Sample], data: Data) -> np.ndarray:
    """(T, K): each label's probability at each step, averaged over the samples' parameters.

    A sample's state counts for the label that it overlaps most, so that every row sums to one.
    """
    total = np.zeros((len(labels), int(labels.max()) + 1))
    choices = np.eye(total.shape[1])
    marked = choices[labels]
    for sample in reference:
        shares = state_probabilities(sample, data)
        total += shares @ choices[(shares.T @ marked).argmax(axis=1)]
    return total / total.sum(axis=1, keepdims=True)


def most_likely_paths(
    chains: Sequence[Chain], data: Data, count: int, least_states: int = 1
) -> list[np.ndarray]:
    """Up to ``count`` distinct Viterbi paths: of the chains' last samples by likelihood, as in the
    paper, and then of their earlier samples."""
    last = [chain.samples[-1] for chain in chains]
    earlier = [sample for chain in chains for sample in chain.samples[:-1]]
    paths: dict[bytes, np.ndarray] = {}
    for samples in (last, earlier):
        for sample in sorted(samples, key=lambda sample: -sample.log_likelihood):
            if len(paths) == count:
                break
            path = renumber(most_probable_path(sample, data))
            if path.max() + 1 < least_states:
                path = renumber(sample.path)
            paths.setdefault(path.tobytes(), path)
    return list(paths.values())
