"""Transcripts: recognisers' JSON, SRT, WebVTT and tables in; those or plain text out."""

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from diarize.errors import DiarizeError, SettingsError
from diarize.formats import diarizations
from diarize.formats.text import MAX_SECONDS, decode, read_bytes
from diarize.transcripts import (
    captions,
    markup,
    old_speakers,
    stated,
    subtitles,
    table,
    whisper,
    whisper_cpp,
    writers,
)
from diarize.transcripts.services import otter, sessions, teams
from diarize.transcripts.transcript import Transcript
from diarize.transcripts.units import Clock
from diarize.turns import Turn

_WRITERS = {
    "json": whisper.dumps,
    "srt": writers.srt,
    "vtt": writers.vtt,
    "csv": table.dumps,
    "txt": writers.paragraphs,
}
FORMATS = tuple(_WRITERS)
SUBTITLES = ("srt", "vtt")


def read(
    path: str | os.PathLike[str],
    shift: float = 0,
    turns: Sequence[Turn] = (),
    unit: str | None = None,
    gaps: Mapping[float, float] | None = None,
    uri: str | None = None,
) -> Transcript:
    """The format is recognised from the content. ``shift`` is added to every time.

    ``unit``, "s" or "ms", is that of times whose format states none. Without it, the one that
    fits ``turns`` is taken. ``gaps`` are the start and length of each silence in the recording
    that the recogniser skipped. ``uri`` chooses from a file of several recordings.
    """
    if not abs(shift) < MAX_SECONDS:
        raise SettingsError(f"the shift cannot be {shift}; give a number of seconds")
    data, name = read_bytes(path), os.fspath(path)
    text = whisper_cpp.decode(data) or decode(data, path)
    clock = Clock(name, shift, turns, unit, gaps or {})
    transcript = sessions.loads(text, name, clock, uri) or _loads(text, name, clock)
    if turns:
        old_speakers.note_replaced(transcript.segments, name)
    return transcript


def read_with_speakers(
    path: str | os.PathLike[str],
    shift: float = 0,
    unit: str | None = None,
    gaps: Mapping[float, float] | None = None,
    uri: str | None = None,
) -> tuple[Transcript, Sequence[Turn]]:
    """A transcript, and the turns of the speakers that it states, if it states any."""
    name = os.fspath(path)
    transcript = read(path, shift, (), unit or "s", gaps, uri)
    if transcript.format in ("json", "csv"):
        turns: Sequence[Turn] = ()
        with contextlib.suppress(DiarizeError):  # it may be a diarization too, with confidences
            turns = diarizations.read(path, uri, name).turns
        turns = [
            replace(turn, start=max(0, turn.start + shift), end=max(0, turn.end + shift))
            for turn in turns
        ]
        # Only these formats may leave their unit open, which the turns can help to tell.
        transcript = read(path, shift, turns, unit, gaps, uri)
        if turns:
            return transcript, turns
    return stated.with_turns(transcript, name)


def _loads(text: str, name: str, clock: Clock) -> Transcript:
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return whisper.loads(text, name, clock)
    lines = text.split("\n")
    if header := table.find_header(subtitles.before_cues(lines)):
        return table.loads(lines, header, name, clock)
    transcript = teams.loads(lines, clock) or subtitles.loads(text, name, clock)
    if not transcript.segments and name.lower().endswith(".json"):
        return whisper.loads(text, name, clock)  # for its account of what is wrong
    # Whisper writes an empty SRT for a silent recording.
    if transcript.segments or transcript.format != "srt" or not text.strip():
        return transcript
    if paragraphs := otter.loads(lines, name, clock):
        return paragraphs
    raise DiarizeError(
        f"{name}: is not a transcript with times; give a recogniser's JSON, SRT, WebVTT, "
        "or a table headed start, end and text, before the diarization"
    )


def dumps(transcript: Transcript, format: str) -> str:
    """The text of a labelled transcript in one of ``FORMATS``."""
    was_subtitles = transcript.format in SUBTITLES  # whose maker chose the cues and lines
    if format != transcript.format:
        transcript = markup.removed(transcript)
    if format == "csv" and transcript.multilingual:
        transcript = writers.with_language_column(transcript)
    if format in SUBTITLES and not was_subtitles:
        transcript = captions.fitted(transcript, named=format == "srt")
    return _WRITERS[format](transcript)
