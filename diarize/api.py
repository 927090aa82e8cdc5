"""``diarize.Pipeline``, and the functions for one call. Their keywords become a run's options."""

import copy
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from diarize import pipeline
from diarize.audio import RATE
from diarize.audio.given import GivenAudio, unpack
from diarize.errors import Cancelled, SettingsError
from diarize.formats.annotations import Annotation
from diarize.frontend.features import Features
from diarize.progress import Abandoned, Callback, checkpoint, reporting_to, stopping_when
from diarize.recognition.keeper import WhisperKeeper
from diarize.result import Result
from diarize.settings import arguments
from diarize.settings.offsets import by_place
from diarize.settings.options import FileName, Options
from diarize.settings.recognition import DEFAULT_BEAM, DEFAULT_MODEL, Recognition
from diarize.settings.sections import Config, Overrides, Settings, load_settings
from diarize.settings.time_marks import TimeMarks
from diarize.turns import Span, Turn

if TYPE_CHECKING:
    from diarize.transcription import Transcription

Audio = FileName | IO[bytes] | np.ndarray | Mapping[str, Any]
Spans = FileName | Iterable[Span] | Annotation | None
Named = Sequence[Turn | tuple[float, float, str]] | Mapping[str, Iterable[Span]]
Hints = FileName | Named | Annotation | None

_WARM_UP_SECONDS = 4  # of the example: enough speech to reach every stage


class _Choice(NamedTuple):
    """Settings, and the config that a result names for them."""

    config: Config
    settings: Settings


class _Words(NamedTuple):
    """What ``transcribe`` adds to a call."""

    choice: _Choice
    recognition: Recognition | None
    so_far: Callable[[Result], object] | None = None


