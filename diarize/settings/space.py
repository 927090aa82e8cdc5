"""A search space: the keys to vary, and the values that each may take.

In YAML, or in a mapping           On the command line
KEY: {low: 1, high: 9}             KEY=1:9
KEY: {low: 1, high: 9, log: true}  KEY=1:9:log
KEY: {factor: 3}
KEY: [1, 4, 9]                     KEY=1,4,9
"""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from diarize.errors import SettingsError
from diarize.settings import dotted_keys, layers, migrations, resolution, schema
from diarize.settings.dotted_keys import Values
from diarize.settings.layers import Layer
from diarize.settings.sections import Settings, load_settings

DEFAULT = layers.PRESETS / "spaces" / "default.yaml"

_BOUNDS = {"low", "high", "log", "factor"}
_SPELLING = "give LOW:HIGH, LOW:HIGH:log or A,B,C; in YAML, {low: 1, high: 9} or [1, 4, 9]"


@dataclass(frozen=True)
class Interval:
    low: float  # both are ints for a key that takes whole numbers
    high: float
    log: bool = False


Domain = Interval | tuple[Any, ...]
SpaceSource = str | os.PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Space:
    domains: Mapping[str, Domain]
    starts: Sequence[Values] = ()  # to try first, after the configuration itself
    warnings: Sequence[str] = field(default=(), compare=False)


def load_space(
    base: Settings,
    source: SpaceSource = None,
    varied: Sequence[str] = (),
    fixed: Collection[str] = (),
    speech_given: bool = False,
    keep_names: bool = False,
) -> Space:
    """The file or mapping, with each ``KEY=VALUES`` of ``varied``. Without either, the default.

    ``fixed`` are the keys that the user set, which the default space leaves alone. A key of
    version 1 becomes the key that it moves, unless ``keep_names``.
    """
    usual = source is None and not varied
    given = [_layer(DEFAULT if usual else source)] if usual or source is not None else []
    presets = given[0].values.get("starts", []) if given else []
    if not isinstance(presets, list) or not all(isinstance(name, str) for name in presets):
        raise SettingsError(f"{given[0].source}: starts must be a list of presets")
    entries = [
        (layer, key, wanted)
        for layer in [*given, *map(_from_option, varied)]
        for key, wanted in _entries({k: v for k, v in layer.values.items() if k != "starts"}, "")
        if not usual or (key not in fixed and dotted_keys.steers(key, base, speech_given))
    ]
    if not entries:
        raise SettingsError("there is no setting to vary; name some with --vary or --space")
    alone = dotted_keys.SWITCHES.isdisjoint(key for _, key, _ in entries)
    domains: dict[str, Domain] = {}
    names: dict[str, str] = {}  # as they were given
    idle, warnings = [], []
    for layer, key, wanted in entries:
        rule = migrations.rule(key, layer.version, base.uses_speaker_model)
        target = rule.target if rule else key
        if not target or (alone and not dotted_keys.steers(target, base, speech_given)):
            idle.append(key)
        if keep_names or not rule:
            domain, target = _domain(key, wanted, base, layer), key
        elif not target:
            continue
        else:
            domain = _migrated(key, target, wanted, base, layer)
            warnings += [f"{key} is varied as {target}"] * (key != target)
        if names.get(target, key) != key:
            warnings.append(f"{names[target]} is left out, since {key} varies the same setting")
        domains[target], names[target] = domain, key
    warnings += [f"without effect in this configuration: {', '.join(idle)}"] * bool(idle)
    starts = list(_starts(presets, base, domains, fixed, usual))
    return Space(domains, starts, [*base.origin.notices, *warnings])


def keys_set(overrides: Mapping[str, Any] | Sequence[str]) -> set[str]:
    """The keys that ``--set`` gives a value, and those that it may move."""
    stack = layers.from_overrides(overrides)
    keys = {key for layer in stack for key in resolution.given(Settings, layer)}
    return keys | {migrations.TABLE[key].target or key for key in keys & migrations.TABLE.keys()}


def _layer(source: SpaceSource) -> Layer:
    if isinstance(source, Mapping):
        return layers.without_header(Layer("space", source))
    path = Path(source or "")
    if not path.is_file():
        raise SettingsError(f"{path}: no such file of a search space; check the path")
    return layers.read_file(path)


