"""``diarize.run``: its keywords become the options of a run."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from diarize import pipeline
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.settings.marks import Marks
from diarize.settings.options import FileName, Options
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.turns import Span


def run(
    audio: FileName | np.ndarray,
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
    uri: str | None = None,
    channel: int | None = None,
    alternatives: int = 0,
    enroll: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Result:
    """Say who spoke when in a file, or in an array of samples at ``sample_rate``.

    The options are those of ``diarize run``. ``config`` is a preset's name, a YAML file or a
    mapping, and ``overrides`` is ``--set``. ``speech`` and ``uem`` also take (start, end) pairs.
    Raises SettingsError for an impossible option, and DiarizeError for an unreadable input.
    """
    if uri is None and isinstance(audio, str | os.PathLike):
        uri = recording_id(audio)
    options = Options(
        load_settings(config, overrides, seed),
        uri=uri or "audio",
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        channel=channel,
        alternatives=alternatives,
        enroll=enroll or {},
        jobs=jobs,
        progress=progress,
    )
    return pipeline.run([audio], Marks(speech, uem).apply(options), sample_rate)
