"""The options of one run, checked and resolved before any audio is decoded."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from diarize.cores import available_cores
from diarize.errors import DiarizeError, SettingsError
from diarize.formats import rttm
from diarize.formats import uem as uem_format
from diarize.formats.ids import as_field
from diarize.frontend.neural.networks import load_networks
from diarize.settings.sections import MOST_SPEAKERS, Settings, SpeakerRange
from diarize.turns import Span

FileName = str | os.PathLike[str]
Enrolment = Mapping[str, FileName | Sequence[FileName]]


@dataclass(frozen=True)
class Request:
    settings: Settings
    allowed: SpeakerRange
    uri: str
    speech: list[Span] | None  # where speech is given rather than detected
    uem: list[Span] | None  # the only stretches to diarize
    alternatives: int
    jobs: int

    @property
    def excerpt(self) -> tuple[float, float | None]:
        """The stretch of the file to decode."""
        return (self.uem[0][0], self.uem[-1][1]) if self.uem else (0.0, None)

    def in_excerpt(self, spans: list[Span] | None) -> list[Span] | None:
        """File times as times from the start of the excerpt."""
        start = self.excerpt[0]
        return None if spans is None else [(a - start, b - start) for a, b in spans if b > start]


def check(
    settings: Settings,
    *,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    enroll: Enrolment | None = None,
) -> SpeakerRange:
    """Refuse impossible options, and return how many speakers are allowed."""
    given = {"num": num_speakers, "min": min_speakers, "max": max_speakers}
    for name, value in given.items():
        if value is not None:
            _whole(f"--{name}-speakers", value, 1, MOST_SPEAKERS)
    if num_speakers is not None:
        if min_speakers is not None or max_speakers is not None:
            raise SettingsError(
                "give --num-speakers, or --min-speakers and --max-speakers, not both"
            )
        min_speakers = max_speakers = num_speakers
    if min_speakers and max_speakers and min_speakers > max_speakers:
        raise SettingsError(f"--min-speakers {min_speakers} exceeds --max-speakers {max_speakers}")
    if enroll and settings.front_end != "neural":
        raise SettingsError("--enroll needs speaker embeddings; add -c neural")
    enrolment(enroll)
    if settings.front_end == "neural":
        load_networks(settings.neural.embedder)
    return SpeakerRange(int(min_speakers or 1), int(max_speakers) if max_speakers else None)


def enrolment(enroll: Enrolment | None) -> dict[str, list[str]]:
    """Each person's clips, which must exist."""
    clips = {}
    for name, given in (enroll or {}).items():
        paths = [given] if isinstance(given, str | os.PathLike) else given
        if not name.strip() or not paths:
            raise SettingsError(f"--enroll needs a name and a clip, not {name!r} and {given!r}")
        for path in paths:
            if not os.path.isfile(path):
                raise DiarizeError(f"{path}: no such file to enrol {name} from; check the path")
        clips[name] = [os.fspath(path) for path in paths]
    return clips


def resolve(
    settings: Settings,
    allowed: SpeakerRange,
    uri: str | None,
    speech: FileName | Sequence[Span] | None,
    uem: FileName | Sequence[Span] | None,
    alternatives: int,
    jobs: int | None,
) -> Request:
    uri = as_field(uri or "audio")
    if isinstance(speech, str | os.PathLike):
        turns = rttm.select(rttm.read_turns(speech), uri, speech)
        speech = [(turn.start, turn.end) for turn in turns]
    if isinstance(uem, str | os.PathLike):
        uem = rttm.select(uem_format.read(uem), uri, uem)
    return Request(
        settings,
        allowed,
        uri,
        _spans("speech", speech),
        _spans("uem", uem),
        _whole("--alternatives", alternatives, 0, 1000),
        available_cores() if jobs is None else _whole("--jobs", jobs, 1, 4096),
    )


def _spans(name: str, spans: Sequence[Span] | None) -> list[Span] | None:
    if spans is None:
        return None
    try:
        pairs = [(float(start), float(end)) for start, end in spans]
    except (TypeError, ValueError):
        raise SettingsError(f"{name} must be a file name or (start, end) pairs") from None
    for start, end in pairs:
        if not 0 <= start <= end < math.inf:
            raise SettingsError(f"{name} cannot have a span from {start:g} to {end:g} seconds")
    return uem_format.joined(pairs)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise SettingsError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)
