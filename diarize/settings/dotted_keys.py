"""Settings by their dotted keys, and what each key bears on."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from diarize.settings import retired
from diarize.settings.sections import Settings, load_settings

Values = Mapping[str, Any]  # by dotted key

# The keys that decide which others steer.
SWITCHES = frozenset(
    ("front_end", "speech.detector", "search.enabled", "sampler.method", "transitions.sticky")
)

_DETECTION = (
    *("speech.", "microphones.bridge", "microphones.overlap", "neural.bridge", "neural.shortest"),
    *("neural.speech_threshold", "neural.overlap", "neural.second_opinion"),
)


def flattened(settings: Settings) -> dict[str, Any]:
    return dict(_items(asdict(settings), ""))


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
    section, method = key.partition(".")[0], settings.sampler.method
    neural, webrtc = settings.front_end == "neural", settings.speech.detector == "webrtc"
    idle = (
        section == "confidence",
        section == "neural" and not neural,
        section in ("features", "speech", "blocks") and neural,
        section == "speech" and speech_given,
        key in ("speech.onset", "speech.offset") and webrtc,
        key == "speech.webrtc_mode" and not webrtc,
        retired.is_unused(key, settings),
        section in ("speakers", "search") and not settings.search.enabled,
        section in ("transitions", "speakers", "emissions") and method == "agglomerative",
        section == "agglomerative" and method != "agglomerative",
        key.startswith("transitions.rho")
        and (method == "dp_mixture" or not settings.transitions.sticky),
    )
    return not any(idle)


def _items(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _items(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
