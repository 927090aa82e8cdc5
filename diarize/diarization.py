"""Who spoke when in one recording, and how that was found: the value that formats carry."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from diarize.recognised import Recognised
from diarize.turns import Span, Turn


@dataclass(frozen=True)
class Trace:
    """One chain's history, thinned; the tuples have one length, or are empty if not stored."""

    sweeps: tuple[int, ...]
    log_likelihood: tuple[float, ...]  # per observation
    speakers: tuple[int, ...]
    gamma: tuple[float, ...] = ()
    concentration: tuple[float, ...] = ()
    rho: tuple[float, ...] = ()


@dataclass(frozen=True)
class Diagnostics:
    """How the sampling went."""

    sweeps: int = 0
    chains_agree: bool = True
    disagreement: float = 0.0  # share of speech on which two typical chains differ
    traces: tuple[Trace, ...] = ()
    r_hat: dict[str, float] = field(default_factory=dict, compare=False)  # which may be NaN


@dataclass(frozen=True)
class Diarization:
    """The diarization of one recording."""

    uri: str
    duration: float
    turns: tuple[Turn, ...]
    speaker_count_probabilities: dict[int, float] = field(default_factory=dict)
    alternatives: tuple[tuple[Turn, ...], ...] = field(default=(), repr=False)  # best first
    notices: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    seed: int = 0
    diagnostics: Diagnostics = field(default_factory=Diagnostics, repr=False)
    # The stretches that each received one label; true labels on them give the front end's floor.
    steps: tuple[Span, ...] = field(default=(), repr=False, compare=False)
    # For each name, an array of the probability that they speak in each of those steps.
    step_probabilities: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    excerpt: tuple[Span, ...] | None = None  # the stretches diarized, unless that was all
    channels: str | None = None  # what several channels were taken for, in words
    # What a next round of corrections needs, to repeat the run and add to it.
    hints: tuple[Turn, ...] = field(default=(), repr=False)
    # The words of ``diarize run``, without inputs, hints and outputs; None if they are unknown.
    options: tuple[str, ...] | None = field(default=None, repr=False, compare=False)
    microphones: tuple[str, ...] = field(default=(), repr=False, compare=False)  # files combined
    # Each speaker's embedding, only for linking. No format holds it, as it is personal data.
    voices: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    recognised: Recognised | None = field(default=None, repr=False)  # only from ``transcribe``
    # The samples and traces. No format holds them, and neither does a batch.
    posterior: Any = field(default=None, repr=False, compare=False)

    @property
    def speakers(self) -> list[str]:
        """Names, in order of first appearance."""
        return list(self.talk_time)

    @property
    def talk_time(self) -> dict[str, float]:
        """Seconds of speech per speaker."""
        seconds: dict[str, float] = defaultdict(float)
        for turn in sorted(self.turns, key=lambda turn: turn.start):
            seconds[turn.speaker] += turn.duration
        return dict(seconds)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """From old names to new. They apply at once, so two can be swapped, or merged."""
        turns, hints, *others = (
            tuple(replace(turn, speaker=names.get(turn.speaker, turn.speaker)) for turn in listed)
            for listed in (self.turns, self.hints, *self.alternatives)
        )
        shares: dict[str, Any] = {}
        for old, share in self.step_probabilities.items():
            new = names.get(old, old)
            shares[new] = shares.get(new, 0) + share
        return replace(
            self, turns=turns, hints=hints, alternatives=tuple(others), step_probabilities=shares
        )
