"""Which way text runs, and how Word is told its language."""

import itertools
import re
import unicodedata

_RIGHT_TO_LEFT = {"ar", "ckb", "dv", "fa", "he", "ps", "sd", "ug", "ur", "yi"}
# Word keeps three languages for each run, and takes the one for the script of each letter.
_EAST_ASIAN = {"zh": "zh-CN", "yue": "zh-HK", "ja": "ja-JP", "ko": "ko-KR"}
_COMPLEX = _RIGHT_TO_LEFT | {
    *("as", "bn", "bo", "gu", "hi", "km", "kn", "lo", "ml", "mr"),
    *("my", "ne", "pa", "sa", "si", "ta", "te", "th"),
}


def tag(language: object) -> str | None:
    """As BCP 47 spells it, if it is a code at all. Whisper has a code of its own for Javanese."""
    if not isinstance(language, str) or not re.fullmatch(r"[a-z]{2,3}(-\w{2,4})?", language):
        return None
    return "jv" if language == "jw" else language


def word_tags(language: object) -> dict[str, str]:
    """The attributes of Word's ``w:lang``."""
    if (code := tag(language)) is None:
        return {}
    base = code.partition("-")[0]
    if base in _EAST_ASIAN:
        return {"val": code, "eastAsia": _EAST_ASIAN.get(code, code)}
    return {"val": code, "bidi": code} if base in _COMPLEX else {"val": code}


def is_written_from_the_right(language: str | None) -> bool:
    return (language or "").partition("-")[0] in _RIGHT_TO_LEFT


def is_right_to_left(text: str, language: str | None) -> bool:
    """By most of its words; or by any, in a language that is written so. Names may be Latin."""
    ways = [way for word in text.split() for way in [_first_way(word)] if way is not None]
    return any(ways) and (is_written_from_the_right(language) or 2 * sum(ways) >= len(ways))


def runs(text: str, right_to_left: bool) -> list[tuple[str, bool]]:
    """Its stretches of one direction. Signs between two that differ follow the paragraph's."""
    groups = [(way, "".join(letters)) for way, letters in itertools.groupby(text, _way)]
    ways = [right_to_left, *(way for way, _ in groups), right_to_left]
    resolved = [
        (way if way is not None else before if before == after else right_to_left, letters)
        for before, (way, letters), after in zip(ways, groups, ways[2:], strict=False)
    ]
    return [
        ("".join(letters for _, letters in group), bool(way))
        for way, group in itertools.groupby(resolved, lambda pair: pair[0])
    ]


def _way(letter: str) -> bool | None:
    return {"L": False, "R": True, "AL": True}.get(unicodedata.bidirectional(letter))


def _first_way(word: str) -> bool | None:
    return next((way for way in map(_way, word) if way is not None), None)
