"""Scoring whatever a user has: files, folders, Results and pyannote Annotations."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from diarize.errors import DiarizeError, SettingsError
from diarize.formats import diarizations, folders
from diarize.formats import uem as uem_format
from diarize.formats.annotations import turns_of
from diarize.formats.diarizations import FileName
from diarize.formats.ids import as_field
from diarize.formats.rttm import Labels
from diarize.scoring import pairing, sheets
from diarize.scoring.figures import Protocol
from diarize.scoring.sheets import Document
from diarize.turns import Span, Turn

T = TypeVar("T")

_UNNAMED = "audio"  # as ``diarize.run`` calls an array


def score(reference: Any, system: Any, uem: Any, protocol: Protocol) -> tuple[Document, list[str]]:
    """The sheet of scores, and warnings."""
    paths, objects = _sorted_out(reference, "reference")
    references = folders.read_all(diarizations.expand(paths), diarizations.read_labels)
    references = _with(references, ((uri, Labels(turns)) for uri, turns in objects), "reference")
    if not any(labels.turns for labels in references.values()):
        raise DiarizeError(
            f"{', '.join(map(str, paths)) or 'the reference'}: has no SPEAKER lines or other "
            "turns, so there is nothing to score; check the reference"
        )
    paths, objects = _sorted_out(system, "system")
    outputs = folders.read_all(diarizations.expand(paths), diarizations.read_turns)
    outputs = _with(outputs, objects, "system")
    if len(references) == len(outputs) == 1:
        # One on each side, of which one does not state its recording: they are a pair.
        (true,), (found,) = references, outputs
        if isinstance(found, FileName) and true != _UNNAMED:
            outputs = {true: outputs[found]}
        elif isinstance(true, FileName) or isinstance(found, FileName):
            references = {found: references[true]}
    uems = _regions(uem, list(references))
    scores, warnings = pairing.score_all(references, outputs, uems, protocol)
    regions = pairing.match(references, uems or (), "UEM")
    described = sheets.describe_protocol(protocol, [uri in regions for uri in references])
    return sheets.sheet(described, scores), warnings


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _sorted_out(given: Any, side: str) -> tuple[list[Any], list[tuple[str, list[Turn]]]]:
    """The paths, and the ids and turns of the objects. A mapping gives the ids itself."""
    if isinstance(given, Mapping):
        return [], [(as_field(str(uri)), _turns(one, side)) for uri, one in given.items()]
    single = _is_path(given) or hasattr(given, "itertracks") or not isinstance(given, Iterable)
    listed = [given] if single else list(given)
    objects = [(_turns(one, side), one.uri) for one in listed if not _is_path(one)]
    named = [(FileName(as_field(str(uri or _UNNAMED))), turns) for turns, uri in objects]
    return list(filter(_is_path, listed)), named  # type: ignore[return-value]


def _turns(given: Any, side: str) -> list[Turn]:
    if (turns := turns_of(given)) is not None:
        return turns
    raise SettingsError(
        f"the {side} cannot be of type {type(given).__name__}; give files, folders, Results or "
        "pyannote Annotations, or a mapping from ids to Results or Annotations"
    )


def _with(entries: dict[str, T], more: Iterable[tuple[str, T]], side: str) -> dict[str, T]:
    for uri, entry in more:
        if uri in entries:
            raise SettingsError(
                f"the {side} has {uri} twice; give each its own uri, or a mapping from ids"
            )
        entries[uri] = entry
    return entries


def _regions(given: Any, uris: Sequence[str]) -> dict[str, list[Span]] | None:
    """Bare spans, or a Timeline without a uri, hold for every recording."""
    if isinstance(given, Mapping):
        return {as_field(str(uri)): _spans(spans) for uri, spans in given.items()}
    listed = list(given) if isinstance(given, Iterable) and not _is_path(given) else [given]
    if given is None or not listed:
        return None
    if all(map(_is_path, listed)):
        return folders.read_all(folders.expand(listed, ".uem"), uem_format.read)
    own = getattr(given, "uri", None)
    return dict.fromkeys([as_field(own)] if own and len(uris) > 1 else uris, _spans(listed))


def _spans(given: Any) -> list[Span]:
    def each() -> Iterator[Span]:
        for start, end in given:
            if not 0 <= start <= end:
                raise ValueError
            yield float(start), float(end)

    try:
        return uem_format.joined(each())
    except (TypeError, ValueError):
        raise SettingsError(
            "uem must be files, a Timeline, (start, end) pairs, or a mapping from ids to pairs"
        ) from None
