"""A labelled transcript as meeteval and NIST's sclite score it: SegLST and STM."""

import json
from collections.abc import Iterator

from diarize.formats.ids import as_field
from diarize.transcripts.layouts import one_line
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Segment, Transcript

_NO_LABELS = "<o>"  # STM takes a first word in angle brackets for a list of labels


def seglst(transcript: Transcript, uri: str) -> str:
    entries = [
        {
            "session_id": as_field(uri),
            "speaker": segment.speaker,
            "start_time": start,
            "end_time": end,
            "words": text,
            **({"language": segment.language} if segment.language else {}),
        }
        for segment, start, end, text in _spoken(transcript)
    ]
    return json.dumps(entries, indent=2, ensure_ascii=False) + "\n"


def stm(transcript: Transcript, uri: str) -> str:
    lines = []
    for segment, start, end, text in _spoken(transcript):
        labels = [_NO_LABELS] if text.startswith("<") else []
        who = as_field(uri), "1", as_field(str(segment.speaker))
        lines.append(" ".join([*who, f"{start:.3f}", f"{end:.3f}", *labels, text]) + "\n")
    return "".join(lines)


def _spoken(transcript: Transcript) -> Iterator[tuple[Segment, float, float, str]]:
    """In order of their starts, which sclite needs."""
    for segment in sorted(transcript.segments, key=lambda segment: segment.start):
        if text := one_line(join([segment.text])):
            start = max(0, round(segment.start, 3))
            yield segment, start, max(start, round(segment.end, 3)), text
