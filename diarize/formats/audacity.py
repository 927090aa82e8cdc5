"""Audacity's label track: start, end and text, separated by tabs."""

from diarize.diarization import Diarization


def dumps(result: Diarization) -> str:
    # The format has no escapes, so a tab or a line break in a name becomes a space.
    return "".join(
        f"{turn.start:.6f}\t{turn.end:.6f}\t{' '.join(turn.speaker.split())}\n"
        for turn in sorted(result.turns, key=lambda turn: (turn.start, turn.end))
    )
