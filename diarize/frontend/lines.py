"""Take the telephone line out of embeddings, by nuisance attribute projection.

A line adds much the same offset to every voice on it, which makes callers seem one person. The
directions of that offset are projected out of all speech, so no line has to be detected.
scripts/training/fit_lines.py fits them.
"""

from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np


@cache
def projection(network: Literal["voice", "campplus"]) -> np.ndarray:
    """(E, E) float32, for that network's embeddings."""
    with files(__package__).joinpath("lines.npz").open("rb") as file, np.load(file) as stored:
        directions = stored[network]
    return np.eye(directions.shape[1], dtype=np.float32) - directions.T @ directions
