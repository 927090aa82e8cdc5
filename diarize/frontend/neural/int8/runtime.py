"""Open the converted models, which needs onnxruntime but not the slow import of onnx."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from diarize.cache import Arrays
from diarize.frontend.neural import store
from diarize.frontend.neural.inputs import normalise_level
from diarize.frontend.neural.sinc import SincLayer

Segmenter = Callable[[Sequence[np.ndarray]], np.ndarray]


def open_segmenter(parts: Arrays) -> Segmenter:
    sinc = SincLayer(parts["filters"], parts["gain"].item(), parts["offset"].item())
    convolutions = store.open_session(parts["convolutions"].tobytes())
    recurrent = store.open_session(parts["recurrent"].tobytes())

    def segment(windows: Sequence[np.ndarray]) -> np.ndarray:
        bands = (sinc(normalise_level(samples)) for samples in windows)
        features = np.hstack([convolutions.run(None, {"bands": one})[0] for one in bands])
        return recurrent.run(None, {"features": features})[0]

    return segment


def open_embedder(parts: Arrays) -> Any:
    """A session. Optimising this graph doubles the time to open it, and gains nothing."""
    return store.open_session(parts["graph"].tobytes(), optimise=False)
