"""``--rename OLD=NEW``."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from diarize.errors import SettingsError
from diarize.formats.ids import as_field
from diarize.turns import Turn


def renamed(turns: Sequence[Turn], changes: Sequence[str]) -> list[Turn]:
    """All changes apply at once, so two names can be swapped, or merged by one new name."""
    names = mapping(turns, changes)
    return [replace(turn, speaker=names.get(turn.speaker, turn.speaker)) for turn in turns]


def mapping(turns: Sequence[Turn], changes: Sequence[str]) -> dict[str, str]:
    """From old names to new."""
    known = list(dict.fromkeys(turn.speaker for turn in turns))
    names: dict[str, str] = {}
    for change in changes:
        old, new = _parse(change, known)
        if names.setdefault(old, new) != new:
            raise SettingsError(f"--rename gives {old} two names, {names[old]} and {new}; keep one")
    return names


def check(changes: Sequence[str]) -> None:
    """Refuse one that is malformed, before the speakers are known."""
    for change in changes:
        _splits(change)


def _splits(change: str) -> list[tuple[str, str]]:
    # Either name may hold an equals sign of its own.
    splits = [(change[:i], change[i + 1 :].strip()) for i, c in enumerate(change) if c == "="]
    splits = [(old, new) for old, new in splits if old.strip() and new]
    if not splits:
        raise SettingsError(f"--rename {change!r} is not OLD=NEW; write it as SPEAKER_00=Ada")
    return splits


def _parse(change: str, known: list[str]) -> tuple[str, str]:
    splits = _splits(change)
    by_field = {_field(name): name for name in known}
    for old, new in splits:
        if found := old if old in known else by_field.get(_field(old)):
            return found, new
    listed = ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")
    raise SettingsError(f"--rename: no speaker is called {splits[0][0]}; choose from {listed}")


def _field(name: str) -> str:
    """RTTM has underscores where the user will type spaces."""
    return as_field(unicodedata.normalize("NFC", name))
