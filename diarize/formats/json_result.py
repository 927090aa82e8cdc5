"""Our own versioned JSON, which holds a whole result."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from diarize.diarization import Diagnostics, Diarization, Trace
from diarize.errors import DiarizeError
from diarize.formats import json_text
from diarize.formats.text import is_version, read_text
from diarize.turns import Span, Turn

VERSION = 1
_HYPERPARAMETERS = ("gamma", "concentration", "rho")


def dumps(result: Diarization) -> str:
    counts = sorted(result.speaker_count_probabilities.items())
    document = {
        "version": VERSION,
        "uri": result.uri,
        "duration": result.duration,
        "excerpt": result.excerpt,
        "channels": result.channels,
        "talk_time": {speaker: round(time, 3) for speaker, time in result.talk_time.items()},
        "speaker_count_probabilities": {str(count): share for count, share in counts},
        "notices": result.notices,
        "turns": [asdict(turn) for turn in result.turns],
        "alternatives": [[asdict(turn) for turn in turns] for turns in result.alternatives],
        "hints": [{"start": h.start, "end": h.end, "speaker": h.speaker} for h in result.hints],
        "options": result.options,
        "microphones": result.microphones,
        "seed": result.seed,
        "settings": result.settings,
        "diagnostics": asdict(result.diagnostics)
        | {"traces": [_without_empty(trace) for trace in result.diagnostics.traces]},
    }
    return json.dumps(plain(document), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _without_empty(trace: Trace) -> dict[str, Any]:
    """A result of an earlier release has no hyperparameters' traces, and is saved as it was."""
    return {key: x for key, x in asdict(trace).items() if x or key not in _HYPERPARAMETERS}


def plain(value: Any) -> Any:
    """Only what strict JSON has: no numpy scalars, and null for NaN and the infinities."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read(path: str | os.PathLike[str]) -> Diarization:
    return loads(read_text(path), os.fspath(path))


def loads(text: str, name: str | os.PathLike[str]) -> Diarization:
    """Only ``version`` and ``turns`` are required; ``name`` is for error messages."""
    return from_document(json_text.parse(text, name), name)


def from_document(document: Any, name: str | os.PathLike[str]) -> Diarization:
    if not isinstance(document, dict) or not {"version", "turns"} <= document.keys():
        raise DiarizeError(
            f'{name}: is not a diarization, which has "version" and "turns"; '
            "make one with diarize run --format json"
        )
    version = document["version"]
    if not is_version(version):
        raise DiarizeError(
            f'{name}: {json.dumps(version):.20} is not a format version; write "version": {VERSION}'
        )
    if str(version) not in (f"{VERSION}", f"{VERSION}.0"):
        raise DiarizeError(
            f"{name}: has format version {version!r:.20} and this diarize reads version "
            f"{VERSION}; upgrade diarize"
        )
    try:
        return _result(document, Path(name).stem)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DiarizeError(f"{name}: malformed result ({cause}); correct or remake it") from None


def _result(document: dict[str, Any], default_uri: str) -> Diarization:
    turns = _turns(document["turns"])
    counts = document.get("speaker_count_probabilities", {})
    diagnostics = document.get("diagnostics", {})
    excerpt, channels = document.get("excerpt"), document.get("channels")
    return Diarization(
        uri=str(document.get("uri", default_uri)),
        duration=json_text.seconds(document.get("duration", max([0, *(t.end for t in turns)]))),
        turns=turns,
        speaker_count_probabilities={int(count): float(p) for count, p in counts.items()},
        alternatives=tuple(_turns(turns) for turns in document.get("alternatives", ())),
        notices=tuple(map(str, document.get("notices", ()))),
        settings=dict(document.get("settings", {})),
        seed=int(document.get("seed", 0)),
        diagnostics=Diagnostics(
            sweeps=int(diagnostics.get("sweeps", 0)),
            chains_agree=bool(diagnostics.get("chains_agree", True)),
            disagreement=float(diagnostics.get("disagreement", 0)),
            traces=tuple(map(_trace, diagnostics.get("traces", ()))),
            r_hat={key: _number(x) for key, x in diagnostics.get("r_hat", {}).items()},
        ),
        excerpt=None if excerpt is None else tuple(map(_span, excerpt)),
        channels=None if channels is None else str(channels),
        hints=_turns(document.get("hints") or []),
        options=None if document.get("options") is None else _words(document, "options"),
        microphones=_words(document, "microphones"),
    )


def _turns(entries: Any) -> tuple[Turn, ...]:
    if not isinstance(entries, list):
        raise ValueError("the turns are not a list")
    turns = []
    for number, entry in enumerate(entries, 1):
        try:
            start, end = json_text.seconds(entry["start"]), json_text.seconds(entry["end"])
            speaker, confidence = entry["speaker"], entry.get("confidence")
            if not 0 <= start <= end:
                raise ValueError(f"it runs from {start} to {end}")
            if not isinstance(speaker, str | int):
                raise ValueError("its speaker is not a name")
            confidence = None if confidence is None else float(confidence)
        except KeyError as error:
            raise ValueError(f"turn {number} has no {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"turn {number}: {error}") from None
        turns.append(Turn(start, end, str(speaker), confidence))
    return tuple(turns)


def _words(document: dict[str, Any], key: str) -> tuple[str, ...]:
    words = document.get(key) or []
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise ValueError(f"the {key} are not a list of strings")
    return tuple(words)


def _span(pair: Any) -> Span:
    start, end = map(json_text.seconds, pair)
    return start, end


def _trace(entry: dict[str, Any]) -> Trace:
    return Trace(
        sweeps=tuple(map(int, entry["sweeps"])),
        log_likelihood=tuple(map(_number, entry["log_likelihood"])),
        speakers=tuple(map(int, entry["speakers"])),
        **{key: tuple(map(float, entry.get(key, ()))) for key in _HYPERPARAMETERS},
    )


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)
