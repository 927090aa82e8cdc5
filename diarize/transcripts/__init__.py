"""Transcripts: Whisper's JSON, SRT and WebVTT in; those or plain text out."""

import itertools
import os
import re

from diarize.errors import DiarizeError
from diarize.formats.text import read_text
from diarize.transcripts import subtitles, whisper
from diarize.transcripts.model import Transcript

FORMATS = ("json", "srt", "vtt", "txt")


def read(path: str | os.PathLike[str]) -> Transcript:
    """The format is recognised from the content."""
    text, name = read_text(path), os.fspath(path)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return whisper.loads(text, name)
    transcript = subtitles.loads(text, name)
    if not transcript.segments and name.lower().endswith(".json"):
        return whisper.loads(text, name)  # for its account of what is wrong
    # Whisper writes an empty SRT for a silent recording.
    if not transcript.segments and transcript.format == "srt" and text.strip():
        raise DiarizeError(
            f"{name}: is not a transcript with times; give Whisper or WhisperX JSON, SRT or "
            "WebVTT, before the diarization"
        )
    return transcript


def dumps(transcript: Transcript, format: str) -> str:
    """The text of a labelled transcript in one of ``FORMATS``."""
    if format != transcript.format:
        transcript = subtitles.without_markup(transcript)
    writers = {
        "json": whisper.dumps,
        "srt": subtitles.dumps_srt,
        "vtt": subtitles.dumps_vtt,
        "txt": _paragraphs,
    }
    return writers[format](transcript)


def _paragraphs(transcript: Transcript) -> str:
    spoken = [segment for segment in transcript.segments if segment.text.strip()]
    paragraphs = []
    for speaker, segments in itertools.groupby(spoken, lambda segment: segment.speaker):
        lines = [line.strip() for segment in segments for line in segment.text.splitlines()]
        paragraphs.append(f"{speaker}: {' '.join(filter(None, lines))}\n")
    return "\n".join(paragraphs)
