"""Names that are probably one person's, typed in two ways."""

import logging
from collections import defaultdict
from collections.abc import Iterable

_MOST_LISTED = 3


def note_lookalikes(recordings: Iterable[Iterable[str]], source: object) -> None:
    """Among each recording's names. They stay apart, and a notice says so."""
    groups = defaultdict(list)
    for number, names in enumerate(recordings):
        for name in dict.fromkeys(names):
            plain = "".join(name.casefold().replace("_", " ").split()).rstrip(".:")
            groups[number, plain].append(name)
    alike = sorted({" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1})
    if alike:
        logging.getLogger("diarize").warning(
            "%s: %s%s are taken for different speakers; spell them alike if they are one",
            *(source, "; ".join(alike[:_MOST_LISTED]), "; ..." * (len(alike) > _MOST_LISTED)),
        )
