"""Assemble the page: its data, audio, style and scripts all go in the one file."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from string import Template
from typing import Any

from diarize.audio import Recording, open_audio
from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.files import PathLike, check_output, write_atomically
from diarize.formats.json_result import plain
from diarize.formats.rttm import Labels
from diarize.report import comparison, rerun, sound, words
from diarize.report.html_parts import asset, link
from diarize.scoring import Protocol
from diarize.transcripts.transcript import Transcript
from diarize.turns import Span, Turn

_STYLES = ("base", "page", "narrow")
# One scope, in this order: the model, then what is saved, then what is seen, then the controls.
_SCRIPTS = (
    *("basics", "spans", "history", "edits", "wording", "labelling", "hints", "results"),
    *("transcripts", "captions", "zip", "documents"),
    *("player", "view", "waveform", "drawing", "lanes", "reference", "doubts", "charts", "words"),
    *("selection", "typing", "finding", "actions", "gestures", "saving", "keys", "main"),
)
_AUDIO_PIECE = 3 << 18  # bytes; the page decodes one piece at a time, and so stays responsive
_OVERRUN = 1.0  # seconds by which turns may outlast the audio unremarked


def write_report(
    path: PathLike,
    result: Diarization,
    audio: PathLike | Recording,
    reference: Labels | Sequence[Turn] | None = None,
    uem: Sequence[Span] | None = None,
    channel: int | None = None,
    *,
    protocol: Protocol | None = None,
    command: Sequence[str] | None = None,
    index: PathLike | None = None,
    transcript: Transcript | None = None,
    hints: Sequence[Turn] = (),
    words_command: Sequence[str] | None = None,
) -> list[str]:
    """Write the page, which holds only ``uem`` or else the result's excerpt. Returns warnings.

    With a ``reference`` it shows the errors under ``protocol``, by default with no collar.
    ``command`` repeats the run, without its outputs, and ``hints`` are what that was held to,
    by default the result's. ``words_command`` makes this page again, given a result and ``-o``.
    A ``Recording`` is left open; ``channel`` applies only to a path.
    """
    check_output(path, [audio.name if isinstance(audio, Recording) else audio])
    excerpt = uem or result.excerpt
    with ExitStack() as stack:
        if not isinstance(audio, Recording):
            audio = stack.enter_context(open_audio(audio, channel=channel))
        encoded = sound.encode(audio, audio.expected_duration or result.duration, excerpt)
    if excerpt and not encoded.seconds:
        raise DiarizeError(
            f"{audio.name}: ends before the excerpt starts at {encoded.start:g} s; check both"
        )
    if reference is not None and not isinstance(reference, Labels):
        reference = Labels(list(reference))
    end, warnings = encoded.start + encoded.seconds, []
    if not excerpt:
        last = max((turn.end for turn in result.turns), default=0)
        if last > end + _OVERRUN:
            warnings.append(f"the turns go on to {last:.1f} s, but the audio ends at {end:.1f} s")
        end = max([end, last, *(turn.end for turn in (reference.turns if reference else ()))])
    turns = sorted(result.turns, key=lambda turn: (turn.start, turn.end))
    edited = {
        "uri": result.uri,
        "start": encoded.start,
        "end": end,
        "turns": [(turn.start, turn.end, turn.speaker, turn.confidence) for turn in turns],
        "hints": [(turn.start, turn.end, turn.speaker) for turn in hints or result.hints],
    }
    segments, known = words.timed(transcript, turns, excerpt) if transcript else (None, None)
    data = edited | {
        # Edits are stored under this, so they outlive the page but never meet another result.
        "key": _digest(edited),
        "transcriptKey": _digest(segments),
        "transcript": segments,
        "words": known,
        "duration": max(result.duration, end),
        "excerpt": excerpt and [(a, min(b, end)) for a, b in sorted(excerpt) if a < end],
        "peaks": base64.b64encode(encoded.peaks).decode(),
        "peakRate": encoded.peak_rate,
        "counts": sorted(result.speaker_count_probabilities.items()),
        "notices": [*result.notices, *warnings],
        "diagnostics": asdict(result.diagnostics),
        "comparison": reference
        and comparison.compare(reference, turns, uem, protocol or Protocol(collar=0)),
        "stem": rerun.stem(result.uri),
        "command": rerun.quoted(command or rerun.guess(audio.name, result, channel)),
        "wordsCommand": words_command and rerun.quoted(words_command),
        # For the corrected result to carry on.
        "run": {
            "options": rerun.options_of(result),
            "microphones": result.microphones,
        },
        "index": index and link(path, index),
    }
    write_atomically(path, _fill(result.uri, data, encoded.mp3))
    return warnings


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value)).encode()).hexdigest()[:24]


def _fill(title: str, data: dict[str, Any], mp3: bytes) -> str:
    script = "\n".join(['"use strict";', *(asset(f"{name}.js") for name in _SCRIPTS)])
    pieces = (mp3[start : start + _AUDIO_PIECE] for start in range(0, len(mp3), _AUDIO_PIECE))
    return Template(asset("page.html")).substitute(
        title=html.escape(title),
        style="\n".join(asset(f"{name}.css") for name in _STYLES),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" left, no name can close the element that holds the data.
        data=json.dumps(plain(data), separators=(",", ":")).replace("<", "\\u003c"),
        audio="\n".join(
            f'<script type="text/plain" class="sound">{base64.b64encode(piece).decode()}</script>'
            for piece in pieces
        ),
    )
