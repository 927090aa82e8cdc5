"""The files that one recording's result goes to, and those that it makes out of date."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from diarize.batch import ownership, store
from diarize.batch.jobs import Job
from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.files import remove
from diarize.formats import FORMATS, format_for, json_result, render
from diarize.formats.folders import alternative_path, is_alternative
from diarize.result import Result

if TYPE_CHECKING:
    from diarize.batch.writing import TranscriptWriter


@dataclass(frozen=True)
class Destination:
    """Where ``diarize run`` was told to write."""

    output: str | None  # a file or a folder; None for standard output
    format: str | None
    report: str | None
    spared: Sequence[str | Path] = ()  # files that the options were read from
    flags: Sequence[str] = ()  # the command line's options, for a page to repeat
    # from ``transcribe``, whose document replaces the format
    writing: "TranscriptWriter | None" = None

    def format_of(self, path: str | None) -> tuple[str, str]:
        """The format of the file that the user named, or of those in a folder; and its suffix."""
        if self.writing:
            return self.writing.document.format, self.writing.suffix
        format = format_for(path, self.format)
        return format, FORMATS[format]

    def outputs(self, path: Path, format: str, job: Job, named_by_user: bool = False) -> "Outputs":
        # People correct documents where they lie, so those are guarded in any folder.
        guarded = bool(self.writing) or ownership.is_beside(path, job.audio)
        alternatives = job.options.alternatives
        return Outputs(path, format, alternatives, guarded, named_by_user, self.writing, job.name)

    def named(self, result: Result) -> Result:
        return self.writing.named(result) if self.writing else result


@dataclass(frozen=True)
class Outputs:
    path: Path
    format: str = "rttm"
    alternatives: int = 0
    beside_audio: bool = False
    named_by_user: bool = False  # only ``path``; we name the alternatives
    writing: "TranscriptWriter | None" = None
    audio: str = "-"  # for a document that links to it
    _places: dict[Path, ownership.Place] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for path in self.paths:
            chosen = path != self.path or not self.named_by_user
            guarded = chosen and (self.beside_audio or ownership.holds_words(path))
            self._places[path] = ownership.Place.at(path, guarded)

    @property
    def paths(self) -> list[Path]:
        """The result's, then those of the alternatives, best first."""
        return [self.path, *(path for _, path, _ in self._alternatives())]

    @property
    def page(self) -> Path:
        """Where a page for this result would be, if it is in the same folder."""
        return self.path.with_suffix(".html")

    def content(self, result: Diarization, format: str | None = None) -> bytes:
        if self.writing and format != "rttm":
            return self.writing.render(result, self.audio, self.path.parent)
        return render(result, format or self.format).encode("utf-8", "replace")

    def spare_others(self, uri: str) -> None:
        """Refuse to replace, under a name that we chose, a file that may be someone's work."""
        for path, place in self._places.items():
            if not place.guarded or not path.is_file() or ownership.is_ours(path):
                continue
            if not self._is_stored(path, uri):
                raise ownership.in_the_way(path)
            ownership.claim(path, path.read_bytes())

    def write(self, result: Diarization, reused: bool = False) -> list[str]:
        """Write the files, and return notices. With ``reused``, those that are right stay."""
        texts = {self.path: self.content(result)}
        for rank, path, format in self._alternatives():
            if rank <= len(result.alternatives):
                other = replace(result, turns=result.alternatives[rank - 1], alternatives=())
                texts[path] = self.content(other, format)
        changed = self.path.is_file() and not store.holds(self.path, texts[self.path])
        notices = self.clear(keep=list(texts)) if changed or not reused else []
        for path, content in texts.items():
            # An alternative is noted wherever it is, so that the next run can remove it.
            self._places[path].write(content, noted=path != self.path, keep_if_right=reused)
        if (found := len(result.alternatives)) < self.alternatives:
            notices.append(f"only {found} of the {self.alternatives} alternatives are distinct")
        return notices

    def clear(self, keep: Sequence[Path] = ()) -> list[str]:
        """Remove an earlier result's page and alternatives, and name any that may be edited."""
        if not self.named_by_user and ownership.is_ours(self.page):
            remove(self.page)
        left = []
        for path in self._earlier_alternatives():
            if path in keep:
                continue
            if ownership.is_ours(path):
                remove(path)
            else:
                left.append(str(path))
        return [f"not from this run, and left as found: {', '.join(left)}"] if left else []

    def _alternatives(self) -> Iterator[tuple[int, Path, str]]:
        """Each is written as RTTM, and in the result's format if that is another."""
        for rank in range(1, self.alternatives + 1):
            suffixes = {self.path.suffix: self.format} | {".rttm": "rttm"}
            for suffix, format in suffixes.items():
                yield rank, alternative_path(self.path, rank, suffix), format

    def _earlier_alternatives(self) -> list[Path]:
        suffixes, prefix = {*FORMATS.values(), self.path.suffix}, f"{self.path.stem}.alt"
        names: list[str] = []
        with contextlib.suppress(OSError):
            names = [name for name in os.listdir(self.path.parent) if name.startswith(prefix)]
        return [
            self.path.with_name(name)
            for name in sorted(names)
            for suffix in suffixes
            if name.endswith(suffix)
            and name.removeprefix(prefix).removesuffix(suffix).isdigit()
            and is_alternative(name)
            # A recording may itself be called NAME.alt1.
            and not store.knows(self.path.parent, name.removesuffix(suffix))
        ]

    def _is_stored(self, path: Path, uri: str) -> bool:
        """Whether a batch's record vouches for the file, as in folders from before the ledger."""
        stored = store.load(path.parent, uri)
        if stored is None or self.writing:
            return False
        versions = [replace(stored, turns=turns) for turns in (stored.turns, *stored.alternatives)]
        if path.suffix != ".json":
            format = "rttm" if path.suffix == ".rttm" else self.format
            return any(store.holds(path, self.content(version, format)) for version in versions)
        with contextlib.suppress(DiarizeError):
            return json_result.read(path).turns in [version.turns for version in versions]
        return False
