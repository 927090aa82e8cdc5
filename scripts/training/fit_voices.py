"""Fit diarize/frontend/voice/scales.npz to the voice network, on simulated conversations.

It holds the covariances of the embedding and the MFCCs, within and between speakers.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from benchmarks import corpora

from diarize.frontend import blocks, cepstral, mfcc, speech
from diarize.frontend.frames import Frames
from diarize.settings.sections import load_settings
from training import material

_SETTINGS = load_settings()


def averaged(frames: Frames) -> blocks.Blocks:
    """Blocks of the embedding and all the MFCCs."""

    def features(chosen: np.ndarray) -> np.ndarray:
        cepstra = frames.cepstra(mfcc.dct_matrix(mfcc.BANDS), chosen)
        return np.hstack([frames.embeddings(cepstral.projection(), chosen), cepstra])

    regions = speech.runs(speech.smoothed(frames.speech, _SETTINGS.speech))
    return blocks.average(frames, features, regions, _SETTINGS.blocks)


def pooled_covariance(groups: Iterable[np.ndarray]) -> np.ndarray:
    centred = [group - group.mean(axis=0) for group in groups if len(group)]
    return sum(part.T @ part for part in centred) / sum(len(part) - 1 for part in centred)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+")
    rows, steps, means = [], [], []
    for audio in (a for folder in parser.parse_args().corpora for a in corpora.recordings(folder)):
        found = averaged(corpora.features(audio, _SETTINGS))
        shares = corpora.solo_shares(audio, found.edges * mfcc.FRAME_SECONDS)
        sizes = np.diff(found.bounds)
        if people := [own for own in (shares > 0.7).T if own.sum() >= 6]:
            points = np.add.reduceat(found.values, found.bounds[:-1]) / sizes[:, None]
            rows += [found.values[own.repeat(sizes)] for own in people]
            steps += [points[own] for own in people]
            means.append(np.array([points[own].mean(axis=0) for own in people]))
    within, within_step, between = map(pooled_covariance, (rows, steps, means))
    between += 0.01 * within_step  # there are too few voices to span every direction
    fitted = {"within": within, "within_step": within_step, "between": between}
    stored = {name: matrix.astype(np.float32) for name, matrix in fitted.items()}
    np.savez_compressed(material.ROOT / "diarize/frontend/voice/scales.npz", **stored)


if __name__ == "__main__":
    main()
