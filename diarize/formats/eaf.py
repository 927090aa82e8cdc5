"""Turns from ELAN's annotation format, EAF."""

import logging
import re
from collections import defaultdict
from xml.etree import ElementTree

from diarize.errors import DiarizeError
from diarize.formats.textgrid import TIER_OF_NAMES
from diarize.turns import Turn

_ANNOTATIONS = "ANNOTATION/ALIGNABLE_ANNOTATION"


def is_eaf(text: str) -> bool:
    return re.match(r"\s*(?:<[?!][^>]*>\s*)*<ANNOTATION_DOCUMENT\b", text) is not None


def loads(text: str, source: object) -> list[Turn]:
    """Each annotation of an independent tier is a turn of that tier's participant.

    An annotation without a text counts too, since segmenting comes before transcribing.
    """
    try:
        if "<!ENTITY" in text:  # ELAN writes none, and they can grow without bound
            raise ValueError("it defines XML entities")
        return sorted(_turns(ElementTree.fromstring(text.lstrip()), source))
    except (ElementTree.ParseError, ValueError) as error:
        raise DiarizeError(f"{source}: {error}; save it again from ELAN") from None


def _turns(document: ElementTree.Element, source: object) -> list[Turn]:
    slots = {
        slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in document.iter("TIME_SLOT")
    }
    origin = _origin(document)

    def time(annotation: ElementTree.Element, end: str) -> float:
        value = slots.get(annotation.get(end)) or ""
        if not re.fullmatch(r"\d{1,12}", value):
            raise ValueError(f"the annotation {annotation.get('ANNOTATION_ID')} has no time")
        return (int(value) + origin) / 1000

    turns = []
    for tier in _speakers_tiers(document, source):
        for annotation in tier.findall(_ANNOTATIONS):
            start, end = time(annotation, "TIME_SLOT_REF1"), time(annotation, "TIME_SLOT_REF2")
            if end < start:
                raise ValueError(f"an annotation runs from {start:g} to {end:g}")
            said = annotation.findtext("ANNOTATION_VALUE", "").strip()
            name = said if _holds_names(tier) else _participant(tier)
            turns.append(Turn(start, end, name or tier.get("TIER_ID") or "_"))
    return turns


def _speakers_tiers(document: ElementTree.Element, source: object) -> list[ElementTree.Element]:
    """Dependent tiers hold words and glosses. Beside people's tiers, others hold notes."""
    tiers = [
        tier
        for tier in document.findall("TIER")
        if not tier.get("PARENT_REF") and tier.find(_ANNOTATIONS) is not None
    ]
    chosen = list(filter(_holds_names, tiers)) or list(filter(_participant, tiers)) or tiers
    if others := [str(tier.get("TIER_ID")) for tier in tiers if tier not in chosen]:
        logging.getLogger("diarize").warning(
            "%s: these tiers were not taken for speakers: %s", source, ", ".join(others)
        )
    by_participant = defaultdict(list)
    for tier in filter(_participant, chosen):
        by_participant[_participant(tier)].append(str(tier.get("TIER_ID")))
    for participant, shared in by_participant.items():
        if len(shared) > 1:
            logging.getLogger("diarize").warning(
                "%s: the tiers %s are taken for one speaker, their participant %s; "
                "if they are different people, give each tier its own participant",
                *(source, ", ".join(shared), participant),
            )
    return chosen


def _participant(tier: ElementTree.Element) -> str:
    """Many corpora leave the attribute empty, and name their tiers like ``ref@Ada``."""
    return tier.get("PARTICIPANT", "").strip() or tier.get("TIER_ID", "").partition("@")[2]


def _holds_names(tier: ElementTree.Element) -> bool:
    return not _participant(tier) and bool(TIER_OF_NAMES.fullmatch(tier.get("TIER_ID", "")))


def _origin(document: ElementTree.Element) -> int:
    """The millisecond of the audio, or else of the video, at which annotations' times start."""
    media = document.findall("HEADER/MEDIA_DESCRIPTOR")
    media.sort(key=lambda one: not one.get("MIME_TYPE", "").startswith("audio"))
    origin = media[0].get("TIME_ORIGIN", "0") if media else "0"
    if not re.fullmatch(r"-?\d{1,12}", origin):
        raise ValueError(f"its time origin {origin[:30]!r} is not a number")
    return int(origin)
