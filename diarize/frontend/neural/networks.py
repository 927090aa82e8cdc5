"""The two networks, as functions of 16 kHz samples. Both may be called from many threads."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from diarize.errors import SettingsError
from diarize.frontend.neural import fbank, store
from diarize.frontend.neural.inputs import centred_filterbanks, normalise_level
from diarize.frontend.neural.int8.cached import converted
from diarize.frontend.neural.int8.runtime import Segmenter, open_embedder, open_segmenter

Embed = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Other embedders shrink time by up to eight before they pool.
_FEWEST_FRAMES = 32
_REMEDY = "give a WeSpeaker or 3D-Speaker ONNX model that takes (batch, frames, 80) filterbanks"

_loading = threading.Lock()  # or calls that start together would each load the models


@dataclass(frozen=True)
class Networks:
    """``segment(windows)`` gives (windows, frames, 7) class probabilities, whose rounding depends
    on which windows go together.

    ``embed(samples, cuts)`` gives a row for each interval between ``cuts``, in samples, of one
    speaker's speech.
    """

    segment: Segmenter
    embed: Embed
    dimension: int


def check_networks(embedder: str | os.PathLike[str] | None) -> None:
    """Raise what ``load_networks`` would. Opening our own can wait until audio is being decoded."""
    store.require("onnxruntime")
    store.verify(store.SEGMENTATION)
    if embedder is None:
        store.verify(store.EMBEDDER)
    else:
        with _loading:
            _custom_embedder(Path(embedder).expanduser())


def load_networks(embedder: str | os.PathLike[str] | None = None, exact: bool = False) -> Networks:
    """The installed models, with a WeSpeaker or 3D-Speaker ONNX file in place of CAM++ if given.

    ``exact`` keeps them in floats, at half the speed.
    """
    store.require("onnxruntime")
    with _loading:
        segment = _installed_segmenter(store.verify(store.SEGMENTATION), exact)
        if embedder is None:
            return Networks(segment, _installed_embedder(store.verify(store.EMBEDDER), exact), 192)
        return Networks(segment, *_custom_embedder(Path(embedder).expanduser()))


def open_networks(segmentation: bytes, embedder: bytes) -> Networks:
    """Models that are not installed yet."""
    segmenter, campplus = store.open_session(segmentation), store.open_session(embedder)
    return Networks(partial(_segment, segmenter), partial(_embed, campplus), 192)


@lru_cache(maxsize=1)  # A batch uses them many times.
def _installed_segmenter(digest: str, exact: bool) -> Segmenter:
    if not exact and (parts := converted(store.SEGMENTATION)):
        return open_segmenter(parts)
    return partial(_segment, store.open_session(store.read(store.SEGMENTATION)))


@lru_cache(maxsize=1)
def _installed_embedder(digest: str, exact: bool) -> Embed:
    if not exact and (parts := converted(store.EMBEDDER)):
        return partial(_embed, open_embedder(parts))
    return partial(_embed, store.open_session(store.read(store.EMBEDDER)))


def _segment(session: Any, windows: Sequence[np.ndarray]) -> np.ndarray:
    waveforms = (normalise_level(samples)[None, None] for samples in windows)
    return np.stack([session.run(None, {"waveform": one})[0] for one in waveforms])


def _embed(session: Any, samples: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    features = centred_filterbanks(samples)
    steps = np.arange(0, len(features), 2) * fbank.SHIFT
    rows = (cuts[:-1, None] <= steps) & (steps < cuts[1:, None])
    return session.run(None, {"features": features, "rows": rows.astype(np.float32)})[0]


def _embed_custom(session: Any, window: str, samples: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """These models pool inside, so each row is a run of its own."""
    name = session.get_inputs()[0].name
    rows = []
    for features in np.split(centred_filterbanks(samples, window), cuts[1:-1] // fbank.SHIFT):
        repeated = np.resize(features, (max(len(features), _FEWEST_FRAMES), fbank.BINS))
        rows.append(session.run(None, {name: repeated[None]})[-1].ravel())
    return np.array(rows, np.float32)


def _custom_embedder(path: Path) -> tuple[Embed, int]:
    """And its dimension. It is opened again only if its file changes."""
    if not path.is_file():
        raise SettingsError(f"{path}: the embedder is not a file; {_REMEDY}")
    status = path.stat()
    return _open_custom(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=1)
def _open_custom(path: Path, *stamps: int) -> tuple[Embed, int]:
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
        raise SettingsError(f"{path}: cannot be used as an embedder ({cause}); {_REMEDY}") from None
    if not np.isfinite(trial).all():
        raise SettingsError(f"{path}: the embedder's output is not finite; {_REMEDY}")
    return embed, trial.shape[1]
