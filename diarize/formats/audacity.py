"""Audacity's label track: start, end and text, separated by tabs."""

from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.formats import times
from diarize.turns import Turn


def loads(text: str, source: object) -> list[Turn]:
    """Each label's text is its speaker. ``source`` is for error messages."""
    turns = []
    for number, line in enumerate(text.split("\n"), 1):
        # A line that starts with a backslash gives the frequencies of the label above.
        if not line.strip() or line.startswith(("\\", "#")):
            continue
        start, end, name = [*line.split(maxsplit=2), "", ""][:3]
        try:
            turn = Turn(_seconds(start, "start"), _seconds(end, "end"), name.strip())
            if not turn.speaker:
                raise ValueError("the label has no name")
            if turn.end <= turn.start:
                raise ValueError("the label has no length")
        except ValueError as error:
            raise DiarizeError(
                f"{source}, line {number}: {error}; a label reads START END NAME"
            ) from None
        turns.append(turn)
    return turns


def _seconds(field: str, meaning: str) -> float:
    return times.parse(field, meaning, "s").value


def dumps(result: Diarization) -> str:
    # The format has no escapes, so a tab or a line break in a name becomes a space.
    return "".join(
        f"{turn.start:.6f}\t{turn.end:.6f}\t{' '.join(turn.speaker.split())}\n"
        for turn in sorted(result.turns, key=lambda turn: (turn.start, turn.end))
    )
