"""``diarize.run``: its keywords become the options of a run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np

from diarize import pipeline
from diarize.errors import SettingsError
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.settings import arguments
from diarize.settings.marks import Marks
from diarize.settings.offsets import by_place
from diarize.settings.options import FileName, Options
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.turns import Span, Turn

Audio = FileName | IO[bytes] | np.ndarray


def run(
    audio: Audio | Sequence[Audio],
    sample_rate: float | None = None,
    *,
    config: Config = None,
    overrides: Overrides = (),
    seed: int | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    speech: FileName | Sequence[Span] | None = None,
    uem: FileName | Sequence[Span] | None = None,
    hints: FileName | Sequence[Turn | tuple[float, float, str]] | None = None,
    uri: str | None = None,
    channel: int | None = None,
    track: int | None = None,
    combine: bool = False,
    offsets: Mapping[Any, float] | None = None,
    alternatives: int = 0,
    enroll: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Result:
    """Say who spoke when in a file, named or open, or in an array of samples at ``sample_rate``.

    The options are those of ``diarize run``. ``config`` is a preset's name, a YAML file or a
    mapping, and ``overrides`` is ``--set``. ``speech`` and ``uem`` also take (start, end) pairs,
    and ``hints`` takes Turns or (start, end, name). With ``combine``, ``audio`` is a list of files,
    and ``offsets`` gives the seconds by which some start late, by file or by place from 1.
    Raises SettingsError for an impossible option, and DiarizeError for an unreadable input.
    """
    sources = _sources(audio, combine)
    options = Options(
        load_settings(config, overrides, seed),
        uri=(_name(sources[0]) if uri is None else uri) or "audio",
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        channel=channel,
        track=track,
        combine=bool(combine),
        offsets=by_place(offsets or {}, sources),
        alternatives=alternatives,
        enroll=enroll or {},
        jobs=jobs,
        progress=progress,
    )
    options = Marks(speech, uem, hints).apply(options)
    return replace(
        pipeline.run(sources, options, sample_rate),
        hints=options.hints,
        options=arguments.words(options, config, overrides, seed, speech=speech, uem=uem),
        microphones=arguments.file_names(sources) if combine else (),
    )


def _sources(audio: Any, combine: bool) -> list[Any]:
    if not isinstance(audio, list | tuple) or not audio:
        return [audio]
    files = isinstance(audio[0], str | os.PathLike) or hasattr(audio[0], "read")
    if files and not combine:
        raise SettingsError(
            "audio is a list of files; give combine=True if they are the microphones of one "
            "recording, or run each alone"
        )
    # Otherwise the list is the samples themselves.
    return list(audio) if combine and (files or isinstance(audio[0], np.ndarray)) else [audio]


def _name(source: Any) -> str | None:
    path = getattr(source, "name", None) if hasattr(source, "read") else source
    named = isinstance(path, str | os.PathLike) and path != "<stdin>"
    return recording_id(path) if named and path else None
