"""Settings by their dotted keys, and what each key bears on."""

import functools
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from diarize.settings import effects
from diarize.settings.layers import MIGRATED
from diarize.settings.schema import flat
from diarize.settings.sections import Settings, load_settings

Values = Mapping[str, Any]  # by dotted key

# The keys that decide which others steer.
SWITCHES = frozenset(
    ("front_end", "speech.detector", "search.enabled", "sampler.method", "transitions.sticky")
)

_DETECTION = (
    *("speech.", "microphones.bridge", "microphones.overlap", "neural.bridge", "neural.shortest"),
    *("neural.speech_threshold", "neural.overlap", "neural.vad_override_seconds"),
)


def flattened(settings: Settings) -> dict[str, Any]:
    return flat(asdict(settings))


def under_every_name(settings: Settings) -> dict[str, Any]:
    """As ``flattened``, with the names of version 1 too."""
    return flat({k: v for k, v in settings.for_result().items() if k not in ("version", MIGRATED)})


def changed(base: Settings, values: Values) -> Settings:
    """Raises SettingsError for values that are impossible, alone or together."""
    return _changed(base, tuple(values.items()))


@functools.lru_cache(maxsize=64)  # a search asks several times, and each reads the default preset
def _changed(base: Settings, items: tuple[tuple[str, Any], ...]) -> Settings:
    return load_settings(base, dict(items))


def changes(settings: Settings, base: Settings) -> dict[str, Any]:
    before = flattened(base)
    return {key: value for key, value in flattened(settings).items() if value != before[key]}


def decides_speech(key: str) -> bool:
    """Whether the key bears on when anyone speaks, rather than on who does."""
    return key.startswith(_DETECTION) and key != "neural.shortest_row"


def steers(key: str, settings: Settings, speech_given: bool = False) -> bool:
    """False if the key cannot change the turns, under these other settings."""
    section = key.partition(".")[0]
    only_confidence = section == "confidence" or (
        section in ("speakers", "search") and not settings.search.enabled
    )
    replaced = section == "speech" and speech_given
    return effects.acts(key, flattened(settings)) and not only_confidence and not replaced
