"""NIST's STM, a transcript by segment: ``file channel speaker start end [<labels>] words``."""

import re
from collections import defaultdict
from pathlib import PurePath

from diarize.errors import DiarizeError
from diarize.formats.rttm import Labels
from diarize.formats.text import records, seconds
from diarize.turns import Turn

_UNSCORED = "ignore_time_segment_in_scoring"
_EXCLUDED = "excluded_region"
_LABELS = re.compile(r"^<(?:\w?|\S*,\S*)>(?:\s+|$)")  # <o,f0,male>, but not <unk>
_GAP = re.compile(r"inter_?segment_gap")
# An id that is a number could as well be the start of an Audacity label, so it needs the extension.
_FIRST_LINE = re.compile(
    r"(?:\s*+;;.*+)*+\s*(?![\d.,]+\s|SPEAKER\s)\S+[ \t]+\w{1,2}[ \t]+\S+([ \t]+\d+\.\d+){2}(\s|$)"
)


def is_stm(text: str, name: str) -> bool:
    return PurePath(name).suffix.lower() == ".stm" or _FIRST_LINE.match(text) is not None


def loads(text: str, source: object) -> dict[str, Labels]:
    """Each line is a turn, but for gaps and for the stretches that NIST marks as not scored."""
    recordings: dict[str, Labels] = defaultdict(Labels)
    for number, fields in records(text):
        try:
            _add_line(recordings[fields[0]], fields)
        except ValueError as error:
            raise DiarizeError(
                f"{source}, line {number}: {error}; an STM line reads ID 1 SPEAKER START END WORDS"
            ) from None
    for labels in recordings.values():
        labels.turns.sort()
    return dict(recordings)


def utterances(text: str, source: object) -> dict[str, list[tuple[Turn, str]]]:
    """Each recording's turns with their words."""
    found: dict[str, list[tuple[Turn, str]]] = {uri: [] for uri in loads(text, source)}
    lines = text.split("\n")
    for number, fields in records(text):
        _add_line(line := Labels(), fields)
        # From the line itself, since a "#" among the words begins no comment.
        words = "".join(lines[number - 1].split(maxsplit=5)[5:]).strip()
        found[fields[0]] += [(turn, _LABELS.sub("", words)) for turn in line.turns]
    return found


def _add_line(labels: Labels, fields: list[str]) -> None:
    if len(fields) < 5:
        raise ValueError(f"it has only {len(fields)} fields")
    speaker, span = fields[2], (seconds(fields[3], "start"), seconds(fields[4], "end"))
    if not 0 <= span[0] <= span[1]:
        raise ValueError(f"it runs from {fields[3]} to {fields[4]}")
    if speaker.lower() == _EXCLUDED or _UNSCORED in map(str.lower, fields[5:]):
        labels.no_score.append(span)
    elif _GAP.search(speaker.lower()):
        labels.annotated.append(span)
    else:
        labels.turns.append(Turn(*span, speaker))
        labels.channels.add(fields[1].lower())
