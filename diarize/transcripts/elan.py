"""A labelled transcript as an ELAN file, with a tier for each speaker."""

import mimetypes
import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree

from pympi import Elan

from diarize.transcripts import direction
from diarize.transcripts.layouts import one_line
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Transcript
from diarize.transcripts.writers import playable

_DATE = "1980-01-01T00:00:00Z"  # one is required; a fixed one keeps a transcript's bytes the same


class _Annotation(NamedTuple):
    start: int  # milliseconds
    end: int
    text: str
    language: str | None


def dumps(
    transcript: Transcript,
    media: Path | None = None,
    folder: Path = Path(),
    language: str | None = None,
) -> str:
    """``media`` is the recording to link, and ``folder`` where the file will be.

    ``language`` is that of the segments which state none.
    """
    document = Elan.Eaf(author="")
    document.adocument["DATE"] = _DATE
    if tiers := _tiers(transcript, language):
        document.remove_tier("default")
    for name, annotations in tiers.items():
        spoken = Counter(one.language for one in annotations if one.language)
        for code in spoken:
            document.add_language(code, lang_label=code)
        document.add_tier(
            name, part=name, language=max(spoken, key=spoken.__getitem__, default=None)
        )
        for one in annotations:
            document.add_annotation(name, one.start, one.end, one.text)
    if media is not None:
        document.add_linked_file(media.absolute().as_uri(), _relative(media, folder), _kind(media))
    root = Elan.to_adocument(document)
    for tier, annotations in zip(root.iter("TIER"), tiers.values(), strict=False):
        for element, one in zip(tier.iter("ALIGNABLE_ANNOTATION"), annotations, strict=True):
            if one.language not in (None, tier.get("LANG_REF")):  # which pympi cannot write
                element.set("LANG_REF", one.language)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode")


def _tiers(transcript: Transcript, language: str | None) -> dict[str, list[_Annotation]]:
    """On one tier nothing may overlap, so the earlier of two gives way."""
    tiers: dict[str, list[_Annotation]] = {}
    for cue in playable([segment for segment in transcript.segments if segment.text.strip()]):
        tier = tiers.setdefault(one_line(str(cue.speaker)) or "_", [])
        start, end, text = (
            round(1000 * cue.start),
            round(1000 * cue.end),
            one_line(join([cue.text])),
        )
        if tier and tier[-1].start == start:
            other = tier.pop()
            end, text = max(end, other.end), join([other.text, text])
        elif tier and tier[-1].end > start:
            tier[-1] = tier[-1]._replace(end=start)
        tier.append(_Annotation(start, end, text, direction.tag(cue.language or language)))
    return tiers


def _relative(media: Path, folder: Path) -> str | None:
    """A URL, as the absolute one is: in a name, ``#`` would start a fragment."""
    try:
        path = quote(os.fsencode(Path(os.path.relpath(media, folder)).as_posix()))
    except ValueError:  # another drive
        return None
    return path if path.startswith("../") else f"./{path}"


def _kind(media: Path) -> str:
    """ELAN draws a waveform only for the first."""
    if media.suffix.lower() == ".wav":
        return "audio/x-wav"
    kind = mimetypes.guess_type(media.name)[0] or ""
    return "video/*" if kind.startswith("video/") else "audio/*"
