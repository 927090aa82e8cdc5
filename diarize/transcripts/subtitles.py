"""SRT and WebVTT, which differ little enough to share a parser."""

import html
import itertools
import re
from dataclasses import replace

from diarize.errors import DiarizeError
from diarize.transcripts.model import Segment, Transcript, Word

_TIME = r"(?:\d{1,4}:)?\d{1,3}:\d{1,2}(?:[.,]\d{1,9})?"
_TIMING = re.compile(rf"\s*({_TIME})\s*[-\u2013\u2014]{{1,3}} ?>\s*({_TIME})(?:\s+(.*?))?\s*")
_MEANT_AS_TIMING = re.compile(r"\s*(\S*\d:\S*\s*-->|\d+:\d+:\d+[.,]\d{3}\b|\S*\s*-->\s*\d+:)")
_WORD_TIME = re.compile(rf"<({_TIME})>")
_VOICE = re.compile(r"<v(\.[^\s<>]*)?(\s[^<>]*)?>|</v>")
_BLOCK = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
# Known tags only: recognisers write words such as <unk> unescaped.
_MARKUP = {
    "srt": re.compile(r"</?(?:[biu]|font(?:\s[^<>]*)?)>|\{\\an\d\}", re.IGNORECASE),
    "vtt": re.compile(rf"</?(?:[bciu]|lang|ruby|rt)(?:\.[^\s<>]*)?>|<lang\s[^<>]*>|<{_TIME}>"),
}


def loads(text: str, name: str) -> Transcript:
    lines = text.split("\n")
    vtt = text.lstrip()[:6].upper() == "WEBVTT"
    timings = [(row, match) for row, line in enumerate(lines) if (match := _TIMING.fullmatch(line))]
    for row, line in enumerate(lines):
        if _MEANT_AS_TIMING.match(line) and not _TIMING.fullmatch(line):
            raise _malformed(name, row, line, "write times as 00:01:02,500 --> 00:01:04,000")
    # How far above its times a cue's number stands: 2 where line ends have been doubled.
    gap = next((n for n in (1, 2) if timings and _is_number(lines, timings[0][0] - n)), 0)
    firsts = [_first_line(lines, row, vtt, gap) for row, _ in timings]
    bounds = [*firsts, len(lines)]
    if timings and not vtt:
        for row, line in enumerate(lines[: bounds[0]]):
            if line.strip() and not line.lstrip().startswith("#"):
                raise _malformed(name, row, line, "it precedes the first cue; time or remove it")
    segments = []
    for (row, match), (first, last) in zip(timings, itertools.pairwise(bounds), strict=True):
        start, end = _seconds(match[1]), _seconds(match[2])
        body, notes = _body(lines[row + 1 : last], vtt)
        extra = {"settings": match[3], "notes": notes}
        if vtt:
            body = _VOICE.sub("", body)  # the old speakers, which ours replace
            extra["identifier"] = lines[first].strip() if first < row else None
        segments.append(Segment(start, end, body, _words(body, start, end), extra=extra))
    header = {"header": "\n".join(lines[: bounds[0]]).strip()[6:]} if vtt else {}
    return Transcript("vtt" if vtt else "srt", tuple(segments), header)


def _malformed(name: str, row: int, line: str, remedy: str) -> DiarizeError:
    return DiarizeError(f"{name}, line {row + 1}: cannot read {line.strip()[:60]!r}; {remedy}")


def _is_number(lines: list[str], row: int) -> bool:
    return row >= 0 and lines[row].strip().isdecimal()


def _first_line(lines: list[str], row: int, vtt: bool, gap: int) -> int:
    """Where the cue with times at ``row`` begins: the line above may be its name or older text."""
    if gap and _is_number(lines, row - gap):
        return row - gap
    if row < 2 or lines[row - 2].strip():
        return row
    named = bool(lines[row - 1].strip()) if vtt else _is_number(lines, row - 1)
    return row - 1 if named else row


def _body(lines: list[str], vtt: bool) -> tuple[str, str]:
    """A cue's text, stray paragraphs included, and the WebVTT comments that follow it."""
    text, notes = [], []
    for number, (filled, group) in enumerate(itertools.groupby(lines, lambda x: bool(x.strip()))):
        block = "\n".join(line.rstrip() for line in group)
        if filled and vtt and number and _BLOCK.match(block):
            notes.append(block)
        elif filled:
            text.append(block)
    return "\n".join(text), "\n\n".join(notes)


def _words(text: str, start: float, end: float) -> tuple[Word, ...]:
    """The stretches between WebVTT's inline times, each with the tag that opens it."""
    marks = [(match.start(), _seconds(match[1])) for match in _WORD_TIME.finditer(text)]
    if not marks:
        return ()
    words = [
        Word(text[first:last], since, until)
        for (first, since), (last, until) in itertools.pairwise(
            [(0, start), *marks, (len(text), end)]
        )
    ]
    return tuple(word for word in words if _MARKUP["vtt"].sub("", word.text).strip())


def _seconds(time: str) -> float:
    parts = reversed(time.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**place for place, part in enumerate(parts)), 3)


def without_markup(transcript: Transcript) -> Transcript:
    """Plain words, for writing in another format than was read."""
    kind = transcript.format

    def plain(text: str) -> str:
        text = _MARKUP[kind].sub("", text) if kind in _MARKUP else text
        if kind == "vtt":
            # With the semicolon only, or "R&notes" would lose its letters.
            return re.sub(r"&#?\w+;", lambda match: html.unescape(match[0]), text)
        return text

    segments = [
        replace(
            segment,
            text=plain(segment.text),
            words=tuple(replace(word, text=plain(word.text)) for word in segment.words),
            extra={},
        )
        for segment in transcript.segments
    ]
    return Transcript("txt", tuple(segments))


def dumps_srt(transcript: Transcript) -> str:
    return "".join(
        f"{number}\n{_timing(segment, ',')}\n[{_name(segment)}]: {_lines(segment.text)}\n\n"
        for number, segment in enumerate(transcript.segments, 1)
    )


def dumps_vtt(transcript: Transcript) -> str:
    blocks = ["WEBVTT" + transcript.extra.get("header", "")]
    for _, group in itertools.groupby(transcript.segments, lambda segment: id(segment.extra)):
        pieces = list(group)  # of one cue, which share its identifier and the comment after it
        extra = pieces[0].extra
        for number, segment in enumerate(pieces):
            text = _lines(segment.text)
            if transcript.format != "vtt":
                text = html.escape(text, quote=False)
            elif leading := _WORD_TIME.match(text):
                text = text[leading.end() :] if _seconds(leading[1]) <= segment.start else text
            voice = f"<v {html.escape(_name(segment), quote=False)}>"
            lines = [None if number else extra.get("identifier"), _timing(segment, ".")]
            blocks.append("\n".join([*filter(None, lines), voice + text.replace("-->", "--&gt;")]))
        if extra.get("notes"):
            blocks.append(extra["notes"])
    return "\n\n".join(blocks) + "\n"


def _name(segment: Segment) -> str:
    return " ".join(str(segment.speaker).split())


def _lines(text: str) -> str:
    """A blank line would end the cue."""
    return "\n".join(line.strip() for line in text.splitlines() if line.strip())


def _timing(segment: Segment, mark: str) -> str:
    def clock(seconds: float) -> str:
        whole, milliseconds = divmod(max(0, round(1000 * seconds)), 1000)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{mark}{milliseconds:03}"

    settings = segment.extra.get("settings")
    return f"{clock(segment.start)} --> {clock(segment.end)}" + (f" {settings}" if settings else "")
