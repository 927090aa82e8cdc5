"""Signs that a transcript and a diarization do not belong together as they are."""

from collections.abc import Sequence

from diarize.transcripts import labelling, shifting
from diarize.transcripts.transcript import Transcript
from diarize.turns import Turn


def notices(transcript: Transcript, turns: Sequence[Turn], shift: float = 0) -> list[str]:
    """``shift`` is what has been applied already."""
    if not transcript.segments:
        return ["the transcript is empty"]
    if not turns:
        return []
    found = []
    if far := labelling.count_far(labelling.closed(transcript, turns), turns):
        found.append(
            f"{far} of {len(transcript.segments)} segments lie far from any turn, "
            "and have the nearest speaker"
        )
    if better := shifting.better_shift(transcript, turns):
        found.append(
            f"the transcript fits the turns far better {abs(better.seconds):g} s "
            f"{'later' if better.seconds > 0 else 'earlier'} ({better.fit:.0%} against "
            f"{better.fit_before:.0%}); if its clock differs from the recording's, "
            f"give --shift {round(shift + better.seconds, 3):g}"
        )
    return found
