"""What ``diarize.transcribe`` and ``diarize.label`` return: words that can write themselves."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from diarize import transcripts
from diarize.errors import SettingsError
from diarize.files import PathLike, check_output, write_atomically
from diarize.formats.annotations import turns_of
from diarize.formats.text import InMemory
from diarize.result import Result
from diarize.transcripts import from_result, labelling, mismatch, names, pairs, speaker_probability
from diarize.transcripts.documents import Document, format_named
from diarize.transcripts.transcript import Segment, Transcript, Word


class _Given(NamedTuple):
    """Words from another recogniser."""

    words: Transcript
    renamed: Mapping[str, str]  # from each name at first to its present one
    as_stated: bool  # whether the transcript's own speakers are kept


@dataclass(frozen=True)
class Transcription:
    """The words of one recording, each with its speaker."""

    diarization: Result
    media: Path | None = field(default=None, repr=False)  # the recording, if it is a file
    _given: _Given | None = field(default=None, repr=False)

    @property
    def segments(self) -> tuple[Segment, ...]:
        """Sentences or parts of them, of one speaker each."""
        return self._labelled.segments

    @property
    def words(self) -> tuple[Word, ...]:
        return tuple(word for segment in self.segments for word in segment.words)

    @property
    def text(self) -> str:
        """A paragraph for each turn, after its speaker's name."""
        return transcripts.dumps(self._labelled, "txt")

    @property
    def language(self) -> str | None:
        """The one that is spoken most. Each segment has its own."""
        return self._labelled.extra.get("language")

    @property
    def speakers(self) -> list[str]:
        return self.diarization.speakers

    @property
    def embeddings(self) -> dict[str, Any]:
        return self.diarization.embeddings

    @property
    def notices(self) -> tuple[str, ...]:
        return self.diarization.notices

    def renamed(self, changes: dict[str, str]) -> "Transcription":
        """With speakers' new names. They apply at once, so two can be swapped or merged."""
        new = names.mapping(self.diarization.turns, [f"{a}={b}" for a, b in changes.items()])
        if given := self._given:
            given = given._replace(renamed={a: new.get(b, b) for a, b in given.renamed.items()})
        return replace(self, diarization=self.diarization.renamed(new), _given=given)

    def to_dict(self) -> dict[str, Any]:
        """What the JSON format holds."""
        return json.loads(self.render(Document("json")))

    def write(
        self,
        path: PathLike,
        format: str | None = None,
        *,
        layout: str = "turns",
        mark_doubts: bool = False,
    ) -> None:
        """Save atomically, in the given format or the one that the extension names."""
        document = Document((format or format_named(path) or "txt").lower(), layout, mark_doubts)
        check_output(path, [self.media])
        write_atomically(path, self.render(document, Path(path).parent))

    def render(self, document: Document, folder: Path = Path()) -> bytes:
        turns, title = self.diarization.turns, self.diarization.uri
        return document.render(self._labelled, turns, title, self.media, folder)

    @cached_property
    def _labelled(self) -> Transcript:
        if self._given:
            words, renamed, as_stated = self._given
            return labelling.label(words, self.diarization.turns, renamed, as_stated)
        words = from_result.transcript(self.diarization, self.media)
        labelled = labelling.label(words, self.diarization.turns)
        return speaker_probability.added(labelled, self.diarization)


def label(
    transcript: PathLike | dict[str, Any] | list[Any] | Transcription,
    diarization: Any = None,
    *,
    uri: str | None = None,
    shift: float = 0,
    time_unit: str | None = None,
) -> Transcription:
    """Put speakers on a transcript: a file, a recogniser's dict or list, or a Transcription.

    ``diarization`` is a Result, a pyannote Annotation or a file. Without it, the transcript keeps
    the speakers that it states. The keywords are the options of ``diarize label``.
    """
    if time_unit not in (None, "s", "ms"):
        raise SettingsError(f"time_unit must be s or ms, not {time_unit!r}")
    turns = turns_of(diarization)
    if turns is None and not isinstance(diarization, str | os.PathLike | None):
        raise SettingsError(
            f"the diarization cannot be of type {type(diarization).__name__}; "
            "give a Result, a pyannote Annotation or a file"
        )
    source = diarization if turns is None else turns
    words, found, title, media = pairs.read(_as_file(transcript), source, uri, shift, time_unit)
    result = diarization
    if not isinstance(result, Result):
        result = Result(title, max((turn.end for turn in found), default=0), tuple(found))
    notices = (*result.notices, *mismatch.notices(words, found, shift))
    given = _Given(words, {name: name for name in result.speakers}, diarization is None)
    media = transcript.media if isinstance(transcript, Transcription) else media
    return Transcription(replace(result, notices=notices), media, given)


def _as_file(transcript: Any) -> PathLike:
    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):  # WhisperX's times and scores may be NumPy's
            return value.tolist()
        raise SettingsError(
            f"the transcript holds a {type(value).__name__}; give only what JSON can hold"
        )

    if isinstance(transcript, str | os.PathLike):
        return transcript
    if isinstance(transcript, Transcription):
        transcript = transcript.to_dict()
    if not isinstance(transcript, dict | list):
        raise SettingsError(
            f"the transcript cannot be of type {type(transcript).__name__}; "
            "give a file, a recogniser's dict, or a Transcription"
        )
    return InMemory("transcript", json.dumps(transcript, default=plain).encode())
