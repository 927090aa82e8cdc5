"""Convert an installed model, and check the result against it.

Each function gives no parts if the model has another layout or this onnxruntime disagrees. The
installed model is then run as it is.
"""

import contextlib
from typing import Any

import numpy as np

from diarize.audio import RATE
from diarize.cache import Arrays
from diarize.frontend.neural import store
from diarize.frontend.neural.example import read_example
from diarize.frontend.neural.inputs import centred_filterbanks, normalise_level
from diarize.frontend.neural.int8 import calibration, embedder, runtime, segmenter
from diarize.vectors import unit

# The right graphs give 0.0003 and 0.99, which leaves room for any processor's rounding.
_MOST_MOVED = 0.02  # of a frame's probability, on average
_LEAST_COSINE = 0.95


def convert_segmentation(model: bytes) -> Arrays:
    window = read_example()[0][: 10 * RATE]
    with contextlib.suppress(Exception):  # onnxruntime's errors share no base class.
        parts = segmenter.convert(model)
        expected = _run(
            store.open_session(model), {"waveform": normalise_level(window)[None, None]}
        )
        moved = np.abs(runtime.open_segmenter(parts)([window])[0] - expected).sum(axis=1) / 2
        if moved.mean() <= _MOST_MOVED:
            return parts
    return {}


def convert_embedder(model: bytes) -> Arrays:
    samples, turns = read_example()
    clips = [centred_filterbanks(clip) for clip in calibration.clips(samples, turns)]
    unseen = embedder.one_row(centred_filterbanks(samples[-RATE:]))
    with contextlib.suppress(Exception):
        parts = {"graph": np.frombuffer(embedder.convert(model, clips), np.uint8)}
        sessions = runtime.open_embedder(parts), store.open_session(model)
        if np.vdot(*(unit(_run(session, unseen)) for session in sessions)) >= _LEAST_COSINE:
            return parts
    return {}


def _run(session: Any, inputs: Arrays) -> np.ndarray:
    return session.run(None, inputs)[0]
