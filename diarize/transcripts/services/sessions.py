"""SegLST and STM, the transcripts of scoring tools. One file may hold many recordings."""

from diarize.errors import DiarizeError
from diarize.formats import rttm, seglst, stm
from diarize.formats.ids import recording_id
from diarize.transcripts.transcript import Segment, Transcript
from diarize.transcripts.units import Clock


def loads(text: str, name: str, clock: Clock, uri: str | None) -> Transcript | None:
    """Of several recordings, that of ``uri`` or else of the file's name. None for other formats."""
    if (found := seglst.utterances(text, name)) is not None:
        format = "json"
    elif stm.is_stm(text, name):
        found, format = stm.utterances(text, name), "txt"
    else:
        return None
    if len(found) > 1:
        said = rttm.select(found, uri or recording_id(name), name)
    else:
        said = next(iter(found.values()), [])
    if said and not any(words for _, words in said):
        raise DiarizeError(f"{name}: has turns and no words; give a transcript before it")
    segments = (
        Segment(
            clock.seconds(turn.start, "s"),
            clock.seconds(turn.end, "s"),
            words,
            extra={"speaker": turn.speaker},
        )
        for turn, words in sorted(said, key=lambda one: one[0].start)
    )
    return Transcript(format, tuple(segments))
