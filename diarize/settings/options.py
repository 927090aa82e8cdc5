"""The options of one run: one frozen value, checked when it is made and passed down whole."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from diarize.cores import available_cores
from diarize.errors import SettingsError
from diarize.formats import hints as hints_format
from diarize.formats.ids import as_field
from diarize.formats.uem import joined
from diarize.settings.recognition import Recognition
from diarize.settings.sections import MOST_SPEAKERS, Settings, SpeakerRange
from diarize.turns import Span, Turn

FileName = str | os.PathLike[str]

_LIMITS = {
    "num_speakers": (1, MOST_SPEAKERS),
    "min_speakers": (1, MOST_SPEAKERS),
    "max_speakers": (1, MOST_SPEAKERS),
    "track": (1, 1000),
    "alternatives": (0, 1000),
    "jobs": (1, 4096),
}


@dataclass(frozen=True)
class Options:
    """Times are those of the whole file. The fields that are compared can change the result."""

    settings: Settings
    uri: str = "audio"
    num_speakers: int | None = None
    min_speakers: int | None = None
    max_speakers: int | None = None
    speech: list[Span] | None = None  # where speech is given rather than detected
    uem: list[Span] | None = None  # the only stretches to diarize
    hints: tuple[Turn, ...] = ()  # stretches whose speakers are known, in order of time
    channel: int | None = None
    track: int | None = None
    combine: bool = False  # the inputs are the microphones of one recording
    offsets: Mapping[int, float] = field(default_factory=dict)  # as ``offsets.by_place`` gives
    alternatives: int = 0
    enroll: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each person's clips
    recognition: Recognition | None = None  # how words are recognised, if they are
    link: bool = field(default=False, compare=False)  # whether a batch keeps the speakers' voices
    # Of the audio, the code and the weights. With it, the front end's work is kept for other runs.
    cache_key: str | None = field(default=None, compare=False)
    jobs: int | None = field(default=None, compare=False)
    progress: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        plain = {
            "uri": as_field(self.uri),
            "speech": _spans("speech", self.speech),
            "uem": _spans("uem", self.uem),
            "hints": _hints(self.hints),
            "enroll": {name: _clips(name, given) for name, given in self.enroll.items()},
            **{name: _whole(name, getattr(self, name), *_LIMITS[name]) for name in _LIMITS},
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        self._check_together()

    @property
    def allowed(self) -> SpeakerRange:
        """How many speakers there may be."""
        exact = self.num_speakers
        return SpeakerRange(exact or self.min_speakers or 1, exact or self.max_speakers)

    @property
    def cores(self) -> int:
        return self.jobs or available_cores()

    @property
    def excerpt(self) -> tuple[float, float | None]:
        """The stretch of the file to decode."""
        return (self.uem[0][0], self.uem[-1][1]) if self.uem else (0.0, None)

    def in_excerpt(self, spans: list[Span] | None) -> list[Span] | None:
        """File times as times from the start of the excerpt."""
        start = self.excerpt[0]
        return None if spans is None else [(a - start, b - start) for a, b in spans if b > start]

    def _check_together(self) -> None:
        fewest, most = self.min_speakers, self.max_speakers
        if self.num_speakers and (fewest or most):
            raise SettingsError(
                "give --num-speakers, or --min-speakers and --max-speakers, not both"
            )
        if fewest and most and fewest > most:
            raise SettingsError(f"--min-speakers {fewest} exceeds --max-speakers {most}")
        named, most = len({hint.speaker for hint in self.hints}), self.allowed.most
        if named > (most or MOST_SPEAKERS):
            raise SettingsError(
                f"--hints names {named} people, but at most {most or MOST_SPEAKERS} may speak; "
                "check the names and the number of speakers"
            )
        if self.offsets and not self.combine:
            raise SettingsError("--offset places one of several files; add --combine")
        for name in ("enroll", "link"):
            if getattr(self, name) and self.settings.front_end != "neural":
                raise SettingsError(f"--{name} needs speaker embeddings; add -c neural")


def _clips(name: str, given: FileName | Sequence[FileName]) -> list[str]:
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if not name.strip() or not paths:
        raise SettingsError(f"--enroll needs a name and a clip, not {name!r} and {given!r}")
    return [os.fspath(path) for path in paths]


def _hints(given: Any) -> tuple[Turn, ...]:
    try:
        return hints_format.checked(given)
    except TypeError:
        raise SettingsError("hints must be a file name or a list of (start, end, name)") from None
    except ValueError as error:
        raise SettingsError(f"hints: {error}") from None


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
    return joined(pairs)


def _whole(name: str, value: Any, low: int, high: int) -> int | None:
    if value is None and low > 0:
        return None
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        flag = "--" + name.replace("_", "-")
        raise SettingsError(f"{flag} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)
