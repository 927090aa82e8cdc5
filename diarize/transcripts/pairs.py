"""A transcript and the turns that are to label it, for ``diarize label`` and ``diarize.label``."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from diarize import transcripts
from diarize.errors import DiarizeError, SettingsError
from diarize.files import PathLike
from diarize.formats import diarizations
from diarize.transcripts.transcript import Transcript
from diarize.turns import Turn, excess_overlap


class Pair(NamedTuple):
    words: Transcript
    turns: Sequence[Turn]
    title: str
    media: Path | None  # the recording, if the transcript names it


def read(
    transcript: PathLike,
    diarization: PathLike | Sequence[Turn] | None,
    uri: str | None = None,
    shift: float = 0,
    unit: str | None = None,
    gaps: Mapping[float, float] | None = None,
) -> Pair:
    """Without ``diarization``, the turns are those of the speakers that the transcript states."""
    path, name = Path(transcript), "the diarization"
    if diarization is None:
        words, turns = transcripts.read_with_speakers(transcript, shift, unit, gaps, uri)
    else:
        if isinstance(diarization, str | os.PathLike):
            name, turns = os.fspath(diarization), _read_turns(diarization, transcript, uri, shift)
        elif problem := excess_overlap(turns := diarization):
            raise DiarizeError(f"{name}: {problem}")
        words = transcripts.read(transcript, shift, turns, unit, gaps, uri)
    if words.segments and not turns and diarization is None:
        raise SettingsError(f"{transcript}: has no speakers; give a diarization after it")
    if words.segments and not turns:
        raise DiarizeError(
            f"{name}: has no turns, so no speaker can be given; "
            "check that it is the diarization of this recording"
        )
    title, audio = (words.extra.get(key) for key in ("uri", "audio"))
    media = path.parent / Path(audio).name if isinstance(audio, str) else None
    return Pair(words, turns, title if isinstance(title, str) else path.stem, media)


def _read_turns(
    path: PathLike, transcript: PathLike, uri: str | None, shift: float
) -> Sequence[Turn]:
    try:
        return diarizations.read(path, uri, os.fspath(transcript)).turns
    except DiarizeError:
        transcripts.read(transcript, shift, unit="s", uri=uri)  # which tells if they are swapped
        raise
