"""Turning a corpus into jobs, and their results into scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from diarize.batch.corpus import Item
from diarize.batch.jobs import Job
from diarize.formats import rttm
from diarize.result import Result
from diarize.scoring import Protocol, Score, bounds, score, sheets
from diarize.scoring.metrics import score_stretches
from diarize.scoring.sheets import Document
from diarize.settings.options import Options
from diarize.settings.time_marks import speech_of
from diarize.turns import Turn

BEST_OF = (2, 5)


@dataclass(frozen=True)
class OracleOptions:
    """Where the reference may help the system, or choose among its answers."""

    speech: bool = False
    count: bool = False
    best_of: bool = False
    floor: bool = False


def job_for(item: Item, options: Options, oracle: OracleOptions) -> Job:
    options = replace(
        options,
        uri=item.uri,
        uem=None if item.uem is None else list(item.uem),
        channel=item.channel or options.channel,
        alternatives=max(BEST_OF) if oracle.best_of else 0,
    )
    if oracle.speech:
        options = replace(options, speech=speech_of(item.reference.turns))
    if oracle.count:
        count = score(item.reference, (), item.uem, Protocol()).reference_speakers
        options = replace(options, num_speakers=count or None)
    return Job(tuple(map(str, item.audio)), options)


def scores(
    item: Item, result: Result | None, protocol: Protocol, oracle: OracleOptions
) -> dict[str, Score]:
    """The score under ``system``, and those of ``oracle``. With no result, all is missed."""
    result = result or Result(item.uri, 0, ())
    turns = _as_written(result.turns)
    found = {"system": score(item.reference, turns, item.uem, protocol)}
    if oracle.best_of:
        ranked = [
            turns,
            *(other for other in map(_as_written, result.alternatives) if other != turns),
        ]
        for count in BEST_OF:
            found[f"best_of_{count}"] = bounds.best_of(
                item.reference, ranked[:count], item.uem, protocol
            )
    if oracle.floor:
        ideal = bounds.true_labels(item.reference.turns, result.steps)
        found["floor"] = score(item.reference, ideal, item.uem, protocol)
    return found


def stretches(item: Item, result: Result, protocol: Protocol, cuts: Sequence[float]) -> list[Score]:
    return score_stretches(item.reference, _as_written(result.turns), item.uem, protocol, cuts)


def describe(protocol: Protocol, items: Sequence[Item], oracle: OracleOptions) -> Document:
    described = sheets.describe_protocol(protocol, [item.uem is not None for item in items])
    return described | {"reference_speech": oracle.speech, "reference_count": oracle.count}


def by_figure(by_uri: Mapping[str, Mapping[str, Score]]) -> dict[str, dict[str, Score]]:
    """Each recording's figures, as each figure's recordings in order of id."""
    figures = next(iter(by_uri.values()))
    return {name: {uri: by_uri[uri][name] for uri in sorted(by_uri)} for name in figures}


def add_status(sheet: Document, causes: Mapping[str, str], failures: Sequence[str]) -> None:
    """Mark the rows of ``causes`` as failed. Some of the corpus's ``failures`` have no row."""
    for uri, row in sheet["files"].items():
        row |= {"status": "failed" if uri in causes else "ok", "cause": causes.get(uri)}
    counted = f"{len(causes)} of {len(sheet['files'])} failed, and count as all missed"
    reasons = [counted] * bool(causes) + sorted(set(failures) - set(causes.values()))
    sheet["overall"] |= {
        "status": "incomplete" if reasons else "ok",
        "cause": ". ".join(reasons) or None,
        "failed": len(causes),
    }


def _as_written(turns: Sequence[Turn]) -> list[Turn]:
    """To the millisecond, so that scoring the RTTM files gives the same figures."""
    return [turn for one in rttm.loads(rttm.dumps("_", turns), "_").values() for turn in one.turns]
