"""The ``[NAME]: `` that we and WhisperX put before a text, which a new label replaces."""

import re
from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts.model import Segment

NAME = r"(?:[^\[\]\n]|\[[^\[\]\n]*\])+"

_OPENING = r"^([ \t]*(?:\{\\an\d\}|<(?:[biu]|font[^<>]*)>)*)"  # tags, which editors put first
_NAMED = re.compile(rf"{_OPENING}\[{NAME}\]:(?:\s|$)")
# Beyond doubt, on any line and however many have piled up. The last is whisper.cpp's.
_NUMBERED = re.compile(
    rf"{_OPENING}(?:(?:\[SPEAKER_\d+\]:?|SPEAKER_\d+:)(?:\s|$)|\(speaker [\d?]\) ?)+", re.MULTILINE
)


def removed(segments: Sequence[Segment], numbered_only: bool = False) -> list[Segment]:
    """Any name counts where at least half the texts have one; a rare ``[Music]: `` is speech."""
    spoken = [segment.text for segment in segments if segment.text.strip()]
    labelled = 2 * sum(bool(_NAMED.match(text)) for text in spoken) >= len(spoken)
    patterns = [_NAMED, _NUMBERED] if labelled and not numbered_only else [_NUMBERED]

    def bare(text: str) -> str:
        for pattern in patterns:
            text = pattern.sub(r"\1", text)
        return text

    return [s if s.words else replace(s, text=bare(s.text)) for s in segments]
