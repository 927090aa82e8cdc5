"""What a run returns: a diarization that can save and convert itself."""

import os
from typing import TYPE_CHECKING

from diarize.diarization import Diagnostics, Diarization, Trace
from diarize.formats import write_result

if TYPE_CHECKING:
    from pyannote.core import Annotation

__all__ = ["Diagnostics", "Result", "Trace"]


class Result(Diarization):
    """The diarization of one recording."""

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
