"""The two networks, as functions of 16 kHz samples. Both may be called from many threads."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from diarize.errors import SettingsError
from diarize.frontend.neural import fbank, store

# Both networks are nearly invariant to level, but have floors that very quiet audio falls under.
_LEVEL = 0.1
_SILENCE = 1e-7
# Other embedders shrink time by up to eight before they pool.
_FEWEST_FRAMES = 32


@dataclass(frozen=True)
class Networks:
    """``segment(samples)`` gives (frames, 7) class probabilities.

    ``embed(samples, cuts)`` gives a row for each interval between ``cuts``, in samples, of one
    speaker's speech.
    """

    segment: Callable[[np.ndarray], np.ndarray]
    embed: Callable[[np.ndarray, np.ndarray], np.ndarray]
    dimension: int


@lru_cache(maxsize=1)  # Options are checked, then used; a batch uses them many times.
def _open_installed(segmentation: bytes, embedder: bytes | None) -> tuple[Any, Any]:
    return store.open_session(segmentation), embedder and store.open_session(embedder)


def load_networks(embedder: str | os.PathLike[str] | None = None) -> Networks:
    """The installed models, with a WeSpeaker or 3D-Speaker ONNX file in place of CAM++ if given."""
    store.require("onnxruntime")
    segmentation, campplus = _open_installed(
        store.read(store.SEGMENTATION), store.read(store.EMBEDDER) if embedder is None else None
    )
    segment = partial(_segment, segmentation)
    if embedder is None:
        return Networks(segment, partial(_embed, campplus), 192)
    return Networks(segment, *_open_custom(Path(embedder).expanduser()))


def open_networks(segmentation: bytes, embedder: bytes) -> Networks:
    """Models that are not installed yet."""
    segmenter, campplus = store.open_session(segmentation), store.open_session(embedder)
    return Networks(partial(_segment, segmenter), partial(_embed, campplus), 192)


def normalise_level(samples: np.ndarray) -> np.ndarray:
    """The samples at the standard level."""
    level = max(float(samples.std(dtype=np.float64)), _SILENCE)
    return (samples * (_LEVEL / level)).astype(np.float32, copy=False)


def _segment(session: Any, samples: np.ndarray) -> np.ndarray:
    return session.run(None, {"waveform": normalise_level(samples)[None, None]})[0]


def _features(samples: np.ndarray, window: str) -> np.ndarray:
    """One mean-subtracted frame for each 10 ms of the samples, centred on it."""
    margin = (fbank.LENGTH - fbank.SHIFT) // 2
    padded = np.pad(normalise_level(samples), (margin, margin + fbank.SHIFT - 1), mode="reflect")
    features = fbank.filterbanks(padded, window)
    return features - features.mean(axis=0)


def _embed(session: Any, samples: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    features = _features(samples, "povey")
    steps = np.arange(0, len(features), 2) * fbank.SHIFT
    rows = (cuts[:-1, None] <= steps) & (steps < cuts[1:, None])
    return session.run(None, {"features": features, "rows": rows.astype(np.float32)})[0]


def _embed_custom(session: Any, window: str, samples: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """These models pool inside, so each row is a run of its own."""
    name = session.get_inputs()[0].name
    rows = []
    for features in np.split(_features(samples, window), cuts[1:-1] // fbank.SHIFT):
        repeated = np.resize(features, (max(len(features), _FEWEST_FRAMES), fbank.BINS))
        rows.append(session.run(None, {name: repeated[None]})[-1].ravel())
    return np.array(rows, np.float32)


def _open_custom(path: Path) -> tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], int]:
    remedy = "give a WeSpeaker or 3D-Speaker ONNX model that takes (batch, frames, 80) filterbanks"
    if not path.is_file():
        raise SettingsError(f"{path}: the embedder is not a file; {remedy}")
    try:
        session = store.open_session(str(path))
        # WeSpeaker trains on Hamming windows. Its exports call their input `feats`.
        framework = session.get_modelmeta().custom_metadata_map.get("framework", "").lower()
        wespeaker = framework == "wespeaker" or session.get_inputs()[0].name == "feats"
        embed = partial(_embed_custom, session, "hamming" if wespeaker else "povey")
        # Rows of unequal length expose a model that takes one length only, or does not pool.
        trial = embed(np.random.default_rng(0).normal(size=24_000), np.array([0, 8000, 24_000]))
    except Exception as error:  # onnxruntime's errors share no base class.
        cause = " ".join(str(error).split())[:200]
        raise SettingsError(f"{path}: cannot be used as an embedder ({cause}); {remedy}") from None
    if not np.isfinite(trial).all():
        raise SettingsError(f"{path}: the embedder's output is not finite; {remedy}")
    return embed, trial.shape[1]
