"""Reading SRT and WebVTT, which differ little enough to share a parser."""

import html
import itertools
import re
from dataclasses import replace

from diarize.errors import DiarizeError
from diarize.transcripts import highlighting, markup, old_speakers, rolling
from diarize.transcripts.markup import TIME, WORD_TIME, clock, seconds
from diarize.transcripts.transcript import Segment, Transcript, Word
from diarize.transcripts.units import Clock

_TIMING = re.compile(rf"\s*({TIME})\s*[-\u2013\u2014]{{1,3}} ?>\s*({TIME})(?:\s++(.+)?)?")
# What is taken for a cue's times, however faulty: among a cue's text, between cues, and after
# a cue's number.
_TIMES_IN_TEXT = re.compile(r"\s*[\d:]+:\d+[.,]\d+\s*-->\s*\S*\d:\S*(\s+(?=\S+:\S)\S++)*+\s*$")
_TIMES_BETWEEN = re.compile(rf"\s*(\S*\d:\S*\s*-->|\S*\s*-->\s*\d+:|{TIME}[^\w:]+\d+:\d+:\d)")
_TIMES_AFTER_NUMBER = re.compile(r"\s*\d+:\d+:\d+[.,]\d{3}\b")
_LONGEST_FAULTY = 200  # characters; a longer line is speech, and slow to try against those
_BLOCK = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")


def before_cues(lines: list[str]) -> list[str]:
    """The lines above the first sign of subtitles, after which nothing is a table's header."""

    def is_sign(line: str) -> bool:
        return line.lstrip()[:6].upper() == "WEBVTT" or bool(_TIMING.fullmatch(line))

    return list(itertools.takewhile(lambda line: not is_sign(line), lines))


def loads(text: str, name: str, timing: Clock) -> Transcript:
    lines = text.split("\n")
    vtt = text.lstrip()[:6].upper() == "WEBVTT"
    timings = _timings(lines, name)
    # How far above its times a cue's number stands: 2 where line ends have been doubled.
    gap = next((n for n in (1, 2) if timings and _is_number(lines, timings[0][0] - n)), 0)
    firsts = [_first_line(lines, row, vtt, gap) for row, _ in timings]
    bounds = [*firsts, len(lines)]
    if timings and not vtt:
        for row, line in enumerate(lines[: bounds[0]]):
            if line.strip() and not line.lstrip().startswith("#"):
                raise _malformed(name, row, line, "it precedes the first cue; time or remove it")
    cues = []
    for (row, match), (first, last) in zip(timings, itertools.pairwise(bounds), strict=True):
        body, notes = _body(lines[row + 1 : last], vtt)
        extra = {"settings": match[3], "notes": notes}
        if vtt:
            extra["identifier"] = lines[first].strip() if first < row else None
        cue = Segment(seconds(match[1]), seconds(match[2]), body, extra=extra)
        cues += _by_voice(cue, relabelled=bool(timing.turns)) if vtt else [cue]
    voiced = vtt and markup.VOICE.search(text)
    cues = old_speakers.removed(cues if voiced else old_speakers.without_names(cues))
    cues = rolling.unrolled(highlighting.merged(cues))
    header = {"header": "\n".join(lines[: bounds[0]]).strip()[6:]} if vtt else {}
    return Transcript("vtt" if vtt else "srt", tuple(_timed(cue, timing) for cue in cues), header)


def _by_voice(cue: Segment, relabelled: bool) -> list[Segment]:
    """Without its ``<v>`` tags. Unless turns will replace them, each voice gets a cue."""
    voices = [tag for tag in markup.VOICE.finditer(cue.text) if (tag[2] or "").strip()]
    if relabelled or not voices:
        return [replace(cue, text=markup.VOICE.sub("", cue.text))]
    bounds = [0, *(tag.start() for tag in voices[1:]), len(cue.text)]
    parts = []
    for tag, (left, right) in zip(voices, itertools.pairwise(bounds), strict=True):
        extra = cue.extra | {"speaker": html.unescape(tag[2].strip())}
        extra |= {"identifier": None} if left else {}
        extra |= {"notes": ""} if right < len(cue.text) else {}
        text = markup.VOICE.sub("", cue.text[left:right]).strip("\n")
        parts.append(replace(cue, text=text, extra=extra))
    return parts


def _timings(lines: list[str], name: str) -> list[tuple[int, re.Match[str]]]:
    """The rows that give a cue's times. Speech may begin with a time too, so the place counts."""
    found: list[tuple[int, re.Match[str]]] = []
    above, number = -1, 0  # the last row with anything on it, and the last cue's number
    in_text = False
    for row, line in enumerate(lines):
        if not line.strip():
            continue
        match = _TIMING.fullmatch(line.rstrip())
        follows_times = bool(found) and above == found[-1][0]
        numbered = _is_number(lines, above) and (not in_text or int(lines[above]) == number + 1)
        opens_block = numbered and not in_text
        # A blank line ends the text, but may also come before it.
        in_text = (in_text and above == row - 1 and not numbered) or (
            follows_times and (above == row - 1 or not (match or _is_number(lines, row)))
        )
        if len(line) > _LONGEST_FAULTY and not match:
            meant = None
        elif in_text:
            meant = _TIMES_IN_TEXT.match(line[:_LONGEST_FAULTY])
        else:
            meant = match or _TIMES_BETWEEN.match(line)
            meant = meant or (_TIMES_AFTER_NUMBER.match(line) if opens_block else None)
        if meant and not match:
            raise _malformed(name, row, line, "write times as 00:01:02,500 --> 00:01:04,000")
        if meant and match:
            found.append((row, match))
            number, in_text = int(lines[above]) if numbered else number + 1, False
        above = row
    return found


def _malformed(name: str, row: int, line: str, remedy: str) -> DiarizeError:
    return DiarizeError(f"{name}, line {row + 1}: cannot read {line.strip()[:60]!r}; {remedy}")


def _is_number(lines: list[str], row: int) -> bool:
    return row >= 0 and lines[row].strip().isdecimal() and len(lines[row]) < 100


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


def _timed(cue: Segment, timing: Clock) -> Segment:
    def moved(time: float) -> float:
        return round(timing.seconds(time, "s"), 3)

    start, end, text = moved(cue.start), moved(cue.end), cue.text
    if timing.moves:
        text = WORD_TIME.sub(lambda match: f"<{clock(moved(seconds(match[1])))}>", text)
    words = tuple(
        replace(word, start=moved(word.start or 0), end=moved(word.end or 0)) for word in cue.words
    )
    return replace(cue, start=start, end=end, text=text, words=words or _words(text, start, end))


def _words(text: str, start: float, end: float) -> tuple[Word, ...]:
    """The stretches between WebVTT's inline times, each with the tag that opens it."""
    marks = [(match.start(), seconds(match[1])) for match in WORD_TIME.finditer(text)]
    if not marks:
        return ()
    words: list[Word] = []
    begin = 0  # a stretch of tags alone goes with the next, so that the words add up to the text
    for (first, since), (last, until) in itertools.pairwise([(0, start), *marks, (len(text), end)]):
        if markup.plain(text[first:last], "vtt").strip():
            words.append(Word(text[begin:last], since, until))
            begin = last
    if words:
        words[-1] = replace(words[-1], text=words[-1].text + text[begin:])
    return tuple(words)
