"""The parts of a result's ``channels`` that are read back, written and parsed in one place."""

from collections.abc import Sequence
from dataclasses import dataclass

_CLOSE = "close microphones"
_LEFT_OUT = " (left out as silent or noisy: "


@dataclass(frozen=True)
class ChannelUse:
    channels: tuple[int, ...]  # those that were not left out, counted from 0
    close: bool  # whether close microphones among them were processed one by one


def close_microphones(count: int, channels: int) -> str:
    return f"taken for {_CLOSE}" if count == channels else f"taken for {count} {_CLOSE}"


def left_out(labels: Sequence[str], used: Sequence[int]) -> str:
    """What ends a description; nothing if every channel was used."""
    names = [label for channel, label in enumerate(labels) if channel not in used]
    return f"{_LEFT_OUT}{', '.join(names)})" if names else ""


def parse(description: str | None, labels: Sequence[str]) -> ChannelUse:
    kind, _, names = (description or "").partition(_LEFT_OUT)
    listed = f", {names.removesuffix(')')}, "  # not split, as a file's name may hold a comma
    used = (c for c, label in enumerate(labels) if not names or f", {label}, " not in listed)
    return ChannelUse(tuple(used), kind.endswith(_CLOSE))
