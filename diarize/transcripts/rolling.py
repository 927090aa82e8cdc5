"""Rolling captions, as YouTube's, show each line again while the next is spoken.

0.00-4.19   shall we begin
4.19-4.20   shall we begin      held for an instant
4.20-8.19   shall we begin      carried over
            yes please          only this is new
"""

from collections.abc import Sequence
from dataclasses import replace

from diarize.transcripts import markup
from diarize.transcripts.transcript import Segment

_INSTANT = 0.05  # seconds, in which nobody says a line
_MOST_ROWS = 15  # that a caption decoder shows
_ADJOINING = 0.25  # seconds between two cues


def unrolled(cues: Sequence[Segment]) -> list[Segment]:
    """Each line once for every time that it was said. Other captions are returned as they are."""
    shown = [_lines(cue) for cue in cues]
    repeats = [_repeated(*each) for each in zip(cues, shown, [[], *shown], strict=False)]
    if not _rolls(cues, shown, repeats):
        return list(cues)
    kept: list[Segment] = []
    for cue, count in zip(cues, repeats, strict=True):
        text = "\n".join([line for line in cue.text.split("\n") if _plain(line)][count:])
        if text:
            kept.append(replace(cue, text=text))
        elif kept and cue.extra["notes"]:
            notes = f"{kept[-1].extra['notes']}\n\n{cue.extra['notes']}".strip()
            kept[-1] = replace(kept[-1], extra=kept[-1].extra | {"notes": notes})
    return kept


def _plain(line: str) -> str:
    return " ".join(markup.plain(markup.plain(line, "srt"), "vtt").split())


def _lines(cue: Segment) -> list[str]:
    return [text for line in cue.text.split("\n") if (text := _plain(line))]


def _repeated(cue: Segment, lines: list[str], before: list[str]) -> int:
    """How many lines at the top were at the bottom of the cue before.

    The last line of a cue that lasts is new even so: someone has said it again.
    """
    most = min(_MOST_ROWS, len(before), len(lines) - (cue.end - cue.start > _INSTANT))
    return next((count for count in range(most, 0, -1) if lines[:count] == before[-count:]), 0)


def _rolls(cues: Sequence[Segment], shown: list[list[str]], repeats: list[int]) -> bool:
    """A repeated line proves nothing by itself; it has to be the habit of the file."""
    candidates = signs = 0
    conclusive = False
    for index in range(1, len(cues)):
        cue, count = cues[index], repeats[index]
        held = cue.end - cue.start <= _INSTANT
        if not shown[index] or not (held or len(shown[index]) > 1):
            continue
        if not held and shown[index] == shown[index - 1]:  # a refrain looks the same either way
            continue
        candidates += 1
        # Cues that highlight word after word are brief too, but the same text comes next.
        if held and shown[index : index + 1] == shown[index + 1 : index + 2]:
            continue
        if count and (held or cue.start - cues[index - 1].end <= _ADJOINING):
            signs += 1
            top, _, rest = cue.text.partition("\n")
            only_new_is_timed = markup.WORD_TIME.search(rest) and not markup.WORD_TIME.search(top)
            conclusive = conclusive or held or bool(only_new_is_timed)
    return 2 * signs > candidates and (conclusive or signs >= 2)