class Pipeline:
    """Settings and models for many recordings: ``Pipeline("neural")("meeting.wav")``.

    ``config`` is a preset's name, a YAML file or a mapping, and ``overrides`` is ``--set``.
    ``model`` is the Whisper model for ``transcribe``, by name or folder. Each model is loaded once,
    when it is first needed. Several threads may call at once, each on up to ``jobs`` cores.
    """

    def __init__(
        self,
        config: Config = None,
        *,
        overrides: Overrides = (),
        seed: int | None = None,
        model: FileName | None = None,
        device: str = "cpu",
        jobs: int | None = None,
    ) -> None:
        self._choice = _Choice(_snapshot(config), load_settings(config, overrides, seed))
        self._overrides, self._seed = _snapshot(overrides), seed
        self._jobs = Options(self._choice.settings, jobs=jobs).jobs
        self._model = Recognition(DEFAULT_MODEL if model is None else model, device=device)  # type: ignore[arg-type]
        self._names_a_model = model is not None
        self._whisper = WhisperKeeper()

    def __call__(
        self,
        audio: Audio | Sequence[Audio],
        sample_rate: float | None = None,
        *,
        seed: int | None = None,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        speech: Spans = None,
        uem: Spans = None,
        hints: Hints = None,
        uri: str | None = None,
        channel: int | None = None,
        track: int | None = None,
        combine: bool = False,
        offsets: Mapping[Any, float] | None = None,
        alternatives: int = 0,
        enroll: Mapping[str, Any] | None = None,
        progress: bool | Callback = False,
        cancel: threading.Event | None = None,
        _words: _Words | None = None,
    ) -> Result:
        """Say who spoke when. The arguments are those of ``run``."""
        (config, settings), recognition, so_far = _words or _Words(self._choice, None)
        given = unpack(audio, sample_rate, combine)
        options = Options(
            settings if seed is None else load_settings(settings, (), seed),
            **_of_audio(given, uri, channel, track, combine, offsets),
            num_speakers=num_speakers,
            min_speakers=min_speakers,
            max_speakers=max_speakers,
            alternatives=alternatives,
            enroll=enroll or {},
            recognition=recognition,
            jobs=self._jobs,
            progress=_shows_bars(progress),
        )
        options = TimeMarks(speech, uem, hints).apply(options)
        with _watched(progress, cancel):
            result = pipeline.run(given.sources, options, given.sample_rate, self._whisper, so_far)
        seed = self._seed if seed is None else seed
        return replace(
            result,
            hints=options.hints,
            options=arguments.words(options, config, self._overrides, seed, speech=speech, uem=uem),
            microphones=arguments.file_names(given.sources) if combine else (),
        )

    def transcribe(
        self,
        audio: Audio | Sequence[Audio],
        sample_rate: float | None = None,
        *,
        language: str | Sequence[str] | None = None,
        terms: str | Sequence[str] = (),
        beam_size: int = DEFAULT_BEAM,
        cache: bool = True,
        _so_far: "Callable[[Transcription], object] | None" = None,
        **options: Any,
    ) -> "Transcription":
        """Say who said what. The arguments are those of ``transcribe``."""
        from diarize.transcription import Transcription

        wanted = replace(self._model, language=language, terms=terms, beam_size=beam_size)  # type: ignore[arg-type]
        wanted = self._prepared(replace(wanted, cache=bool(cache)), options.get("progress"))
        so_far = (lambda result: _so_far(Transcription(result))) if _so_far else None
        words = _Words(self._choice_for_words, wanted, so_far)
        result = self(audio, sample_rate, **options, _words=words)
        files = map(Path, arguments.file_names(unpack(audio, sample_rate, True).sources[:1]))
        return Transcription(result, next((file for file in files if file.is_file()), None))

    def warm_up(self, *, progress: bool = False) -> Self:
        """Do now what would slow the first call. Whisper is loaded too, if ``model`` was given."""
        from diarize.frontend.neural.example import read_example

        choices = [self._choice]
        if self._names_a_model:
            wanted = self._prepared(self._model, progress)
            self._whisper.load(wanted, Options(self._choice.settings, jobs=self._jobs).cores)
            choices += [self._choice_for_words] * (self._choice_for_words is not self._choice)
        samples = read_example()[0][: _WARM_UP_SECONDS * RATE]
        for choice in choices:
            self(samples, RATE, progress=progress, _words=_Words(choice, None))
        return self

    def _prepared(self, wanted: Recognition, progress: Any) -> Recognition:
        bar = _shows_bars(progress)
        return self._whisper.prepared(wanted, lambda line: print(line, file=sys.stderr), bar)

    @cached_property
    def _choice_for_words(self) -> _Choice:
        """Ask only once Whisper is installed, which may bring the neural preset's models."""
        from diarize.recognition import preset

        config = preset.for_transcribing(self._choice.config, self._overrides)
        if config is self._choice.config:
            return self._choice
        return _Choice(config, load_settings(config, seed=self._seed))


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
    speech: Spans = None,
    uem: Spans = None,
    hints: Hints = None,
    uri: str | None = None,
    channel: int | None = None,
    track: int | None = None,
    combine: bool = False,
    offsets: Mapping[Any, float] | None = None,
    alternatives: int = 0,
    enroll: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool | Callback = False,
    cancel: threading.Event | None = None,
) -> Result:
    """Say who spoke when in a file, named or open, or in an array of samples at ``sample_rate``.

    The options are those of ``diarize run``. ``config`` is a preset's name, a YAML file or a
    mapping, and ``overrides`` is ``--set``. ``speech`` and ``uem`` also take (start, end) pairs,
    and ``hints`` takes Turns or (start, end, name); all three take pyannote's objects. With
    ``combine``, ``audio`` is a list of files, and ``offsets`` gives the seconds by which some start
    late, by file or by place from 1. ``progress`` shows bars, or is a function of the stage and the
    fraction done. Raises SettingsError for an impossible option, DiarizeError for an unreadable
    input, and Cancelled once ``cancel`` is set.
    """
    return Pipeline(config, overrides=overrides, seed=seed, jobs=jobs)(
        audio,
        sample_rate,
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        speech=speech,
        uem=uem,
        hints=hints,
        uri=uri,
        channel=channel,
        track=track,
        combine=combine,
        offsets=offsets,
        alternatives=alternatives,
        enroll=enroll,
        progress=progress,
        cancel=cancel,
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
    kept = {name: options.pop(name) for name in ("config", "overrides", "jobs") if name in options}
    return Pipeline(model=model, device=device, **kept).transcribe(
        audio,
        sample_rate,
        language=language,
        terms=terms,
        beam_size=beam_size,
        cache=cache,
        **options,
    )


def features(
    audio: Audio | Sequence[Audio],
    sample_rate: float | None = None,
    *,
    config: Config = None,
    overrides: Overrides = (),
    speech: Spans = None,
    uem: Spans = None,
    uri: str | None = None,
    channel: int | None = None,
    track: int | None = None,
    combine: bool = False,
    offsets: Mapping[Any, float] | None = None,
    jobs: int | None = None,
    progress: bool | Callback = False,
    cancel: threading.Event | None = None,
) -> Features:
    """What ``run`` with these arguments gives to the model. Warnings go to the logger diarize."""
    given = unpack(audio, sample_rate, combine)
    options = Options(
        load_settings(config, overrides),
        **_of_audio(given, uri, channel, track, combine, offsets),
        jobs=jobs,
        progress=_shows_bars(progress),
    )
    options = TimeMarks(speech, uem).apply(options)
    with _watched(progress, cancel):
        found, notices = pipeline.features(given.sources, options, given.sample_rate)
    for notice in notices:
        logging.getLogger("diarize").warning("%s: %s", options.uri, notice)
    return found


def _of_audio(
    given: GivenAudio,
    uri: str | None,
    channel: int | None,
    track: int | None,
    combine: bool,
    offsets: Mapping[Any, float] | None,
) -> dict[str, Any]:
    """The options that say what is read."""
    if given.channel and channel is not None:
        raise SettingsError('give the audio\'s "channel" or the keyword channel, not both')
    return {
        "uri": (given.uri if uri is None else uri) or "audio",
        "channel": given.channel or channel,
        "track": track,
        "combine": bool(combine),
        "offsets": by_place(offsets or {}, given.sources),
    }


def _shows_bars(progress: Any) -> bool:
    return not callable(progress) and bool(progress)


def _snapshot(given: Any) -> Any:
    """So that a caller who goes on to change a mapping does not change what results say of it."""
    return copy.deepcopy(given) if isinstance(given, dict | list) else given


@contextmanager
def _watched(progress: bool | Callback, cancel: threading.Event | None) -> Iterator[None]:
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise SettingsError(f"cancel must be a threading.Event, not {cancel!r:.60}")
    try:
        with (
            reporting_to(progress if callable(progress) else None),
            stopping_when(lambda: cancel is not None and cancel.is_set()),
        ):
            checkpoint()()
            yield
    except Abandoned:
        raise Cancelled("the call was cancelled") from None
