"""A labelled transcript as an ELAN file, with a tier for each speaker."""

import mimetypes
import os
from pathlib import Path

from pympi import Elan

from diarize.transcripts.layouts import one_line
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Transcript
from diarize.transcripts.writers import playable

_DATE = "1980-01-01T00:00:00Z"  # one is required; a fixed one keeps a transcript's bytes the same


def dumps(transcript: Transcript, media: Path | None = None, folder: Path = Path()) -> str:
    """``media`` is the recording to link, and ``folder`` where the file will be."""
    document = Elan.Eaf(author="")
    document.adocument["DATE"] = _DATE
    if tiers := _tiers(transcript):
        document.remove_tier("default")
    for name, annotations in tiers.items():
        document.add_tier(name, part=name)
        for annotation in annotations:
            document.add_annotation(name, *annotation)
    if media is not None:
        document.add_linked_file(media.absolute().as_uri(), _relative(media, folder), _kind(media))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + Elan.to_string(document)


def _tiers(transcript: Transcript) -> dict[str, list[tuple[int, int, str]]]:
    """In milliseconds. On one tier nothing may overlap, so the earlier of two gives way."""
    tiers: dict[str, list[tuple[int, int, str]]] = {}
    for cue in playable([segment for segment in transcript.segments if segment.text.strip()]):
        tier = tiers.setdefault(one_line(str(cue.speaker)) or "_", [])
        start, end, text = (
            round(1000 * cue.start),
            round(1000 * cue.end),
            one_line(join([cue.text])),
        )
        if tier and tier[-1][0] == start:
            _, other_end, other_text = tier.pop()
            end, text = max(end, other_end), join([other_text, text])
        elif tier and tier[-1][1] > start:
            tier[-1] = tier[-1][0], start, tier[-1][2]
        tier.append((start, end, text))
    return tiers


def _relative(media: Path, folder: Path) -> str | None:
    try:
        path = one_line(Path(os.path.relpath(media, folder)).as_posix())
    except ValueError:  # another drive
        return None
    return path if path.startswith("../") else f"./{path}"


def _kind(media: Path) -> str:
    """ELAN draws a waveform only for the first."""
    if media.suffix.lower() == ".wav":
        return "audio/x-wav"
    kind = mimetypes.guess_type(media.name)[0] or ""
    return "video/*" if kind.startswith("video/") else "audio/*"
