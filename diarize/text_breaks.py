"""Where text may break: between words in any script, and after clauses and sentences.

Chinese, Japanese, Thai, Lao, Khmer and Burmese have no spaces between words. Theirs are found with
ICU's dictionaries, as browsers find them.
"""

import itertools
import re
import unicodedata
from collections.abc import Sequence

# Chinese and Japanese, with their punctuation. Each is twice as wide as a Latin letter.
CJK = re.compile(
    "[\u2e80-\u2fdf\u3001-\u312f\u31f0-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U000323af]"
)
# Those, and Thai, Lao, Burmese and Khmer, in which a space ends a phrase.
UNSPACED = re.compile(CJK.pattern[:-1] + "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]")

# Latin, Chinese, Arabic, Urdu, Devanagari, Armenian, Ethiopic, Burmese and Khmer.
SENTENCE_ENDS = ".?!\u2026\u3002\uff1f\uff01\u061f\u06d4\u0964\u0589\u1362\u104b\u17d4"
CLAUSE_ENDS = ",;:\u3001\uff0c\uff1b\uff1a\u060c\u061b\u104a"
CLOSING = "\"')]\u00bb\u2019\u201d\u300d\u300f\uff09"

ABBREVIATION = re.compile(r"\W*(Mrs?|Ms|Dr|Prof|St|Sra?|Mme|vs|[A-HJ-Z]|(\w\.)+\w)\.")
_AFTER_A_WORD = re.compile(r"(?<=\S)\s+(?=\S)")


def ends_sentence(word: str) -> bool:
    word = word.strip()
    closed = word.rstrip(CLOSING).endswith(tuple(SENTENCE_ENDS))
    return closed and not ABBREVIATION.fullmatch(word)


def ends_clause(word: str) -> bool:
    return word.rstrip().endswith(tuple(CLAUSE_ENDS))


def breaks(text: str) -> list[int]:
    """Where each word but the first begins. The space before a word is its, as is punctuation."""
    spaces = [match.start() for match in _AFTER_A_WORD.finditer(text)]
    if not UNSPACED.search(text):
        return spaces
    from icu4py.breakers import WordBreaker

    # ICU's own offsets count UTF-16 units, and it refuses half of a pair.
    parts = WordBreaker(text.encode("utf-8", "replace").decode(), "und")
    edges = list(itertools.accumulate(map(len, parts)))[:-1]
    return sorted(spaces + [at for at in edges if _may_break(text[at - 1], text[at])])


def grouped(pieces: Sequence[str]) -> list[range]:
    """The pieces of each word. A recogniser may give a word token by token, or letter by letter."""
    starts = set(breaks("".join(pieces)))
    places = itertools.accumulate(map(len, pieces))
    firsts = [
        index
        for index, (place, (left, right)) in enumerate(
            zip(places, itertools.pairwise(pieces), strict=False), 1
        )
        if right and (place in starts or left[-1:].isspace())
    ]
    return [range(*pair) for pair in itertools.pairwise([0, *firsts, len(pieces)]) if pieces]


def glue(left: str, right: str) -> str:
    """What stands between two texts that are joined. Their own outer spaces do not count.

    Thai and its like get a space only if one of the two has it there: that ends a phrase.
    """
    joint = left.rstrip()[-1:] + right.lstrip()[:1]
    if CJK.search(left) and CJK.search(right) and CJK.search(joint):
        return ""
    return "" if len(UNSPACED.findall(left[-1:] + right[:1])) == 2 else " "


def width(text: str) -> int:
    """In Latin letters. Vowel and tone marks stand over or under their consonants."""
    return sum(unicodedata.category(c) != "Mn" for c in text) + len(CJK.findall(text))


def _may_break(before: str, after: str) -> bool:
    if not UNSPACED.search(before + after) or before.isspace() or opens(before):
        return False
    return after.isalnum() or opens(after)


def opens(letter: str) -> bool:
    return unicodedata.category(letter) in ("Ps", "Pi")
