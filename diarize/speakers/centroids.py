"""A result's speakers: their mean embeddings, and renaming them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from diarize.result import Result
from diarize.scoring import speaker_mapping
from diarize.turns import Turn
from diarize.vectors import unit


def of_speakers(
    result: Result, embeddings: np.ndarray, labels: np.ndarray
) -> dict[str, np.ndarray]:
    """Each speaker's mean direction, from the embeddings and labels of ``result.steps``."""
    steps = [Turn(*span, str(label)) for span, label in zip(result.steps, labels, strict=True)]
    found = dict.fromkeys(result.speakers, np.zeros(embeddings.shape[1], np.float32))
    for label, name in speaker_mapping(result.turns, steps).items():
        total = embeddings[labels == int(label)].sum(axis=0)
        found[name] = unit(total).astype(np.float32)
    return found


def renamed(result: Result, names: Mapping[str, str]) -> Result:
    """In an alternative, each name goes to whoever holds most of that speaker's time."""

    def rename(turns: Sequence[Turn], new: Mapping[str, str]) -> tuple[Turn, ...]:
        return tuple(replace(turn, speaker=new.get(turn.speaker, turn.speaker)) for turn in turns)

    whole = result.renamed(names)
    alternatives = []
    for other in result.alternatives:
        # A name that the user gave stays where it is.
        given = {turn.speaker for turn in other} & set(names.values())
        pairs = speaker_mapping(whole.turns, other).items()
        alternatives.append(rename(other, {a: b for a, b in pairs if not {a, b} & given}))
    return replace(whole, hints=result.hints, alternatives=tuple(alternatives))
