"""The tuned configuration as a short file, which needs nothing but a preset."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from diarize.settings import layers
from diarize.settings.dotted_keys import Values, changes, flattened
from diarize.settings.resolution import CHOOSING_DEFAULTS
from diarize.settings.sections import Config, Settings, load_settings

_WIDTH = 100


def preset_of(config: Config) -> str:
    """The last preset among what the configuration extends."""
    files = sources(config)
    return next(file.stem for file in reversed(files) if file.parent == layers.PRESETS)


def sources(config: Config) -> list[Path]:
    stack = layers.stack(config.to_dict() if isinstance(config, Settings) else config)
    return [Path(layer.source) for layer in stack if layer.source != "config"]


def as_mapping(preset: str, base: Settings, values: Values) -> dict[str, Any]:
    """The preset, the user's own changes to it in ``base``, and the tuned values."""
    # The front end and the model come first, as they bring defaults of their own.
    settings = load_settings(base, values)
    changed = changes(settings, load_settings(preset))
    first = {key: changed[key] for key in CHOOSING_DEFAULTS if key in changed}
    own = changes(settings, load_settings(preset, first))
    given = {key: value for key, value in (first | own).items() if key not in values}
    return {"version": layers.VERSION, "extends": preset, **given, **values}


def dumps(
    preset: str, base: Settings, values: Values, unproven: Values, remarks: Sequence[str]
) -> str:
    """``unproven`` values are shown, but only in comments."""
    before = flattened(base)
    # A name in a remark must not end its line, nor hold a character that YAML refuses.
    plain = ["".join(c if c.isprintable() else " " for c in remark) for remark in remarks]
    lines = [f"# {line}" for remark in plain for line in textwrap.wrap(remark, _WIDTH - 2)]
    mapping = as_mapping(preset, base, values)
    lines += [_line(key, value) for key, value in mapping.items() if key not in values]

    def commented(some: Values) -> list[str]:
        width = max(len(_line(key, value)) for key, value in some.items())
        return [f"{_line(k, v):{width}}  # was {spelled(before[k])}" for k, v in some.items()]

    if values:
        lines += ["", *commented(values)]
    if unproven:
        lines += ["", "# The best trial's values, which may fit only these recordings:"]
        lines += [f"# {line}" for line in commented(unproven)]
    return "\n".join(lines) + "\n"


def spelled(value: Any) -> str:
    """As YAML and ``--set`` take it."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    plain = isinstance(value, str) and value.isidentifier() and yaml.safe_load(value) == value
    if isinstance(value, str) and not plain:
        return yaml.safe_dump(value, default_style='"', width=2**20).strip()
    return value if plain else json.dumps(value)


def _line(key: str, value: Any) -> str:
    return f"{key}: {spelled(value)}"
