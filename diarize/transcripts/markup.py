"""The times and tags of SRT and WebVTT, and keeping text from being taken for either."""

import html
import re
from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts.transcript import Transcript

TIME = r"(?:\d{1,4}:)?\d{1,3}:\d{1,2}(?:[.,]\d{1,9})?"
WORD_TIME = re.compile(rf"<({TIME})>")
VOICE = re.compile(r"<v(\.[^\s<>]*)?(\s[^<>]*)?>|</v>")
# The tags that come in pairs, in either format: a slash if it closes, and its name.
STYLE = re.compile(r"<(/?)([bciu]|font|lang|ruby|rt)(?:[.\s][^<>]*)?>", re.IGNORECASE)

# Known tags only: recognisers write words such as <unk> unescaped.
_TAGS = {
    "srt": re.compile(r"</?(?:[biu]|font(?:\s[^<>]*)?)>|\{\\an\d\}", re.IGNORECASE),
    "vtt": re.compile(rf"</?(?:[bciu]|lang|ruby|rt)(?:\.[^\s<>]*)?>|<lang\s[^<>]*>|<{TIME}>"),
}
_LEAD = re.compile(rf"\s*(?:<{TIME}>\s*)?")
_MOST_NESTED = 16  # tags carried over a split; real cues have two or three
# SRT has no escapes. A word joiner is invisible, and a tag or arrow that holds one is just text.
_JOINER = "\u2060"


def seconds(time: str) -> float:
    parts = reversed(time.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**place for place, part in enumerate(parts)), 3)


def clock(seconds: float, mark: str = ".") -> str:
    whole, milliseconds = divmod(max(0, round(1000 * seconds)), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{mark}{milliseconds:03}"


def balanced(parts: Sequence[str], format: str) -> list[str]:
    """The parts of one cue, each closing the tags that are open at its end for the next to open."""
    if format not in _TAGS or len(parts) < 2:
        return list(parts)
    texts = []
    opened: list[re.Match[str]] = []
    for part in parts:
        opening = "".join(tag[0] for tag in opened)
        for tag in STYLE.finditer(part):
            same = [place for place, one in enumerate(opened) if one[2].lower() == tag[2].lower()]
            if tag[1] and same:
                del opened[same[-1]]
            elif not tag[1] and len(opened) < _MOST_NESTED:
                opened.append(tag)
        # Tags open after the time and the space that begin a part, which writers then drop.
        lead = _LEAD.match(part)
        place = lead.end() if lead else 0
        closing = "".join(f"</{tag[2]}>" for tag in reversed(opened))
        texts.append(part[:place] + opening + part[place:] + closing)
    return texts


def srt_name(name: str) -> str:
    return re.sub(r"[<{]|-(?=>)", rf"\g<0>{_JOINER}", name)


def srt_text(text: str) -> str:
    """Speech is touched only where it would be misread, so that it can still be searched."""
    text = _TAGS["srt"].sub(lambda tag: tag[0][0] + _JOINER + tag[0][1:], text)
    return re.sub(r"(\d\s*--)(>\s*\d)", rf"\1{_JOINER}\2", text)


def plain(text: str, format: str) -> str:
    """What a viewer of this format would show."""
    if format == "srt":
        return re.sub(rf"(?<=[<{{-]){_JOINER}", "", _TAGS[format].sub("", text))
    if format == "vtt":
        # With the semicolon only, or "R&notes" would lose its letters.
        return re.sub(r"&#?\w+;", lambda m: html.unescape(m[0]), _TAGS[format].sub("", text))
    return text


def removed(transcript: Transcript) -> Transcript:
    """Plain words, for writing in another format than was read."""
    kind = transcript.format
    segments = [
        replace(
            segment,
            text=plain(segment.text, kind),
            words=tuple(replace(w, text=plain(w.text, kind), extra={}) for w in segment.words),
            extra={},
        )
        for segment in transcript.segments
    ]
    return Transcript("txt", tuple(segments))
