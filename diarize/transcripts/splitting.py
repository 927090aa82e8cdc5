"""Cutting a segment's text at its words, and joining texts as their script does."""

import bisect
import difflib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from diarize import text_breaks
from diarize.transcripts.transcript import Segment, Word

_WINDOW = 200  # words aligned at a time, as difflib's work grows with the square


def join(texts: Iterable[str]) -> str:
    """All their lines as one, with a space between two if their script has one there."""
    lines = [line for text in texts for line in text.splitlines() if line.strip()]
    rest = (text_breaks.glue(*pair) + pair[1].strip() for pair in itertools.pairwise(lines))
    return "".join([*(line.strip() for line in lines[:1]), *rest])


def word_groups(segment: Segment) -> list[range]:
    """The indices of the timed pieces that make up each word. Nothing may part them."""
    text, words = segment.text, segment.words
    if len(words) < 2 or not text_breaks.UNSPACED.search(text):
        return [range(index, index + 1) for index in range(len(words))]
    places = [0, *offsets(text, words, list(range(1, len(words)))), len(text)]
    return text_breaks.grouped([text[left:right] for left, right in itertools.pairwise(places)])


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
