"""A labelled transcript as SRT, WebVTT or plain text."""

import html
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts import direction, markup, old_speakers
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment, Transcript

_GIVEN_LENGTH = 0.5  # seconds, for a cue that has none: long enough to be seen


def srt(transcript: Transcript) -> str:
    cues = []
    for number, segment in enumerate(playable(transcript.segments), 1):
        name, text = markup.srt_name(_name(segment)), _lines(segment.text)
        if not re.fullmatch(old_speakers.NAME, name):  # or it could not be found again
            name = name.replace("[", "(").replace("]", ")")
        if transcript.format != "srt":
            text = markup.srt_text(text)
        cues.append(f"{number}\n{_timing(segment, ',')}\n[{name}]: {text}\n\n")
    return "".join(cues)


def vtt(transcript: Transcript) -> str:
    blocks = ["WEBVTT" + transcript.extra.get("header", "")]
    cues, multilingual = playable(transcript.segments), transcript.multilingual
    # The pieces of one cue share its identifier and the comment after it.
    last = {id(cue.extra): cue for cue in cues}
    first = {id(cue.extra): cue for cue in reversed(cues)}
    for cue in cues:
        text = _lines(cue.text)
        if transcript.format != "vtt":
            text = html.escape(text, quote=False)
            if multilingual and (language := direction.tag(cue.language)):
                text = f"<lang {language}>{text}</lang>"
        elif leading := markup.WORD_TIME.match(text):
            needless = markup.seconds(leading[1]) <= cue.start
            text = text[leading.end() :] if needless else text
        voice = f"<v {html.escape(_name(cue), quote=False)}>"
        identifier = cue.extra.get("identifier") if first[id(cue.extra)] is cue else None
        lines = [identifier, _timing(cue, "."), voice + text.replace("-->", "--&gt;")]
        blocks.append("\n".join(filter(None, lines)))
        if cue.extra.get("notes") and last[id(cue.extra)] is cue:
            blocks.append(cue.extra["notes"])
    return "\n\n".join(blocks) + "\n"


def playable(segments: Sequence[Segment]) -> list[Segment]:
    """In order of their starts, and each ending after it starts. Players drop other cues."""
    cues = sorted(
        (replace(s, start=max(0, round(s.start, 3)), end=round(s.end, 3)) for s in segments),
        key=lambda cue: cue.start,
    )
    for index, cue in enumerate(cues):
        if cue.end <= cue.start:
            later = [one.start for one in cues[index + 1 : index + 2] if one.start > cue.start]
            cues[index] = replace(cue, end=min([cue.start + _GIVEN_LENGTH, *later]))
    return cues


def paragraphs(transcript: Transcript) -> str:
    spoken = [segment for segment in transcript.segments if segment.text.strip()]
    return "\n".join(
        f"{name}: {join(segment.text for segment in segments)}\n"
        for name, segments in itertools.groupby(spoken, _name)
    )


def with_language_column(transcript: Transcript) -> Transcript:
    segments = (replace(s, extra={"language": s.language or ""}) for s in transcript.segments)
    return replace(transcript, segments=tuple(segments))


def _name(segment: Segment) -> str:
    return " ".join(str(segment.speaker).split())


def _lines(text: str) -> str:
    """A blank line would end the cue."""
    return "\n".join(line.strip() for line in text.splitlines() if line.strip())


def _timing(segment: Segment, mark: str) -> str:
    times = f"{markup.clock(segment.start, mark)} --> {markup.clock(segment.end, mark)}"
    settings = segment.extra.get("settings")
    return f"{times} {settings}" if settings else times
