"""Cutting a segment's text at its words, and joining texts as their script does."""

import bisect
import difflib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from diarize.transcripts.transcript import Segment, Word

_WINDOW = 200  # words aligned at a time, as difflib's work grows with the square

# Chinese and Japanese, with their punctuation. Korean and Thai do put spaces between phrases.
UNSPACED = re.compile(
    "[\u2e80-\u2fdf\u3001-\u312f\u31f0-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U000323af]"
)


def join(texts: Iterable[str]) -> str:
    """All their lines as one, with a space between two unless they are Chinese or Japanese."""
    lines = [line.strip() for text in texts for line in text.splitlines() if line.strip()]
    return "".join(lines[:1] + [glue(*pair) + pair[1] for pair in itertools.pairwise(lines)])


def glue(left: str, right: str) -> str:
    unspaced = UNSPACED.search(left) and UNSPACED.search(right)
    return "" if unspaced and UNSPACED.search(left[-1] + right[0]) else " "


def cut(segment: Segment, indices: list[int]) -> list[Segment]:
    """Its parts, each new one beginning with the word at an index.

    The segment's own text is cut, never rebuilt from the words: so nothing is altered.
    """
    text, words = segment.text, segment.words
    cuts, length = [(0, 0)], len(text.rstrip())
    for index, offset in zip(indices, offsets(text, words, indices), strict=True):
        if offset < length and text[cuts[-1][1] : offset].strip():
            cuts.append((index, offset))
    if len(cuts) == 1:
        return [segment]
    parts = []
    for (first, left), (last, right) in itertools.pairwise([*cuts, (len(words), len(text))]):
        part = words[first:last]
        starts = (word.start for word in part if word.start is not None and first)
        ends = (word.end for word in part if word.end is not None and last < len(words))
        start, end = min(starts, default=segment.start), max(ends, default=segment.end)
        parts.append(
            replace(segment, start=start, end=max(start, end), text=text[left:right], words=part)
        )
    return parts


def offsets(text: str, words: Sequence[Word], indices: list[int]) -> list[int]:
    """Where in ``text`` the words at ``indices`` begin, counting a space before a word as its."""
    if not indices:
        return []
    places = [place for place, letter in enumerate(text) if not letter.isspace()]
    spellings = ["".join(word.text.split()) for word in words]
    counts = [0, *itertools.accumulate(map(len, spellings))]
    written, spoken = "".join(text.split()), "".join(spellings)
    positions = [counts[index] for index in indices]
    if written != spoken:
        positions = _align(text.split(), spellings, indices)
    return [places[position - 1] + 1 if position else 0 for position in positions]


def _align(tokens: list[str], words: list[str], indices: list[int]) -> list[int]:
    """Letters before each indexed word, in a text that differs by punctuation or corrections."""
    spaced = 2 * len(tokens) >= len(words)
    if not spaced:  # as in Chinese, where the letters are the units to compare
        counts = [0, *itertools.accumulate(map(len, words))]
        indices = [counts[index] for index in indices]
        tokens, words = list("".join(tokens)), list("".join(words))
    ours, theirs = (
        ["".join(filter(str.isalnum, unit)).casefold() for unit in units]
        for units in (words, tokens)
    )
    edits = list(_edits(ours, theirs))
    starts = [edit[0] for edit in edits]
    before = [0, *itertools.accumulate(map(len, tokens))]
    positions = []
    for index in indices:
        first, match, limit = edits[bisect.bisect_right(starts, index) - 1]
        positions.append(before[min(match + index - first, limit)])
    return positions


def _edits(ours: list[str], theirs: list[str]) -> Iterator[tuple[int, int, int]]:
    """Where each run of our units begins, and where its counterpart begins and ends."""
    here = there = 0
    while here < len(ours):
        left, right = ours[here : here + _WINDOW], theirs[there : there + _WINDOW]
        edits = difflib.SequenceMatcher(None, left, right, autojunk=False).get_opcodes()
        if here + _WINDOW < len(ours) or there + _WINDOW < len(theirs):
            # What follows the last good match may match something beyond the window.
            good = [
                n for n, (kind, a, b, _, _) in enumerate(edits) if kind == "equal" and b - a > 2
            ]
            edits = edits[: good[-1] + 1] if good else edits
        yield from ((here + a, there + c, there + d) for _, a, _, c, d in edits)
        here, there = here + edits[-1][2], there + edits[-1][4]
