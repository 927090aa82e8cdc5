"""Fit the default preset's base measure, diarize/frontend/voice/scales.npz, to the voice network.

The training voices say in which directions people differ. Simulated conversations of other voices
say how much one person varies, which the training voices would understate.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soxr
from benchmarks import corpora
from scipy.linalg import eigh
from scipy.signal import oaconvolve

from diarize.audio import RATE
from diarize.frontend import blocks, mfcc, speech
from diarize.frontend.frames import Frames, read_frames
from diarize.settings.sections import load_settings
from training import acoustics, material

_DIMENSIONS = 48
_SETTINGS = load_settings()


def averaged(frames: Frames) -> blocks.Blocks:
    """Blocks of the whole embedding and all the MFCCs."""
    identity = np.eye(frames.voices.shape[1], dtype=np.float32)

    def features(chosen: np.ndarray) -> np.ndarray:
        cepstra = frames.cepstra(mfcc.cosines(mfcc.BANDS), chosen)
        return np.hstack([frames.embeddings(identity, chosen), cepstra])

    regions = speech.runs(speech.smoothed(frames.speech, _SETTINGS.speech))
    return blocks.average(frames, features, regions, _SETTINGS.blocks)


def training_means() -> np.ndarray:
    rng, means = np.random.default_rng(0), []
    for voice in material.training_voices():
        said = material.speech(voice)[: 6 * RATE]
        said = soxr.resample(said, RATE * rng.uniform(0.88, 1.12), RATE, "MQ")
        said = oaconvolve(said, acoustics.any_seat(rng))[: 5 * RATE]
        said += 0.03 * acoustics.hiss(rng, 5 * RATE)[: len(said)]
        means.append(averaged(read_frames([said], None, 1, _SETTINGS.features)).values.mean(axis=0))
    return np.array(means)


def pooled_covariance(groups: Iterable[np.ndarray]) -> np.ndarray:
    centred = [group - group.mean(axis=0) for group in groups if len(group)]
    return sum(part.T @ part for part in centred) / sum(len(part) - 1 for part in centred)


def lasting(tracks: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The covariance of steps one to three seconds apart, from each person's mask and residuals."""
    lags = range(2, 7)
    products = sum(x[lag:].T @ x[:-lag] for _, x in tracks for lag in lags)
    pairs = sum(np.sum(own[lag:] & own[:-lag]) for own, _ in tracks for lag in lags)
    return (products + products.T) / (2 * pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulated", type=Path, help="the folder given to make_conversations")
    rows, steps, means, tracks = [], [], [], []
    for audio in corpora.recordings(parser.parse_args().simulated / "conversations"):
        found = averaged(corpora.heard(audio, _SETTINGS))
        shares = corpora.solo_shares(audio, found.edges * mfcc.FRAME_SECONDS)
        sizes = np.diff(found.bounds)
        people = [own for own in (shares > 0.7).T if own.sum() >= 6]
        if people:
            points = np.add.reduceat(found.values, found.bounds[:-1]) / sizes[:, None]
            rows += [found.values[own.repeat(sizes)] for own in people]
            steps += [points[own] for own in people]
            tracks += [(own, own[:, None] * (points - points[own].mean(axis=0))) for own in people]
            means.append(np.array([points[own].mean(axis=0) for own in people]))
    within, within_step, near = map(pooled_covariance, (rows, steps, means))
    # People in one room differ less than strangers do, but too few of them fill every direction.
    between = 0.5 * near + 0.25 * pooled_covariance([training_means()])
    width = len(within) - mfcc.BANDS
    ridge = 1e-3 * np.trace(within_step[:width, :width]) / width * np.eye(width)
    projection = eigh(between[:width, :width], within_step[:width, :width] + ridge)[1]
    projection = projection[:, ::-1][:, :_DIMENSIONS]
    basis = np.zeros((len(within), _DIMENSIONS + mfcc.BANDS))
    basis[:width, :_DIMENSIONS], basis[width:, _DIMENSIONS:] = projection, np.eye(mfcc.BANDS)
    fitted = {"within": within, "within_step": within_step, "between": between}
    fitted["slow"] = lasting([track for track in tracks if track[0].sum() > 15])
    stored = {name: basis.T @ matrix @ basis for name, matrix in fitted.items()}
    stored = {
        name: x.astype(np.float32) for name, x in {**stored, "projection": projection}.items()
    }
    np.savez_compressed(material.ROOT / "diarize/frontend/voice/scales.npz", **stored)


if __name__ == "__main__":
    main()
