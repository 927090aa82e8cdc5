"""Try a pair of models on the start of the synthetic example, whose turns are known."""

from itertools import permutations

import numpy as np

from diarize.audio import RATE
from diarize.frontend.neural import store
from diarize.frontend.neural.example import read_example
from diarize.frontend.neural.inputs import normalise_level
from diarize.frontend.neural.networks import Networks, open_networks
from diarize.turns import Turn
from diarize.vectors import unit

_WINDOW_SECONDS = 10  # the segmentation's own; the example's first two speakers are in it
# The right weights give 0.98 and 0.45, which leaves room for any processor's rounding.
_LEAST_PROBABILITY = 0.85  # of the true class, averaged over the frames
_LEAST_COSINE_MARGIN = 0.2  # between the worst pair of one speaker and the best pair of two
_SAME_PROBABILITY = 0.01  # two graphs of the same weights differ by less than 1e-4


class CheckFailed(Exception):
    """Says which model did what."""


def check(segmentation: bytes, embedder: bytes) -> None:
    """Raises CheckFailed unless the models find the example's turns and tell its voices apart."""
    samples, turns = read_example()
    try:
        networks = open_networks(segmentation, embedder)
        probability = _true_class_probability(networks, samples, turns)
        margin = _cosine_margin(networks, samples, turns)
    except Exception as error:  # onnxruntime's errors share no base class.
        raise CheckFailed(f"they do not run: {' '.join(str(error).split()):.200}") from None
    if not probability >= _LEAST_PROBABILITY:
        raise CheckFailed(
            f"segmentation-3.0 gives the true turns a probability of {probability:.2f}"
        )
    if not margin >= _LEAST_COSINE_MARGIN:
        raise CheckFailed(f"CAM++ does not tell the voices apart: its margin is {margin:.2f}")


def agree(one: bytes, other: bytes) -> bool:
    """Whether two segmentation graphs both run, and give the same probabilities."""
    window = normalise_level(read_example()[0][: _WINDOW_SECONDS * RATE])[None, None]
    try:
        first, second = (
            store.open_session(model).run(None, {"waveform": window})[0] for model in (one, other)
        )
    except Exception:
        return False
    return first.shape == second.shape and np.allclose(first, second, 0, _SAME_PROBABILITY)


def _true_class_probability(networks: Networks, samples: np.ndarray, turns: list[Turn]) -> float:
    """The mean over the first window's frames, with the best naming of the local speakers."""
    classes = networks.segment([samples[: _WINDOW_SECONDS * RATE]])[0]
    frames = np.arange(len(classes))
    times = (frames + 0.5) * _WINDOW_SECONDS / len(frames)
    first, second = ((turn.start <= times) & (times < turn.end) for turn in turns[:2])
    return max(
        float(classes[frames, one * first + other * second].mean())
        for one, other in permutations((1, 2, 3), 2)
    )


def _cosine_margin(networks: Networks, samples: np.ndarray, turns: list[Turn]) -> float:
    clips = [samples[round(turn.start * RATE) : round(turn.end * RATE)] for turn in turns]
    embeddings = unit(np.vstack([networks.embed(clip, np.array([0, len(clip)])) for clip in clips]))
    cosines = embeddings @ embeddings.T
    same = np.array([[one.speaker == other.speaker for other in turns] for one in turns])
    return float(cosines[same].min() - cosines[~same].max())
