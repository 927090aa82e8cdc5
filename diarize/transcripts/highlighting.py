"""Subtitles that show a sentence again for each word, as Whisper's and stable-ts's can.

0.5-0.9   <u>Shall</u> we go?
0.9-1.0   Shall we go?            between two words
1.0-1.4   Shall <u>we</u> go?

They become one cue, whose words have the times of their highlights.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from diarize.transcripts.markup import STYLE
from diarize.transcripts.transcript import Segment, Word

_LONGEST_GAP = 5.0  # seconds between two cues of one sentence


class _Shown(NamedTuple):
    cue: Segment
    text: str  # without the highlight's tags
    reach: int | None  # where in that text the highlight ends


def merged(cues: Sequence[Segment]) -> list[Segment]:
    """Each sentence once. Other subtitles are returned as they are."""
    moving = _moving_tags(cues)
    if not moving:
        return list(cues)
    groups: list[list[_Shown]] = []
    reach = 0
    for shown in (_shown(cue, moving) for cue in cues):
        if not (groups and _goes_on(groups[-1][-1], shown, reach)):
            groups.append([])
            reach = 0
        groups[-1].append(shown)
        reach = shown.reach or reach
    return [_as_one(group) for group in groups]


def _moving_tags(cues: Sequence[Segment]) -> set[str]:
    """The tags that, in the same text, lie further on in one cue than in the cue before."""
    moving = set()
    for _, group in itertools.groupby(cues, lambda cue: STYLE.sub("", cue.text).split()):
        same = list(group)
        for name in {tag[2].lower() for cue in same[1:] for tag in STYLE.finditer(cue.text)}:
            reaches = [_shown(cue, {name}, letters=True).reach for cue in same]
            if any(a < b for a, b in itertools.pairwise(filter(None, reaches))):
                moving.add(name)
    return moving


def _shown(cue: Segment, names: Collection[str], letters: bool = False) -> _Shown:
    """With ``letters`` every tag is removed, so that the others' places do not count."""
    pieces, length, place, reach = [], 0, 0, None
    for tag in STYLE.finditer(cue.text):
        wanted = tag[2].lower() in names
        if wanted or letters:
            pieces.append(cue.text[place : tag.start()])
            length, place = length + len(pieces[-1]), tag.end()
        if wanted and tag[1]:
            reach = length
    return _Shown(cue, "".join([*pieces, cue.text[place:]]), reach)


def _goes_on(before: _Shown, shown: _Shown, reach: int) -> bool:
    """A highlight that goes back, or a second cue without one, is the sentence said again."""
    if shown.text.split() != before.text.split() or shown.cue.start - before.cue.end > _LONGEST_GAP:
        return False
    return before.reach is not None if shown.reach is None else shown.reach > reach


def _as_one(group: Sequence[_Shown]) -> Segment:
    first, lit = group[0], [shown for shown in group if shown.reach]
    cuts = [0, *(shown.reach for shown in lit[:-1]), len(first.text)]
    words = tuple(
        Word(first.text[left:right], shown.cue.start, shown.cue.end)
        for shown, (left, right) in zip(lit, itertools.pairwise(cuts), strict=False)
    )
    notes = "\n\n".join(filter(None, (shown.cue.extra["notes"] for shown in group)))
    return replace(
        first.cue,
        end=group[-1].cue.end,
        text=first.text,
        words=words,
        extra=first.cue.extra | {"notes": notes},
    )
