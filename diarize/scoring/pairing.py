"""Scoring a set of recordings: which output and which UEM belong to which reference."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from diarize.errors import DiarizeError
from diarize.formats.ids import candidates, meeting_of
from diarize.formats.rttm import Labels
from diarize.scoring.figures import Protocol, Score
from diarize.scoring.metrics import score
from diarize.turns import Span, Turn


def match(references: Collection[str], others: Collection[str], what: str) -> dict[str, str]:
    """Reference id to the one of ``others`` that names the same recording, where there is one."""
    related: dict[str, list[str]] = defaultdict(list)
    for other in others:
        related[meeting_of(other)].append(other)
    matched = {}
    for uri in references:
        found = candidates(uri, related[meeting_of(uri)])
        if len(found) > 1:
            raise DiarizeError(
                f"{uri}: its {what} could be any of {', '.join(found)}; keep only one of them"
            )
        if found:
            matched[uri] = found[0]
    return matched


def score_all(
    references: Mapping[str, Labels],
    system: Mapping[str, Sequence[Turn]],
    uems: Mapping[str, Sequence[Span]] | None,
    protocol: Protocol,
) -> tuple[dict[str, Score], list[str]]:
    """A score for every reference, and warnings about whatever found no partner."""
    # An output that bears one reference's exact id is not lent to a similar one.
    outputs = match(
        [uri for uri in references if uri not in system],
        [uri for uri in system if uri not in references],
        "system output",
    ) | {uri: uri for uri in references if uri in system}
    regions = match(references, uems or (), "UEM")
    scores = {}
    for uri in sorted(references):
        turns = system[outputs[uri]] if uri in outputs else ()
        uem = uems[regions[uri]] if uems and uri in regions else None
        try:
            scores[uri] = score(references[uri], turns, uem, protocol)
        except DiarizeError as error:
            raise DiarizeError(f"{uri}: {error}") from None
    warnings = [
        *naming("no system output, so all speech counts as missed", scores.keys() - outputs),
        *naming("system output with no reference, not scored", system.keys() - outputs.values()),
        *naming(
            "matched although the ids differ",
            [f"{other} as {uri}" for uri, other in outputs.items() if other != uri],
        ),
    ]
    if uems is not None:
        warnings += naming("not in the UEM, so scored in full", scores.keys() - regions)
    return scores, warnings + scoring_warnings(references, scores)


def scoring_warnings(references: Mapping[str, Labels], scores: Mapping[str, Score]) -> list[str]:
    """Warnings about references whose scores do not mean what a reader would assume."""
    return [
        *naming(
            "nothing to score, as no reference speech is left by the UEM, collar and overlap rule",
            [uri for uri, one in scores.items() if not one.scored],
        ),
        *naming(
            "the reference has several channels, which are scored as one",
            [uri for uri in scores if len(references[uri].channels) > 1],
        ),
    ]


def naming(problem: str, uris: Iterable[str]) -> list[str]:
    """One warning that names all of ``uris``, or none when there are none."""
    names = ", ".join(sorted(uris))
    return [f"{problem}: {names}"] if names else []
