"""Transcripts: Whisper's JSON, SRT, WebVTT and CSV in; those or plain text out."""

import os
import re

from diarize.errors import DiarizeError, SettingsError
from diarize.formats.text import MAX_SECONDS, decode, read_bytes
from diarize.transcripts import markup, subtitles, table, whisper, whisper_cpp, writers
from diarize.transcripts.model import Transcript

_WRITERS = {
    "json": whisper.dumps,
    "srt": writers.srt,
    "vtt": writers.vtt,
    "csv": table.dumps,
    "txt": writers.paragraphs,
}
FORMATS = tuple(_WRITERS)


def read(path: str | os.PathLike[str], shift: float = 0) -> Transcript:
    """The format is recognised from the content. ``shift`` is added to every time."""
    if not abs(shift) < MAX_SECONDS:
        raise SettingsError(f"the shift cannot be {shift}; give a number of seconds")
    data, name = read_bytes(path), os.fspath(path)
    text = whisper_cpp.decode(data) or decode(data, path)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return whisper.loads(text, name, shift)
    if table.is_table(text):
        return table.loads(text, name, shift)
    transcript = subtitles.loads(text, name, shift)
    if not transcript.segments and name.lower().endswith(".json"):
        return whisper.loads(text, name)  # for its account of what is wrong
    # Whisper writes an empty SRT for a silent recording.
    if not transcript.segments and transcript.format == "srt" and text.strip():
        raise DiarizeError(
            f"{name}: is not a transcript with times; give Whisper or WhisperX JSON, SRT, "
            "WebVTT or CSV, before the diarization"
        )
    return transcript


def dumps(transcript: Transcript, format: str) -> str:
    """The text of a labelled transcript in one of ``FORMATS``."""
    if format != transcript.format:
        transcript = markup.removed(transcript)
    return _WRITERS[format](transcript)
