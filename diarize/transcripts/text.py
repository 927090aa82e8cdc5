"""Cutting a segment's text at its words, and joining texts as their script does."""

import bisect
import difflib
import itertools
import re
from collections.abc import Iterable, Sequence

from diarize.transcripts.model import Word

# Chinese and Japanese, with their punctuation. Korean and Thai do put spaces between phrases.
UNSPACED = re.compile(
    "[\u2e80-\u2fdf\u3001-\u312f\u31f0-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U000323af]"
)


def join(texts: Iterable[str]) -> str:
    """All their lines as one, with a space between two unless they are Chinese or Japanese."""
    lines = [line.strip() for text in texts for line in text.splitlines() if line.strip()]
    return "".join(lines[:1] + [_glue(*pair) + pair[1] for pair in itertools.pairwise(lines)])


def _glue(left: str, right: str) -> str:
    unspaced = UNSPACED.search(left) and UNSPACED.search(right)
    return "" if unspaced and UNSPACED.search(left[-1] + right[0]) else " "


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
    edits = difflib.SequenceMatcher(None, ours, theirs).get_opcodes()
    starts = [edit[1] for edit in edits]
    before = [0, *itertools.accumulate(map(len, tokens))]
    positions = []
    for index in indices:
        _, first, _, match, limit = edits[bisect.bisect_right(starts, index) - 1]
        positions.append(before[min(match + index - first, limit)])
    return positions
