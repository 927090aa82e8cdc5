"""Conversion takes seconds, so its graphs are kept in the user's cache."""

from pathlib import Path

from diarize.cache import Arrays, Cache, key_of
from diarize.frontend.neural import store

GRAPHS = Cache("graphs")

_NEURAL = Path(__file__).parents[1]


def converted(name: str) -> Arrays:
    """The parts that replace the installed model ``name``, or none if it cannot be converted."""

    def compute() -> Arrays:
        store.require("onnx")
        from diarize.frontend.neural.int8.conversion import convert_embedder, convert_segmentation

        return (convert_embedder if name == store.EMBEDDER else convert_segmentation)(
            store.read(name)
        )

    code = [store.digest(path.read_bytes()) for path in sorted(_NEURAL.rglob("*.py"))]
    key = key_of(store.verify(name), code, store.require("onnxruntime").__version__)
    # Where nothing can be kept, each process converts for itself.
    return GRAPHS.fetch(key, compute, notify=lambda _: None)
