"""NIST's RTTM: ``SPEAKER file channel start duration <NA> <NA> name <NA> <NA>``."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from diarize.errors import DiarizeError
from diarize.formats.ids import as_field, candidates, recording_id
from diarize.formats.text import is_number, read_text, records, seconds
from diarize.turns import Span, Turn

__all__ = ["Labels", "dumps", "loads", "read", "read_turns", "recording_id", "select"]

T = TypeVar("T")

# The line types that md-eval counts in a reference's extent, and those that it does not.
_ANNOTATED = {"SPEAKER", "SEGMENT", "LEXEME", "NON-LEX", "SU", "EDIT", "FILLER", "IP", "CB", "A/P"}
_OTHER = {"NOSCORE", "NON-SPEECH", "NO_RT_METADATA", "SPKR-INFO"}
_NOT_GIVEN = {"<NA>", "NA", "N/A", "-"}


@dataclass(frozen=True)
class Labels:
    """One recording's turns, and the other lines that decide which time is scored."""

    turns: list[Turn] = field(default_factory=list)
    no_score: list[Span] = field(default_factory=list)
    non_lexical: list[Span] = field(default_factory=list)  # laughs, coughs, breaths
    words: list[Span] = field(default_factory=list)
    annotated: list[Span] = field(default_factory=list)  # other lines that count in the extent
    channels: set[str] = field(default_factory=set)


def read(path: str | os.PathLike[str]) -> dict[str, Labels]:
    """Every recording that the file mentions, in the order of the file."""
    return loads(read_text(path), path)


def read_turns(path: str | os.PathLike[str]) -> dict[str, list[Turn]]:
    """Each recording's turns, in order of time."""
    # Rounded, so that a turn ends exactly where the file says that the next one starts.
    return {
        uri: [Turn(turn.start, round(turn.end, 9), turn.speaker) for turn in labels.turns]
        for uri, labels in read(path).items()
    }


def loads(text: str, source: str | os.PathLike[str]) -> dict[str, Labels]:
    """Like ``read``; ``source`` is for error messages."""
    recordings: dict[str, Labels] = defaultdict(Labels)
    for number, fields in records(text):
        try:
            _add_line(recordings, fields)
        except ValueError as error:
            raise DiarizeError(
                f"{source}, line {number}: {error}; an RTTM line reads "
                "SPEAKER ID 1 START DURATION <NA> <NA> NAME <NA> <NA>"
            ) from None
    for labels in recordings.values():
        labels.turns.sort(key=lambda turn: (turn.start, turn.end, turn.speaker))
    return dict(recordings)


def dumps(uri: str, turns: Iterable[Turn]) -> str:
    """Sorted lines on channel 1, to the millisecond."""
    turns = list(turns)
    # The last end may be the end of the audio, so it is never rounded up.
    limit = math.floor(max((turn.end for turn in turns), default=0) * 1000 + 1e-6)
    rounded = sorted(
        (max(round(turn.start * 1000), 0), min(round(turn.end * 1000), limit), turn.speaker)
        for turn in turns
    )
    uri = as_field(uri)
    return "".join(
        f"SPEAKER {uri} 1 {start / 1000:.3f} {(end - start) / 1000:.3f} "
        f"<NA> <NA> {as_field(speaker)} <NA> <NA>\n"
        for start, end, speaker in rounded
        if end > start
    )


def select(by_uri: Mapping[str, T], uri: str, source: str | os.PathLike[str]) -> T:
    """The entry for the recording ``uri``, which may differ by a microphone suffix."""
    found = candidates(uri, by_uri)
    if len(found) == 1:
        return by_uri[found[0]]
    if found:
        raise DiarizeError(
            f"{source}: {uri} could be any of {', '.join(found)}; choose one with --uri"
        )
    if not by_uri:
        raise DiarizeError(f"{source}: is empty, so it has nothing for {uri}; check the file")
    names = ", ".join(list(by_uri)[:5]) + (", ..." if len(by_uri) > 5 else "")
    raise DiarizeError(f"{source}: has nothing for {uri}, only {names}; give the id with --uri")


def _add_line(recordings: dict[str, Labels], fields: list[str]) -> None:
    kind = fields[0].upper()
    if kind not in _ANNOTATED and kind not in _OTHER:
        raise ValueError(f"{fields[0][:30]!r} is not a type of line")
    if len(fields) < (8 if kind == "SPEAKER" else 5):
        raise ValueError(f"it has only {len(fields)} fields")
    labels = recordings[fields[1]]
    if kind == "SPKR-INFO":
        return
    start = seconds(fields[3], "start")
    instant = kind != "SPEAKER" and fields[4].upper() in _NOT_GIVEN
    duration = 0.0 if instant else seconds(fields[4], "duration")
    if duration < 0:
        raise ValueError(f"the duration {fields[4]} is negative")
    # Not rounded: which of two boundaries md-eval takes as first hangs on the last bit.
    span = (start, start + duration)
    if kind == "SPEAKER":
        labels.turns.append(Turn(*span, _speaker(fields)))
        labels.channels.add(fields[2].lower())
    elif kind == "NOSCORE":
        labels.no_score.append(span)
    elif kind == "NON-LEX":
        labels.non_lexical.append(span)
    elif kind == "LEXEME":
        labels.words.append(span)
    elif kind in _ANNOTATED:
        labels.annotated.append(span)


def _speaker(fields: list[str]) -> str:
    """The name, which people write with spaces though the format allows none."""
    if fields[5] != "<NA>" and is_number(fields[5]):
        raise ValueError("it has a number too many, or a space in the recording's id")
    name = fields[7:]
    if len(name) > 3 and any(part.upper().endswith("SPEAKER") for part in name[1:-7]):
        raise ValueError("it holds two records, with no line break between them")
    # The confidence and the look-ahead time may follow.
    for _ in range(2):
        last = name[-1].upper()
        if len(name) > 1 and (last in _NOT_GIVEN or is_number(last.rstrip("*"))):
            name.pop()
    # Some tools add columns of their own after those.
    extra = next((i for i, part in enumerate(name) if i and part.upper() == "<NA>"), None)
    return " ".join(name[:extra])
