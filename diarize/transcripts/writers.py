"""A labelled transcript as SRT, WebVTT or plain text."""

import html
import itertools
import re

from diarize.transcripts import markup, old_speakers
from diarize.transcripts.model import Segment, Transcript
from diarize.transcripts.text import join


def srt(transcript: Transcript) -> str:
    cues = []
    for number, segment in enumerate(transcript.segments, 1):
        name, text = markup.srt_name(_name(segment)), _lines(segment.text)
        if not re.fullmatch(old_speakers.NAME, name):  # or it could not be found again
            name = name.replace("[", "(").replace("]", ")")
        if transcript.format != "srt":
            text = markup.srt_text(text)
        cues.append(f"{number}\n{_timing(segment, ',')}\n[{name}]: {text}\n\n")
    return "".join(cues)


def vtt(transcript: Transcript) -> str:
    blocks = ["WEBVTT" + transcript.extra.get("header", "")]
    for _, group in itertools.groupby(transcript.segments, lambda segment: id(segment.extra)):
        pieces = list(group)  # of one cue, which share its identifier and the comment after it
        extra = pieces[0].extra
        for number, segment in enumerate(pieces):
            text = _lines(segment.text)
            if transcript.format != "vtt":
                text = html.escape(text, quote=False)
            elif leading := markup.WORD_TIME.match(text):
                needless = markup.seconds(leading[1]) <= segment.start
                text = text[leading.end() :] if needless else text
            voice = f"<v {html.escape(_name(segment), quote=False)}>"
            lines = [None if number else extra.get("identifier"), _timing(segment, ".")]
            blocks.append("\n".join([*filter(None, lines), voice + text.replace("-->", "--&gt;")]))
        if extra.get("notes"):
            blocks.append(extra["notes"])
    return "\n\n".join(blocks) + "\n"


def paragraphs(transcript: Transcript) -> str:
    spoken = [segment for segment in transcript.segments if segment.text.strip()]
    return "\n".join(
        f"{name}: {join(segment.text for segment in segments)}\n"
        for name, segments in itertools.groupby(spoken, _name)
    )


def _name(segment: Segment) -> str:
    return " ".join(str(segment.speaker).split())


def _lines(text: str) -> str:
    """A blank line would end the cue."""
    return "\n".join(line.strip() for line in text.splitlines() if line.strip())


def _timing(segment: Segment, mark: str) -> str:
    times = f"{markup.clock(segment.start, mark)} --> {markup.clock(segment.end, mark)}"
    settings = segment.extra.get("settings")
    return f"{times} {settings}" if settings else times
