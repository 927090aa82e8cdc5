"""Transcripts: recognisers' JSON, SRT, WebVTT and tables in; those or plain text out."""

import os
import re
from collections.abc import Mapping, Sequence

from diarize.errors import DiarizeError, SettingsError
from diarize.formats.text import MAX_SECONDS, decode, read_bytes
from diarize.transcripts import captions, markup, subtitles, table, whisper, whisper_cpp, writers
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
) -> Transcript:
    """The format is recognised from the content. ``shift`` is added to every time.

    ``unit``, "s" or "ms", is that of times whose format states none. Without it, the one that
    fits ``turns`` is taken. ``gaps`` are the start and length of each silence in the recording
    that the recogniser skipped.
    """
    if not abs(shift) < MAX_SECONDS:
        raise SettingsError(f"the shift cannot be {shift}; give a number of seconds")
    data, name = read_bytes(path), os.fspath(path)
    text = whisper_cpp.decode(data) or decode(data, path)
    clock = Clock(name, shift, turns, unit, gaps or {})
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return whisper.loads(text, name, clock)
    lines = text.split("\n")
    if header := table.find_header(subtitles.before_cues(lines)):
        return table.loads(lines, header, name, clock)
    transcript = subtitles.loads(text, name, clock)
    if not transcript.segments and name.lower().endswith(".json"):
        return whisper.loads(text, name, clock)  # for its account of what is wrong
    # Whisper writes an empty SRT for a silent recording.
    if not transcript.segments and transcript.format == "srt" and text.strip():
        raise DiarizeError(
            f"{name}: is not a transcript with times; give a recogniser's JSON, SRT, WebVTT, "
            "or a table headed start, end and text, before the diarization"
        )
    return transcript


def dumps(transcript: Transcript, format: str) -> str:
    """The text of a labelled transcript in one of ``FORMATS``."""
    was_subtitles = transcript.format in SUBTITLES  # whose maker chose the cues and lines
    if format != transcript.format:
        transcript = markup.removed(transcript)
    if format in SUBTITLES and not was_subtitles:
        transcript = captions.fitted(transcript, named=format == "srt")
    return _WRITERS[format](transcript)
