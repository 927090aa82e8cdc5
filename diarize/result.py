"""What a run returns: a diarization that can save and convert itself."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from diarize.diarization import Diagnostics, Diarization, Trace
from diarize.formats import render, write_result

if TYPE_CHECKING:
    import numpy as np
    from pyannote.core import Annotation

__all__ = ["Diagnostics", "Result", "Trace"]


class Result(Diarization):
    """The diarization of one recording."""

    @property
    def embeddings(self) -> "dict[str, np.ndarray]":
        """Each speaker's mean embedding, of unit length. Empty if the front end makes none."""
        return {name: self.voices[name] for name in self.speakers if name in self.voices}

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Speakers who are merged get the mean of their embeddings, by their talk time."""
        from diarize.vectors import unit

        sums: dict[str, Any] = {}
        seconds = self.talk_time
        for old, voice in self.embeddings.items():
            new = names.get(old, old)
            sums[new] = sums.get(new, 0) + seconds[old] * voice
        return replace(super().renamed(names), voices={name: unit(sums[name]) for name in sums})

    def to_dict(self) -> dict[str, Any]:
        """What the JSON format holds."""
        return json.loads(render(self, "json"))

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Save atomically, in the given format or the one that the extension names."""
        write_result(self, path, format)

    def to_annotation(self) -> "Annotation":
        """The turns as a ``pyannote.core.Annotation``."""
        from pyannote.core import Annotation, Segment

        annotation = Annotation(uri=self.uri)
        for track, turn in enumerate(self.turns):
            annotation[Segment(turn.start, turn.end), track] = turn.speaker
        return annotation

    def _repr_html_(self) -> str:
        """What a notebook shows: the timeline."""
        from diarize.formats import timeline_html

        return timeline_html.dumps(self)
