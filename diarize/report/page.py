"""Assemble the page: its data, audio, style and scripts all go in the one file."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, astuple
from importlib.resources import files
from string import Template
from typing import Any

from diarize.audio import Recording, open_audio
from diarize.files import check_output, write_atomically
from diarize.formats.json_result import plain
from diarize.report import comparison, sound
from diarize.result import Result
from diarize.turns import Span, Turn

_SCRIPTS = ("model.js", "timeline.js", "charts.js", "main.js")
_AUDIO_PIECE = 3 << 18  # bytes; the page decodes one piece at a time, and so stays responsive


def write_report(
    path: str | os.PathLike[str],
    result: Result,
    audio: str | os.PathLike[str] | Recording,
    reference: Sequence[Turn] | None = None,
    uem: Sequence[Span] | None = None,
    channel: int | None = None,
) -> None:
    """Write the page. With a ``reference`` it shows the errors, within ``uem`` if that is given.

    A ``Recording`` is left open; ``channel`` applies only to a path.
    """
    check_output(path, [audio.name if isinstance(audio, Recording) else audio])
    with ExitStack() as stack:
        if not isinstance(audio, Recording):
            audio = stack.enter_context(open_audio(audio, channel=channel))
        mp3, heard = sound.encode(audio, audio.expected_duration or result.duration)
    ends = [turn.end for turn in (*result.turns, *(reference or ()))]
    data = {
        "uri": result.uri,
        "duration": max([heard, result.duration, *ends]),
        "turns": [astuple(turn) for turn in sorted(result.turns, key=lambda turn: turn.start)],
        "counts": sorted(result.speaker_count_probabilities.items()),
        "notices": result.notices,
        "diagnostics": asdict(result.diagnostics),
        "comparison": None if reference is None else _comparison(result, reference, uem),
    }
    write_atomically(path, _fill(result.uri, data, mp3))


def _comparison(
    result: Result, reference: Sequence[Turn], uem: Sequence[Span] | None
) -> dict[str, Any]:
    from diarize.scoring import speaker_mapping

    mapping = speaker_mapping(reference, result.turns, uem)
    if uem is None:  # as md-eval: from the reference's first turn to its last
        uem = (
            [(min(t.start for t in reference), max(t.end for t in reference))] if reference else []
        )
    return {
        "reference": sorted((turn.start, turn.end, turn.speaker) for turn in reference),
        "mapping": list(mapping.items()),
        "scored": sorted(uem),
        "speech": sum(m.end - m.start for m in comparison.mistakes(reference, (), uem, {})),
        "mistakes": [
            astuple(m) for m in comparison.mistakes(reference, result.turns, uem, mapping)
        ],
    }


def _fill(title: str, data: dict[str, Any], mp3: bytes) -> str:
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    pieces = (mp3[start : start + _AUDIO_PIECE] for start in range(0, len(mp3), _AUDIO_PIECE))
    return Template(_asset("page.html")).substitute(
        title=html.escape(title),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" left, no name can close the element that holds the data.
        data=json.dumps(plain(data), separators=(",", ":")).replace("<", "\\u003c"),
        audio="\n".join(
            f'<script type="text/plain" class="sound">{base64.b64encode(piece).decode()}</script>'
            for piece in pieces
        ),
    )


def _asset(name: str) -> str:
    return (files("diarize.report") / "assets" / name).read_text(encoding="utf-8")
