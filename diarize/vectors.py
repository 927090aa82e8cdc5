"""Embeddings are compared by their directions."""

import numpy as np


def unit(vectors: np.ndarray) -> np.ndarray:
    """Of length one along the last axis. Zeros stay zeros."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12)
