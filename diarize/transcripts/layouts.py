"""A transcript as a paragraph for each turn, and the forms of it that analysis programs import."""

import itertools
import re
from dataclasses import dataclass

from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment, Transcript

LAYOUTS = ("turns", "f4", "maxqda", "nvivo")  # MAXQDA imports f4's

_STAMP = re.compile(r"(?<=[#\[(])(?=\d+:\d\d)")
_JOINER = "\u2060"  # invisible, and a time stamp that holds one is just text
_RAISED_COLON = "\ua789"  # looks like a colon, but does not end a name
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Paragraph:
    name: str
    start: float
    end: float
    reach: float  # the latest end so far: in overlap a turn may end before the one above it
    segments: tuple[Segment, ...]

    @property
    def text(self) -> str:
        return one_line(join(segment.text for segment in self.segments))

    @property
    def f4_name(self) -> str:
        return without_stamps(self.name).replace(":", _RAISED_COLON)

    @property
    def f4_stamp(self) -> str:
        return f"#{_tenths(round(10 * self.reach), '-')}#"

    @property
    def nvivo_span(self) -> str:
        start = round(10 * self.start)
        return f"{_tenths(start, '.')}-{_tenths(max(round(10 * self.end), start + 1), '.')}"


def paragraphs(transcript: Transcript) -> list[Paragraph]:
    spoken = [segment for segment in transcript.segments if segment.text.strip()]
    found: list[Paragraph] = []
    for name, group in itertools.groupby(spoken, lambda segment: one_line(str(segment.speaker))):
        segments = tuple(group)
        start, end = max(0, segments[0].start), max(0, *(segment.end for segment in segments))
        found.append(
            Paragraph(name, start, end, max(end, found[-1].reach if found else 0), segments)
        )
    return found


def f4(transcript: Transcript) -> str:
    lines = (
        f"{one.f4_name}: {without_stamps(one.text)} {one.f4_stamp}\n"
        for one in paragraphs(transcript)
    )
    return _for_windows("\n".join(lines))


def nvivo(transcript: Transcript) -> str:
    rows = (f"{one.nvivo_span}\t{one.name}\t{one.text}\n" for one in paragraphs(transcript))
    return _for_windows("".join(rows))


def whole_seconds(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def without_stamps(text: str) -> str:
    return _STAMP.sub(_JOINER, text)


def printable(text: str) -> str:
    """With single spaces, and without the characters that XML cannot hold."""
    return re.sub("[ \t\r\n\x85\u2028\u2029]+", " ", _NOT_XML.sub(" ", text))


def one_line(text: str) -> str:
    return printable(text).strip()


def _tenths(tenths: int, mark: str) -> str:
    return f"{whole_seconds(tenths // 10)}{mark}{tenths % 10}"


def _for_windows(text: str) -> str:
    """Without a byte-order mark, a program there may take UTF-8 for the local code page."""
    return text if text.isascii() else "\ufeff" + text
