"""From a stack of layers, of any version, to one value for each of today's dotted keys."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from diarize.settings import effects, layers, migrations, schema
from diarize.settings.layers import Layer
from diarize.settings.migrations import Moved, Refitted, Removed, Renamed

Values = dict[str, Any]

CHOOSING_DEFAULTS = ("front_end", "search.enabled", "sampler.method")
_REMEDY = "`diarize config show` lists the keys that act"
_RESOLVED = "settings"  # the source of a layer that has been through all this before
# Keys that the first release lacked. Its copy of the paper extends nothing, but is still the paper.
_LATER_KEYS = ("features.voice", "features.library", "microphones.use")


@dataclass(frozen=True)
class Origin:
    """What settings do not show of how they were given."""

    preset: str = "default"  # the last that was extended
    notices: tuple[str, ...] = ()
    older: Mapping[str, Any] = field(default_factory=dict)  # keys that were moved or removed
    saved: Mapping[str, Any] = field(default_factory=dict)  # a version 1 copy, if that was all


@functools.cache
def defaults(settings: type, front_end: str, speaker_model: bool) -> Mapping[str, Any]:
    """Each front end and each model has its own, whichever file or option asks for it."""
    values = dict(_preset(settings, "default"))
    if front_end == "neural":
        values |= _preset(settings, "neural")
    if not speaker_model:
        priors = layers.shipped("partial/paper_model")
        values |= given(settings, replace(priors, values=priors.values[front_end]))
    return values


@functools.cache
def _preset(settings: type, name: str) -> Mapping[str, Any]:
    return given(settings, layers.shipped(name))


def as_layer(settings: type, values: Values) -> Layer:
    """Without the defaults, so that a later change of front end or model brings its own."""
    usual = defaults(settings, values["front_end"], effects.uses_speaker_model(values))
    own = {
        key: value
        for key, value in values.items()
        if value != usual[key] or key in CHOOSING_DEFAULTS
    }
    return Layer(_RESOLVED, own, version=layers.VERSION)


def given(settings: type, layer: Layer) -> Values:
    """The layer's values under the names that it gives them, each of its key's type."""
    return schema.checked(settings, layer, migrations.older_kinds(settings))


def resolve(settings: type, stack: Sequence[Layer], earlier: Origin) -> tuple[Values, Origin]:
    """Later layers win. ``earlier`` is the origin of the first, if it comes from ``as_layer``."""
    read = [(layer, given(settings, layer)) for layer in stack]
    switches = {key: own[key] for _, own in read for key in CHOOSING_DEFAULTS if key in own}
    merge = _Merge(settings, switches["front_end"], effects.uses_speaker_model(switches), earlier)
    # These two are in the defaults.
    read = [(layer, own) for layer, own in read if layer.preset not in ("default", "neural")]
    for layer, own in read:
        merge.add(layer, own)
    values, limited = merge.finished()
    notices = dict.fromkeys([*earlier.notices, *limited, *merge.notices(values)])
    presets = [earlier.preset, *(layer.preset for layer in stack if layer.preset)]
    only_a_copy = len(read) == 1 and _saved_by(*read[0])
    return values, Origin(
        presets[-1], tuple(notices), merge.older, read[0][1] if only_a_copy else {}
    )


def _saved_by(layer: Layer, own: Values) -> str | None:
    return None if layer.version == layers.VERSION else migrations.saved_by(own)


class _Merge:
    """The values so far, as layers are added over the defaults."""

    def __init__(
        self, settings: type, front_end: str, speaker_model: bool, earlier: Origin
    ) -> None:
        self._settings, self._speaker_model = settings, speaker_model
        self._defaults = defaults(settings, front_end, speaker_model)
        self._values = dict(self._defaults)
        self._extended = dict(self._defaults)  # before the user's changes
        self._factors: dict[str, dict[str, float]] = defaultdict(dict)  # by target and older key
        self._names: dict[str, str] = {}  # by which the user last changed each key
        self._removed: dict[str, bool] = {}  # whether each was changed
        self._clashes: list[str] = []
        self._copied: set[str] = set()  # keys last given by a copy of every setting
        self._counted = dict(earlier.older)  # older keys whose values the newer ones hold
        self.older = dict(earlier.older)

    def add(self, layer: Layer, own: Values) -> None:
        # Someone may keep a file of their own, of any version, among the presets.
        current = layer.version == layers.VERSION and own.keys() <= self._defaults.keys()
        if current and (layer.preset or layer.source == _RESOLVED):
            self._values |= own
            self._extended |= own
            return
        release = _saved_by(layer, own)
        version = 1 if release else layer.version
        usual = migrations.released(self._defaults["front_end"])
        if release:
            usual = migrations.saved_from(own, release)
        whole = release or own.keys() >= self._defaults.keys()
        self._copied = self._copied | own.keys() if whole else self._copied - own.keys()
        if layer.migrated is not None:
            own = self._without_echoes(layer, own)
        elif version != layers.VERSION:
            own = self._later_keys(own) | own
        if release:
            own = self._without_presets_values(own, usual)
        rules = {key: migrations.rule(key, version, self._speaker_model) for key in own}
        for key in sorted(own, key=lambda key: rules[key] is not None):  # older names come last
            value = own[key]
            match rules[key]:
                case None:
                    self._set(key, key, value)
                case Renamed(target):
                    if layer.migrated is None and own.get(target, value) != value:
                        self._clashes.append(f"{key} is another name of {target}, and replaces it")
                    self._set(target, key, value)
                case Refitted(target):
                    self._values[target] = self._defaults[target] * (value / usual[key])
                    self._names[target] = key
                case Moved(target, factor):
                    counted = factor(self._counted.get(key, usual[key]), usual[key])
                    self._factors[target][key] = factor(value, usual[key]) / counted
                    self._names[target], self.older[key] = key, value
                case Removed():
                    self._removed[key], self.older[key] = value != usual[key], value

    def _set(self, target: str, name: str, value: Any) -> None:
        self._values[target], self._names[target] = value, name
        for key in self._factors.pop(target, ()):
            self.older.pop(key, None)

    def _without_echoes(self, layer: Layer, own: Values) -> Values:
        """A result's settings say some things twice. An older name counts only if edited."""
        counted = given(self._settings, replace(layer, values=layer.migrated or {}))
        preset = defaults(self._settings, own.get("front_end", "mfcc"), True)
        echoes = migrations.unchanged(preset) | counted
        for key, value in counted.items():
            if isinstance(migrations.TABLE.get(key), Moved | Removed):
                self._counted[key] = self.older[key] = value
        return {key: value for key, value in own.items() if echoes.get(key, ()) != value}

    def _later_keys(self, own: Values) -> Values:
        if own.get("emissions.base") != "recording" or own.get("search.enabled", True):
            return {}
        paper = _preset(self._settings, "paper")
        return {key: paper[key] for key in _LATER_KEYS}

    def _without_presets_values(self, own: Values, usual: Mapping[str, Any]) -> Values:
        """What a saved copy left alone follows today's preset, except in the paper's model."""
        kept = {} if self._speaker_model else _preset(self._settings, "paper")
        alone = {key for key in own.keys() - kept.keys() if own[key] == usual.get(key, ())}
        for key in alone:
            found = migrations.TABLE.get(key)
            target = found.target if isinstance(found, Renamed | Refitted) else key
            if target in self._defaults:
                self._values[target] = self._defaults[target]
        return {key: value for key, value in own.items() if key not in alone}

    def finished(self) -> tuple[Values, list[str]]:
        """The values, and notices of those that a migration took out of their range."""
        values, notices = dict(self._values), []
        for key, name in self._names.items():
            if factors := self._factors.get(key):
                values[key] = migrations.scaled(key, values[key], math.prod(factors.values()))
            limits = schema.range_of(self._settings, key)
            if limits and not limits.low <= values[key] <= limits.high:
                values[key] = float(min(max(values[key], limits.low), limits.high))
                notices.append(f"{name} takes {key} to its limit of {values[key]:g}")
        return values, notices

    def notices(self, values: Values) -> Iterator[str]:
        yield from self._clashes
        removed = [key for key, changed in self._removed.items() if changed]
        if gone := [key for key in removed if migrations.TABLE[key].target is None]:
            yield f"no longer used: {', '.join(gone)}; {_REMEDY}"
        idle = [key for key in removed if key not in gone] + [
            name
            for key, name in self._names.items()
            if values[key] != self._extended[key] and not effects.acts(key, values)
            if name not in self._copied or not self._is_a_presets(key, values[key])
        ]
        if idle:
            yield f"without effect in this configuration: {', '.join(idle)}; {_REMEDY}"

    def _is_a_presets(self, key: str, value: Any) -> bool:
        """A copy of every setting does not say which preset it was made from."""
        presets = (_preset(self._settings, name) for name in layers.preset_names())
        return any(key in preset and preset[key] == value for preset in presets)
