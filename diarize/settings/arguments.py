"""The arguments of ``diarize.run`` as the options of ``diarize run``, for a result to carry."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from diarize.settings import layers
from diarize.settings.options import Options
from diarize.settings.sections import Config, Overrides, Settings, load_settings


def words(
    options: Options, config: Config, overrides: Overrides, seed: int | None, **marks: Any
) -> tuple[str, ...]:
    """``marks`` are ``speech`` and ``uem``, of which only a file has a spelling as an option."""
    if isinstance(config, Settings) or (isinstance(config, Mapping) and _has_header(config)):
        config = load_settings(config).acting()
    pairs: list[tuple[str, Any]] = []
    if isinstance(config, Mapping):
        changes = {key: value for key, value in config.items() if key not in ("extends", "version")}
        pairs += [("-c", config.get("extends")), *(("--set", one) for one in _assignments(changes))]
    else:
        pairs.append(("-c", config and os.fspath(config)))
    if isinstance(overrides, Mapping):
        overrides = list(_assignments(overrides))
    pairs += [("--set", one) for one in ([overrides] if isinstance(overrides, str) else overrides)]
    pairs.append(("--seed", seed))
    for name in ("num_speakers", "min_speakers", "max_speakers", "track", "channel"):
        pairs.append(("--" + name.replace("_", "-"), getattr(options, name)))
    pairs += [(f"--{name}", file) for name, given in marks.items() for file in file_names([given])]
    pairs += [("--enroll", f"{name}={c}") for name, clips in options.enroll.items() for c in clips]
    pairs += [("--offset", f"{place}={seconds}") for place, seconds in options.offsets.items()]
    spelled = [word for flag, value in pairs if value is not None for word in (flag, str(value))]
    return (*spelled, *(["--combine"] if options.combine else []))


def _has_header(config: Mapping[str, Any]) -> bool:
    """Whether its values would mean something else one by one, as options."""
    header = layers.without_header(layers.Layer("config", config))
    return header.version == 1 or header.migrated is not None


def file_names(sources: Iterable[Any]) -> tuple[str, ...]:
    return tuple(os.fspath(one) for one in sources if isinstance(one, str | os.PathLike))


def _assignments(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value, default=str, ensure_ascii=False)}"
