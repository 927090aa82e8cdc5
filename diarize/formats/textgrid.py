"""Praat's TextGrid. Ours is long, with an interval tier per speaker so that turns may overlap."""

import logging
import re
from collections.abc import Iterator

from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.formats.text import seconds
from diarize.turns import Turn

Interval = tuple[float, float, str]
Tier = tuple[str, list[Interval]]

# To Praat a file is its strings and numbers; all else is comment, so long and short are alike.
_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|!.*|\[\d*\]|(?<![\w.])([-+]?\.?\d[\d.,eE+-]*)')
TIER_OF_NAMES = re.compile(r"speakers?|spk|turns?|diari[sz]ation", re.IGNORECASE)
# The Montreal Forced Aligner gives each speaker two tiers.
_ALIGNED = re.compile(r" - (words|phones)$")


def is_textgrid(text: str) -> bool:
    return re.match(r'\s*(File type ?= ?)?"(ooTextFile|Praat chronological)', text) is not None


def loads(text: str, source: object) -> list[Turn]:
    """Each interval with a text is a turn of its tier's speaker, unless the texts are names."""
    tiers = [(name, spoken) for name, spoken in _Parser(text, source).tiers() if spoken]
    of_names = [tier for tier in tiers if _holds_names(tier, len(tiers) == 1, source)]
    if of_names:
        return sorted(Turn(*interval) for _, spoken in of_names for interval in spoken)
    return sorted(
        Turn(start, end, _ALIGNED.sub("", name) or f"tier {number}")
        for number, (name, spoken) in enumerate(tiers, 1)
        if not name.endswith(" - phones")
        for start, end, _ in spoken
    )


def _holds_names(tier: Tier, alone: bool, source: object) -> bool:
    name, spoken = tier
    texts = {text for *_, text in spoken}
    if texts == {name}:
        return False
    if TIER_OF_NAMES.fullmatch(name):
        return True
    # Names recur, and sentences do not.
    if guessed := alone and len(texts) > 1 and 3 * len(texts) <= 2 * len(spoken):
        logging.getLogger("diarize").warning(
            "%s: the texts of its only tier, %s, were taken for speakers' names", source, name
        )
    return guessed


class _Parser:
    def __init__(self, text: str, source: object) -> None:
        self._text, self._source, self._place = text, source, 0
        self._tokens = (token for token in _TOKEN.finditer(text) if token.lastindex)

    def tiers(self) -> Iterator[Tier]:
        """The interval tiers, without their empty intervals."""
        if not self._string().startswith("ooTextFile") or self._string() != "TextGrid":
            raise self._malformed("it is not a TextGrid in Praat's long or short form")
        self._span()
        for _ in range(self._count()):
            kind, name, _ = self._string(), self._string(), self._span()
            if kind == "IntervalTier":
                found = [(*self._span(), self._string()) for _ in range(self._count())]
                yield name, [interval for interval in found if interval[2]]
            else:
                for _ in range(self._count()):
                    self._number()
                    self._string()
        if extra := next(self._tokens, None):
            self._place = extra.start()
            raise self._malformed("it goes on past the sizes that it states")

    def _next(self, group: int, meaning: str) -> str:
        token = next(self._tokens, None)
        self._place = token.start() if token else len(self._text.rstrip())
        if token is None or token[group] is None:
            raise self._malformed(f"{meaning} is missing")
        return token[group]

    def _string(self) -> str:
        return self._next(1, "a text in quotation marks").replace('""', '"').strip()

    def _number(self) -> float:
        try:
            return seconds(self._next(2, "a number"), "time")
        except ValueError as error:
            raise self._malformed(error) from None

    def _count(self) -> int:
        return int(self._number())

    def _span(self) -> tuple[float, float]:
        start, end = self._number(), self._number()
        if end < start:
            raise self._malformed(f"an interval runs from {start:g} to {end:g}")
        return start, end

    def _malformed(self, cause: object) -> DiarizeError:
        line = self._text.count("\n", 0, self._place) + 1
        return DiarizeError(
            f"{self._source}, line {line}: {cause}; save it again from Praat as a text file"
        )


def dumps(result: Diarization) -> str:
    end = round(max([0.001, result.duration, *(turn.end for turn in result.turns)]), 3)
    names = result.speakers or ["speech"]  # Praat wants at least one tier
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        "xmin = 0",
        f"xmax = {end:.3f}",
        "tiers? <exists>",
        f"size = {len(names)}",
        "item []:",
    ]
    for tier, name in enumerate(names, 1):
        intervals = _intervals([turn for turn in result.turns if turn.speaker == name], end)
        lines += [
            f"    item [{tier}]:",
            '        class = "IntervalTier"',
            f"        name = {_quoted(name)}",
            "        xmin = 0",
            f"        xmax = {end:.3f}",
            f"        intervals: size = {len(intervals)}",
        ]
        for number, (start, stop, text) in enumerate(intervals, 1):
            lines += [
                f"        intervals [{number}]:",
                f"            xmin = {start:.3f}",
                f"            xmax = {stop:.3f}",
                f"            text = {_quoted(text)}",
            ]
    return "\n".join(lines) + "\n"


def _intervals(turns: list[Turn], end: float) -> list[Interval]:
    """A tier must cover the whole recording, with no overlap and no empty interval."""
    intervals: list[Interval] = []
    time = 0.0
    for turn in sorted(turns, key=lambda turn: turn.start):
        start, stop = max(time, round(turn.start, 3)), round(turn.end, 3)
        if start < stop:
            if time < start:
                intervals.append((time, start, ""))
            intervals.append((start, stop, turn.speaker))
            time = stop
    if time < end:
        intervals.append((time, end, ""))
    return intervals


def _quoted(text: str) -> str:
    return '"' + " ".join(text.splitlines()).replace('"', '""') + '"'
