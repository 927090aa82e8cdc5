"""The ``audio`` argument of the Python API, in each of the forms that it may take."""

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from diarize.errors import SettingsError
from diarize.formats.ids import recording_id


class GivenAudio(NamedTuple):
    sources: list[Any]  # one file or array, or one for each microphone
    sample_rate: float | None
    uri: str | None  # the recording's id, if it has one
    channel: int | None = None  # counted from 1


def unpack(audio: Any, sample_rate: float | None, combine: bool) -> GivenAudio:
    if isinstance(audio, Mapping):
        return _from_pyannote(audio, sample_rate, combine)
    sources = _sources(audio, combine)
    return GivenAudio(sources, sample_rate, _name(sources[0]))


def _from_pyannote(file: Mapping[str, Any], sample_rate: float | None, combine: bool) -> GivenAudio:
    """Its other keys, such as a protocol's ``annotation``, are not about the audio."""
    if "waveform" not in file and "audio" not in file:
        raise SettingsError(
            'a mapping for audio needs "waveform" and "sample_rate", or "audio" for a file; '
            f"this one has {list(file)!r:.80}"
        )
    if "waveform" in file:
        own = file.get("sample_rate", sample_rate)
        if sample_rate not in (None, own):
            raise SettingsError(f"sample_rate is both {own!r} and {sample_rate!r}; give it once")
        found = unpack(file["waveform"], own, combine)
    else:
        found = unpack(file["audio"], sample_rate, combine)
    channel, uri = file.get("channel"), file.get("uri")
    if channel is not None and not (isinstance(channel, Integral) and int(channel) >= 0):
        raise SettingsError(f'"channel" must be a whole number, counted from 0, not {channel!r}')
    return found._replace(
        uri=found.uri if uri is None else str(uri),
        channel=None if channel is None else int(channel) + 1,
    )


def _sources(audio: Any, combine: bool) -> list[Any]:
    if not isinstance(audio, list | tuple) or not audio:
        return [_from_tensor(audio)]
    files = isinstance(audio[0], str | os.PathLike) or hasattr(audio[0], "read")
    if files and not combine:
        raise SettingsError(
            "audio is a list of files; give combine=True if they are the microphones of one "
            "recording, or run each alone"
        )
    if combine and (files or isinstance(_from_tensor(audio[0]), np.ndarray)):
        return list(map(_from_tensor, audio))
    return [audio]  # the samples themselves


def _from_tensor(audio: Any) -> Any:
    """NumPy converts most arrays, but not PyTorch's on a GPU or with a gradient."""
    if hasattr(audio, "detach") and hasattr(audio, "cpu"):
        return np.asarray(audio.detach().cpu())
    return audio


def _name(source: Any) -> str | None:
    path = getattr(source, "name", None) if hasattr(source, "read") else source
    named = isinstance(path, str | os.PathLike) and path != "<stdin>"
    return recording_id(path) if named and path else None
