"""The options that mark stretches of time, whose files may serve many recordings."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from diarize.errors import DiarizeError, SettingsError
from diarize.formats import diarizations, folders, rttm
from diarize.formats import hints as hints_format
from diarize.formats import uem as uem_format
from diarize.formats.annotations import turns_of
from diarize.formats.ids import candidates, meeting_of
from diarize.settings.options import Options
from diarize.turns import Span, Turn

_Lookup = Callable[[str, str], Any]  # from a recording's id and its file's name


class TimeMarks:
    """``speech``, ``uem`` and ``hints``: each a file, a folder or the stretches. Read once."""

    def __init__(self, speech: Any = None, uem: Any = None, hints: Any = None) -> None:
        self.files: list[Path] = []
        speech, uem, hints = _as_spans(speech), _as_spans(uem), _as_turns(hints)
        self._speech = _lookup_any(speech, self._read(speech, diarizations.expand, _read_speech))
        self._uem = _lookup(uem, self._read(uem, _uem_files, uem_format.read))
        self._hints_source = hints
        self._hinted = self._read(hints, diarizations.expand_all, _read_hints)
        self._hints = _lookup_any(hints, self._hinted)

    def apply(self, options: Options, name: str | None = None) -> Options:
        """The options with their recording's stretches, found by its id or else by ``name``."""
        ids = options.uri, name or options.uri
        hints = self._hints(*ids)
        return replace(
            options,
            speech=self._speech(*ids),
            uem=self._uem(*ids),
            hints=() if hints is None else hints,
        )

    def hints_of(self, uri: str) -> tuple[Turn, ...]:
        return tuple(self._hints(uri, uri) or ())

    def share_hints(self, names: Mapping[str, str]) -> list[str]:
        """Prepare for a batch, in which only some recordings need have hints. Returns warnings.

        ``names`` gives each recording's id and its file's name.
        """
        hinted = self._hinted
        if hinted is None or len(names) == 1:
            return []
        by_meeting = defaultdict(list)
        for uri, name in names.items():
            for known in {uri, name}:
                by_meeting[meeting_of(known)].append((known, uri))
        shares: dict[str, list[Turn]] = defaultdict(list)
        strays = []
        for wanted, hints in hinted.items():
            related = by_meeting[meeting_of(wanted)]
            closest = candidates(wanted, [known for known, _ in related])
            uris = [wanted] if wanted in names else [u for known, u in related if known in closest]
            if len(set(uris)) > 1:
                raise DiarizeError(
                    f"{self._hints_source}: {wanted} could be any of {', '.join(uris)}; "
                    "use one of these ids in the hints"
                )
            if uris:
                shares[uris[0]] += hints
            else:
                strays.append(wanted)
        stray = f"{self._hints_source}: has hints for {', '.join(strays[:5])}, not among the inputs"
        if not shares:
            raise DiarizeError(f"{stray}; use a recording's id in the file or as its name")
        self._hints = lambda uri, name: shares.get(uri)
        return [stray] if strays else []

    def _read(
        self,
        given: Any,
        expand: Callable[[list[Path]], list[Path]],
        read: Callable[[Path], Mapping[str, Any]],
    ) -> dict[str, Any] | None:
        if not isinstance(given, str | os.PathLike):
            return None
        files = expand([Path(given)])
        self.files += files
        return folders.read_all(files, read)


def speech_of(turns: Iterable[Turn]) -> list[Span]:
    """When anyone speaks. Some references start a little before zero."""
    return uem_format.joined((max(turn.start, 0.0), turn.end) for turn in turns)


def _as_spans(given: Any) -> Any:
    """An Annotation stands for the time in which anyone speaks. A Timeline already is pairs."""
    turns = turns_of(given)
    return given if turns is None else speech_of(turns)


def _as_turns(hints: Any) -> Any:
    """From an Annotation, or from a mapping of names to Timelines or pairs."""
    if hasattr(hints, "to_annotation") and hasattr(hints, "support"):
        raise SettingsError(
            'hints need names, and a Timeline has none; give {"Ada": timeline}, or an Annotation'
        )
    if isinstance(hints, Mapping):
        try:
            return [(*span, name) for name, spans in hints.items() for span in spans]
        except TypeError:
            raise SettingsError("hints must map each name to (start, end) pairs") from None
    turns = turns_of(hints)
    return hints if turns is None else turns


def _lookup(given: Any, entries: Mapping[str, Any] | None) -> _Lookup:
    if entries is None:
        return lambda uri, name: given
    return lambda uri, name: rttm.select(entries, uri if uri in entries else name, given)


def _lookup_any(given: Any, entries: Mapping[str, Any] | None) -> _Lookup:
    """A file that the user named, and that states no recording, is for whichever is run."""
    if entries and not os.path.isdir(given):
        only = next(iter(entries))
        if isinstance(only, diarizations.FileName):
            return _lookup(entries[only], None)
    return _lookup(given, entries)


def _uem_files(paths: list[Path]) -> list[Path]:
    return folders.expand(paths, ".uem")


def _read_speech(path: Path) -> dict[str, list[Span]]:
    return {uri: speech_of(turns) for uri, turns in diarizations.read_turns(path).items()}


def _read_hints(path: Path) -> dict[str, tuple[Turn, ...]]:
    found = hints_format.read(path)
    return {uri or diarizations.FileName.of(path): found[uri] for uri in found}