def _from_option(text: str) -> Layer:
    key, equals, values = text.partition("=")
    if not equals:
        raise SettingsError(f"--vary {text}: write KEY=VALUES, such as speech.min_gap=0.1,0.3,0.9")
    return Layer("--vary", {key: values})


def _entries(values: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        key = prefix + str(name).strip().lower()
        if isinstance(value, Mapping) and not _BOUNDS.intersection(value):
            yield from _entries(value, key + ".")
        else:
            yield key, value


def _domain(key: str, wanted: Any, base: Settings, layer: Layer) -> Domain:
    def checked(value: Any) -> Any:
        found = resolution.given(Settings, replace(layer, values={key: value}))
        if key not in found:
            raise SettingsError(f"{layer.source}: {key} has no values; {_SPELLING}")
        return found[key]

    present = dotted_keys.under_every_name(base)
    if key not in present:
        checked("")  # which names the nearest key
    if isinstance(wanted, str):
        wanted = _spelled_out(wanted, f"{layer.source} {key}")
    if isinstance(wanted, list | tuple) and wanted:
        return tuple(dict.fromkeys(map(checked, wanted)))
    limits = schema.range_of(Settings, key, migrations.older_kinds(Settings))
    problem = _SPELLING
    given = set(wanted) if isinstance(wanted, Mapping) else set()
    if given and limits is None:
        problem = "it is not a number, so list its values"
    elif given == {"factor"} and limits:
        return _around(present[key], wanted["factor"], limits, f"{layer.source}: {key}")
    elif given - {"log"} == {"low", "high"} and isinstance(log := wanted.get("log", False), bool):
        low, high = checked(wanted["low"]), checked(wanted["high"])
        if low < high and (low > 0 or not log):
            return Interval(low, high, log)
        problem = "low must be under high, and with log above 0"
    raise SettingsError(f"{layer.source}: {key} cannot be varied so; {problem}")


def _migrated(key: str, target: str, wanted: Any, base: Settings, layer: Layer) -> Domain:
    """The values that ``target`` takes as an older key takes those wanted."""

    def moved(value: Any) -> Any:
        header = {"version": layer.version} if layer.version else {}
        return dotted_keys.flattened(load_settings(base, {**header, key: value}))[target]

    is_moved = isinstance(migrations.TABLE[key], migrations.Moved)
    if isinstance(wanted, Mapping) and "factor" in wanted and not is_moved:
        return _domain(target, wanted, base, layer)
    domain = _domain(key, wanted, base, layer)
    if not isinstance(domain, Interval):
        return tuple(dict.fromkeys(map(moved, domain)))
    low, high = sorted(map(moved, (domain.low, domain.high)))
    return Interval(low, high, low > 0 and (domain.log or is_moved)) if low < high else (low,)


def _spelled_out(text: str, source: str) -> Any:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 2 or parts[2:] == ["log"]:
        return {"low": parts[0], "high": parts[1], "log": len(parts) == 3}
    listed = filter(str.strip, text.strip().removeprefix("[").removesuffix("]").split(","))
    return [layers.parse_value(part, source) for part in listed] if len(parts) == 1 else None


def _around(value: float, given: Any, limits: schema.Range, source: str) -> Interval:
    try:
        factor = float(given)
    except (TypeError, ValueError):
        factor = math.nan
    if not (1 < factor < math.inf and value > 0):
        raise SettingsError(f"{source} needs a factor above 1, and a value above 0 to apply it to")
    low, high = max(value / factor, limits.low), min(value * factor, limits.high)
    if isinstance(value, int):
        return Interval(max(math.floor(low), 1), math.ceil(high), True)
    return Interval(float(low), float(high), True)


def _starts(
    presets: Sequence[str],
    base: Settings,
    domains: Mapping[str, Domain],
    fixed: Collection[str],
    whole_sections: bool,
) -> Iterator[Values]:
    """With ``whole_sections``, a bad value beside the varied keys can be undone too."""
    sections = {key.partition(".")[0] for key in domains} if whole_sections else set()
    for preset in map(load_settings, presets):
        if _family(preset) == _family(base):
            yield {
                key: value
                for key, value in dotted_keys.changes(preset, base).items()
                if key in domains or (key.partition(".")[0] in sections and key not in fixed)
                if key != "neural.embedder"
            }


def _family(settings: Settings) -> tuple[object, ...]:
    detector = None if settings.front_end == "neural" else settings.speech.detector
    return settings.front_end, detector, settings.search.enabled, settings.sampler.method
