"""What ``diarize.transcribe`` returns: who said what, in a value that can write itself."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from diarize import transcripts
from diarize.diarization import Diarization
from diarize.files import PathLike, check_output, write_atomically
from diarize.transcripts import from_result, labelling, names, speaker_probability
from diarize.transcripts.documents import Document, format_named
from diarize.transcripts.transcript import Segment, Transcript, Word


@dataclass(frozen=True)
class Transcription:
    """The words of one recording, each with its speaker."""

    diarization: Diarization
    media: Path | None = field(default=None, repr=False)  # the recording, if it is a file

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
        return self._labelled.extra["language"]

    @property
    def speakers(self) -> list[str]:
        return self.diarization.speakers

    @property
    def notices(self) -> tuple[str, ...]:
        return self.diarization.notices

    def renamed(self, changes: dict[str, str]) -> "Transcription":
        """With speakers' new names. They apply at once, so two can be swapped or merged."""
        pairs = [f"{old}={new}" for old, new in changes.items()]
        new = names.mapping(self.diarization.turns, pairs)
        return replace(self, diarization=self.diarization.renamed(new))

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
        words = from_result.transcript(self.diarization, self.media)
        labelled = labelling.label(words, self.diarization.turns)
        return speaker_probability.added(labelled, self.diarization)
