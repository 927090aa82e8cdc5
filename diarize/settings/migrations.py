"""The table of what each key of version 1 means today. Values are by dotted key.

It holds no value of today's. Those of version 1 are in configs/partial/version1.yaml.
"""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from diarize.settings import layers, schema
from diarize.settings.schema import Range

_POSITIVE, _FROM_ZERO, _ANY = Range(1e-6, 1e9), Range(0, 1e9), Range(-1e9, 1e9)
_FULL_NATS = 3  # a change of cost counts almost in full up to this, and by its logarithm beyond


@dataclass(frozen=True)
class Renamed:
    """The same quantity, with the same value."""

    target: str


@dataclass(frozen=True)
class Refitted:
    """The same quantity in another model, so a version 1 value counts by its ratio."""

    target: str


@dataclass(frozen=True)
class Moved:
    """Multiplies the target by a function of the value and of the version 1 preset's."""

    target: str
    factor: Callable[[float, float], float]
    allowed: Range = _POSITIVE


@dataclass(frozen=True)
class Removed:
    target: None = None


def _ratio(value: float, usual: float) -> float:
    return value / usual


def _inverse(value: float, usual: float) -> float:
    return usual / value


def _half_ratio(value: float, usual: float) -> float:
    """For one of two terms of a sum."""
    return (1 + value / usual) / 2


def _nats(value: float, usual: float) -> float:
    """A speaker costs minus the logarithm of gamma, whose mean is inverse to its rate."""
    return math.exp(_FULL_NATS * math.asinh((value - usual) / _FULL_NATS))


_KEPT_THEIR_NAMES = (
    *("speakers.dimensions", "speakers.sigma", "speakers.repulsion", "confidence.temperature"),
    *("transitions.gamma.shape", "transitions.gamma.rate", "transitions.rho.a"),
    *("transitions.rho.b", "transitions.concentration.shape", "transitions.concentration.rate"),
)
_REMOVED = {
    "speakers": "recording_spread repulsion_limit phrase_spread stray_spread stray_share period "
    "cut cut_paused",
    "search": "prior_steps most_steps step_cost drift_cost separation least_run scatter",
    "confidence": "count_temperature bias agreement margin split_off misfit duration talk_time "
    "more_speakers fewer_speakers",
}

TABLE: Mapping[str, Renamed | Refitted | Moved | Removed] = {
    "speech.company": Renamed("speech.isolation_seconds"),
    "neural.rivals": Renamed("neural.cannot_link_weight"),
    "neural.second_opinion": Renamed("neural.vad_override_seconds"),
    "speakers.noise": Refitted("speakers.noise_scale"),
    "speakers.outliers": Refitted("speakers.outlier_power"),
    "speakers.spectrum": Refitted("speakers.mfcc_variance"),
    "speakers.speaker_spread": Refitted("speakers.between_speaker_variance"),
    "speakers.speaker_doubt": Moved("speakers.scale_log_std", _half_ratio, Range(0.001, 3)),
    "speakers.manner_spread": Refitted("speakers.within_speaker_variance"),
    "speakers.manner_doubt": Moved("speakers.scale_log_std", _half_ratio, Range(0.001, 3)),
    "speakers.reach": Refitted("speakers.repulsion_radius"),
    **{key: Refitted(key) for key in _KEPT_THEIR_NAMES},
    "speakers.cost": Moved("transitions.gamma.rate", _nats, Range(-100, 100)),
    "search.speaker_cost": Moved("transitions.gamma.rate", _nats, _FROM_ZERO),
    "speakers.rho_paused.a": Moved("transitions.rho.a", _ratio),
    "speakers.rho_paused.b": Moved("transitions.rho.b", _ratio),
    "speakers.keep.a": Moved("speakers.keep_probability", _ratio),
    "speakers.keep.b": Moved("speakers.keep_probability", _inverse),
    "speakers.repulsion_base": Moved("speakers.repulsion", _half_ratio, Range(0, 1000)),
    "search.evidence": Moved("speakers.dimensions", _ratio, Range(0.001, 1)),
    "emissions.sigma.shape": Moved("speakers.sigma", _ratio),
    "emissions.sigma.rate": Moved("speakers.sigma", _inverse),
    **{f"{part}.{name}": Removed() for part, names in _REMOVED.items() for name in names.split()},
}


def rule(
    key: str, version: int | None, speaker_model: bool
) -> Renamed | Refitted | Moved | Removed | None:
    """How a layer of that version means the key. None if it means today's key, as written."""
    found = TABLE.get(key)
    if key.startswith("emissions."):  # still the paper's model's own
        return found if speaker_model and version != layers.VERSION else None
    if found and not speaker_model and (found.target or "").startswith("transitions."):
        return None if found.target == key else Removed()  # that model has not changed
    if isinstance(found, Refitted) and version != 1:
        return None if found.target == key else Renamed(found.target)
    return found


def scaled(target: str, value: float, factor: float) -> float:
    """A probability is scaled in its odds."""
    if factor != 1 and target.endswith("_probability"):
        return factor * value / (factor * value + 1 - value)
    return factor * value


@functools.cache
def older_kinds(settings: type) -> Mapping[str, Any]:
    """The types of the keys that only version 1 has."""
    current = schema.kinds_of(settings)

    def kind(found: Renamed | Refitted | Moved | Removed) -> Any:
        if isinstance(found, Renamed | Refitted):
            return current[found.target]
        return Annotated[float, found.allowed if isinstance(found, Moved) else _ANY]

    return {key: kind(found) for key, found in TABLE.items() if key not in current}


def saved_by(keys: Collection[str]) -> str | None:
    """The release of whose preset these keys are a whole copy. Each had keys that tell it apart."""
    if not {"search.prior_steps", "search.most_steps", "confidence.bias"}.issubset(keys):
        return None
    if "confidence.temperature" in keys:
        return "third"
    return "second" if "confidence.margin" in keys else "first"


@functools.cache
def released(front_end: str, release: str | None = None) -> Mapping[str, Any]:
    """The values of the version 1 preset for that front end, as one release saved them."""
    presets = layers.shipped("partial/version1").values
    values: dict[str, Any] = {}
    for name, part in ("third", "mfcc"), ("third", front_end), (release or "changes", front_end):
        values |= schema.flat(presets[name][part])
    return {key: _typed(value) for key, value in values.items()}


def saved_from(copy: Mapping[str, Any], release: str) -> Mapping[str, Any]:
    """The values that a saved copy had before anyone changed them."""
    front_end = copy.get("front_end", "mfcc")
    usual, first = released(front_end, release), released(front_end, "first")
    if release != "third" or copy["search.prior_steps"] != first["search.prior_steps"]:
        return usual
    # The third release saved an earlier one's copy again with the search that it came with.
    return {**usual, **{key: first[key] for key in first if key.startswith("search.")}}


def _typed(value: Any) -> Any:
    """Numbers are read as text."""
    return float(value) if isinstance(value, str) and not value.isidentifier() else value


def older_names(
    values: Mapping[str, Any], preset: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A value for each name of version 1, and those of them that are not the preset's."""
    usual = unchanged(preset)
    older = unchanged(values) | dict(given)
    return older, {key: value for key, value in older.items() if value != usual.get(key)}


def unchanged(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the names of version 1 that would leave ``values`` as they are."""
    usual = released(values["front_end"])
    return {
        key: values[found.target] if isinstance(found, Renamed | Refitted) else usual[key]
        for key, found in TABLE.items()
        if key not in values
    }
