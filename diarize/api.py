"""``diarize.run`` and ``diarize.transcribe``: their keywords become the options of a run."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from diarize import pipeline
from diarize.errors import SettingsError
from diarize.formats.ids import recording_id
from diarize.result import Result
from diarize.settings import arguments
from diarize.settings.offsets import by_place
from diarize.settings.options import FileName, Options
from diarize.settings.recognition import DEFAULT_BEAM, DEFAULT_MODEL, Recognition
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.settings.time_marks import TimeMarks
from diarize.turns import Span, Turn

if TYPE_CHECKING:
    from diarize.transcription import Transcription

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
    _recognition: Recognition | None = None,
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
        recognition=_recognition,
        jobs=jobs,
        progress=progress,
    )
    options = TimeMarks(speech, uem, hints).apply(options)
    return replace(
        pipeline.run(sources, options, sample_rate),
        hints=options.hints,
        options=arguments.words(options, config, overrides, seed, speech=speech, uem=uem),
        microphones=arguments.file_names(sources) if combine else (),
    )


def transcribe(
    audio: Audio | Sequence[Audio],
    sample_rate: float | None = None,
    *,
    model: FileName = DEFAULT_MODEL,
    language: str | Sequence[str] | None = None,
    terms: str | Sequence[str] = (),
    beam_size: int = DEFAULT_BEAM,
    cache: bool = True,
    device: str = "cpu",
    **options: Any,
) -> "Transcription":
    """Say who said what. ``options`` are the keywords of ``run``.

    ``model`` is a Whisper model's name on Hugging Face, or its folder. Its first use downloads it,
    and says so on standard error. ``language`` is a code, or several to choose from. ``terms`` are
    names and words to spell as given. With ``cache``, recognised speech is kept on disk and not
    recognised again. Without ``config`` or ``overrides``, the neural preset is used if installed.
    """
    from diarize.recognition import devices, extra, models, preset
    from diarize.transcription import Transcription

    wanted = Recognition(model, language, terms, beam_size, bool(cache), device=device)  # type: ignore[arg-type]
    extra.require()
    devices.check(wanted.device)
    bar = bool(options.get("progress"))
    wanted = models.prepared(wanted, lambda line: print(line, file=sys.stderr), bar)
    options["config"] = preset.for_transcribing(options.get("config"), options.get("overrides", ()))
    result = run(audio, sample_rate, **options, _recognition=wanted)
    files = map(Path, arguments.file_names(_sources(audio, True)[:1]))
    return Transcription(result, next((file for file in files if file.is_file()), None))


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
